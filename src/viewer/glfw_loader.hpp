#pragma once

namespace conestream::viewer {

/// Must come before any call of GLFW. Throws Error if its library cannot be loaded.
void load_glfw();

}  // namespace conestream::viewer
