// GLFW needs X11's library, which a server may lack. So its functions are defined here, for the window and
// for Dear ImGui, and call the real ones.
#include "viewer/glfw_loader.hpp"

#include <GLFW/glfw3.h>

#include "io/loaded_library.hpp"

// NOLINTBEGIN(bugprone-macro-parentheses)
#define GLFW_FUNCTION(Result, name, parameters, arguments) \
  static decltype(&name) real_##name;                      \
  extern "C" Result name parameters {                      \
    return real_##name arguments;                          \
  }
// NOLINTEND(bugprone-macro-parentheses)
#include "glfw_functions.inc"
#undef GLFW_FUNCTION

namespace conestream::viewer {

// All at once, so that no later call can fail, as in a destructor.
void load_glfw() {
  [[maybe_unused]] static const bool loaded = [] {
    const LoadedLibrary library(CONESTREAM_GLFW_SONAME, "The viewer's windows");
#define GLFW_FUNCTION(Result, name, parameters, arguments) real_##name = CONESTREAM_LOADED(library, name);
#include "glfw_functions.inc"
#undef GLFW_FUNCTION
    return true;
  }();
}

}  // namespace conestream::viewer
