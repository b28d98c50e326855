#include "gl/context.hpp"

#include <GL/glew.h>

#include <algorithm>
#include <array>
#include <utility>

#include "base/error.hpp"
#include "gl/loader.hpp"

namespace conestream::gl {
namespace {

int query_integer(GLenum name) {
  std::array<GLint, 4> values{};  // Some queries give several.
  glGetIntegerv(name, values.data());
  return values[0];
}

std::string query_text(GLenum name) {
  const GLubyte* text = glGetString(name);
  return text != nullptr ? reinterpret_cast<const char*>(text) : "";
}

// GLEW's extension flags describe only the first context of the process.
std::optional<std::size_t> query_free_memory_bytes() {
  const int count = query_integer(GL_NUM_EXTENSIONS);
  int kibibytes = 0;
  for (int i = 0; i < count && kibibytes <= 0; ++i) {
    const std::string_view name = reinterpret_cast<const char*>(glGetStringi(GL_EXTENSIONS, i));
    if (name == "GL_NVX_gpu_memory_info") {
      kibibytes = query_integer(GL_GPU_MEMORY_INFO_CURRENT_AVAILABLE_VIDMEM_NVX);
    } else if (name == "GL_ATI_meminfo") {
      kibibytes = query_integer(GL_TEXTURE_FREE_MEMORY_ATI);
    }
  }
  if (kibibytes <= 0) return std::nullopt;
  return static_cast<std::size_t>(kibibytes) * 1024;
}

DeviceInfo query_device() {
  DeviceInfo device;
  device.renderer = query_text(GL_RENDERER);
  device.version = query_text(GL_VERSION);
  for (const char* name : {"llvmpipe", "softpipe", "SwiftShader", "SWR", "Basic Render"}) {
    device.software |= device.renderer.find(name) != std::string::npos;
  }
  device.max_texture_side =
      std::min({query_integer(GL_MAX_TEXTURE_SIZE), query_integer(GL_MAX_VIEWPORT_DIMS),
                query_integer(GL_MAX_FRAMEBUFFER_WIDTH), query_integer(GL_MAX_FRAMEBUFFER_HEIGHT)});
  device.max_array_layers = query_integer(GL_MAX_ARRAY_TEXTURE_LAYERS);
  device.max_varying_vectors = query_integer(GL_MAX_VARYING_VECTORS);
  device.max_uniform_block_bytes = query_integer(GL_MAX_UNIFORM_BLOCK_SIZE);
  device.free_memory_bytes = query_free_memory_bytes();
  return device;
}

}  // namespace

void Context::initialise() {
  load_functions();
  const auto listen = [](GLenum, GLenum, GLuint, GLenum, GLsizei, const GLchar* message, const void* user) {
    auto& context = *static_cast<Context*>(const_cast<void*>(user));
    const std::lock_guard lock(context.mutex_);
    if (context.first_error_.empty()) context.first_error_ = message;
  };
  glDebugMessageCallback(listen, this);
  glDebugMessageControl(GL_DONT_CARE, GL_DONT_CARE, GL_DONT_CARE, 0, nullptr, GL_FALSE);
  for (const GLenum type : {GL_DEBUG_TYPE_ERROR, GL_DEBUG_TYPE_UNDEFINED_BEHAVIOR}) {
    glDebugMessageControl(GL_DEBUG_SOURCE_API, type, GL_DONT_CARE, 0, nullptr, GL_TRUE);
    glDebugMessageControl(GL_DEBUG_SOURCE_APPLICATION, type, GL_DONT_CARE, 0, nullptr, GL_TRUE);
  }
  glEnable(GL_DEBUG_OUTPUT);
  glPixelStorei(GL_PACK_ALIGNMENT, 1);
  glPixelStorei(GL_UNPACK_ALIGNMENT, 1);
  device_ = query_device();
  check("querying the device");
}

void Context::check(std::string_view doing) {
  GLenum worst = GL_NO_ERROR;
  // GL keeps a flag for each of its eight errors; a lost context may report for ever.
  for (int flag = 0; flag < 8; ++flag) {
    const GLenum code = glGetError();
    if (code == GL_NO_ERROR) break;
    if (worst == GL_NO_ERROR || code == GL_OUT_OF_MEMORY) worst = code;
  }
  const std::lock_guard lock(mutex_);
  std::string cause = std::exchange(first_error_, {});
  if (worst == GL_OUT_OF_MEMORY) {
    throw OutOfMemory(
        fmt::format("{} ran out of memory while {}. Lower --memory or --window.", device_.renderer, doing));
  }
  if (cause.empty() && worst != GL_NO_ERROR) cause = fmt::format("error {:#06x}", worst);
  if (!cause.empty()) {
    throw Error(
        fmt::format("OpenGL failed on {} while {}: {}. Try --backend cpu.", device_.renderer, doing, cause));
  }
}

}  // namespace conestream::gl
