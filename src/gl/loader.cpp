#include "gl/loader.hpp"

#include <GL/glew.h>
#include <dlfcn.h>

#include <cstdlib>
#include <string_view>

#include "base/error.hpp"

namespace conestream::gl {
namespace {

// Mesa warns on stderr of each device that it cannot drive. Set at load time, before threads read it.
[[maybe_unused]] const int quiet_egl = setenv("EGL_LOG_LEVEL", "fatal", 0);

}  // namespace

void* find_function(const char* name) {
  static void* const library = dlopen("libEGL.so.1", RTLD_LAZY | RTLD_LOCAL);
  if (library == nullptr) return nullptr;
  static const auto look_up = reinterpret_cast<void* (*)(const char*)>(dlsym(library, "eglGetProcAddress"));
  void* exported = dlsym(library, name);
  return exported != nullptr ? exported : look_up(name);
}

void load_functions() {
  static const GLenum status = glewInit();
  // A GLEW built for GLX loads the GL functions before it misses the X display.
  if ((status != GLEW_OK && status != GLEW_ERROR_NO_GLX_DISPLAY) || glCreateTextures == nullptr) {
    throw Error("The OpenGL 4.5 functions could not be loaded. Install libegl1, or use --backend cpu.");
  }
}

}  // namespace conestream::gl

// What GLEW expects of libGL. These definitions are hidden, so other libraries still get the real ones.
extern "C" {

void* glXGetProcAddressARB(const char* name) {
  if (std::string_view(name) != "glXGetCurrentDisplay") return conestream::gl::find_function(name);
  return reinterpret_cast<void*>(+[]() -> void* { return nullptr; });  // GLEW then leaves GLX alone.
}
const char* glXGetClientString(void* /*display*/, int /*name*/) {
  return nullptr;
}
int glXQueryVersion(void* /*display*/, int* /*major*/, int* /*minor*/) {
  return 0;
}

// GLEW's table starts at OpenGL 1.2. An older function that fails to link needs a line here.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define FORWARD(Result, name, parameters, arguments)                                                  \
  Result name parameters {                                                                            \
    static const auto call = reinterpret_cast<decltype(&name)>(conestream::gl::find_function(#name)); \
    return call arguments;                                                                            \
  }
FORWARD(void, glBlendFunc, (GLenum source, GLenum target), (source, target))
FORWARD(void, glColorMask, (GLboolean r, GLboolean g, GLboolean b, GLboolean a), (r, g, b, a))
FORWARD(void, glDeleteTextures, (GLsizei count, const GLuint* names), (count, names))
FORWARD(void, glDepthFunc, (GLenum test), (test))
FORWARD(void, glDepthMask, (GLboolean write), (write))
FORWARD(void, glDisable, (GLenum feature), (feature))
FORWARD(void, glDrawArrays, (GLenum mode, GLint first, GLsizei count), (mode, first, count))
FORWARD(void, glEnable, (GLenum feature), (feature))
FORWARD(void, glFlush, (), ())
FORWARD(GLenum, glGetError, (), ())
FORWARD(void, glGetIntegerv, (GLenum name, GLint* values), (name, values))
FORWARD(const GLubyte*, glGetString, (GLenum name), (name))
FORWARD(void, glPixelStorei, (GLenum name, GLint value), (name, value))
FORWARD(void, glScissor, (GLint x, GLint y, GLsizei width, GLsizei height), (x, y, width, height))
FORWARD(void, glStencilFunc, (GLenum test, GLint value, GLuint mask), (test, value, mask))
FORWARD(void, glStencilMask, (GLuint mask), (mask))
FORWARD(void, glViewport, (GLint x, GLint y, GLsizei width, GLsizei height), (x, y, width, height))
#undef FORWARD
// NOLINTEND(bugprone-macro-parentheses)
}
