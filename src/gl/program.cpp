#include "gl/program.hpp"

#include <array>
#include <string>

#include "base/embedded.hpp"
#include "base/error.hpp"

namespace conestream::gl {
namespace {

using InfoLog = std::array<char, 4096>;

Shader compile_shader(GLenum stage, std::string_view source, const Defines& defines, std::string_view label) {
  const std::size_t body = source.find('\n') + 1;
  std::string text(source.substr(0, body));
  for (const auto& [name, value] : defines) text += fmt::format("#define {} {}\n", name, value);
  text += "#line 2\n";
  text += source.substr(body);

  Shader shader(glCreateShader(stage), label);
  const char* characters = text.c_str();
  glShaderSource(shader.id(), 1, &characters, nullptr);
  glCompileShader(shader.id());
  GLint compiled = GL_FALSE;
  glGetShaderiv(shader.id(), GL_COMPILE_STATUS, &compiled);
  if (compiled == GL_FALSE) {
    InfoLog log{};
    glGetShaderInfoLog(shader.id(), log.size(), nullptr, log.data());
    throw Error(fmt::format("The {} shader of {} does not compile: {}",
                            stage == GL_VERTEX_SHADER ? "vertex" : "fragment", label, log.data()));
  }
  return shader;
}

}  // namespace

Program compile_program(std::string_view vertex_source, std::string_view fragment_source,
                        const Defines& defines, std::string_view label) {
  const Shader vertex = compile_shader(GL_VERTEX_SHADER, vertex_source, defines, label);
  const Shader fragment = compile_shader(GL_FRAGMENT_SHADER, fragment_source, defines, label);
  Program program(glCreateProgram(), label);
  glAttachShader(program.id(), vertex.id());
  glAttachShader(program.id(), fragment.id());
  glLinkProgram(program.id());
  GLint linked = GL_FALSE;
  glGetProgramiv(program.id(), GL_LINK_STATUS, &linked);
  if (linked == GL_FALSE) {
    InfoLog log{};
    glGetProgramInfoLog(program.id(), log.size(), nullptr, log.data());
    throw Error(fmt::format("The shaders of {} do not link: {}", label, log.data()));
  }
  return program;
}

Program load_program(std::string_view vertex_path, std::string_view fragment_path, const Defines& defines) {
  return compile_program(embedded_file(vertex_path), embedded_file(fragment_path), defines, fragment_path);
}

}  // namespace conestream::gl
