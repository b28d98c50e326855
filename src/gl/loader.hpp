#pragma once

namespace conestream::gl {

/// An EGL or GL function by name, or null. Opens libEGL on first use, so the program starts without it.
void* find_function(const char* name);

/// Fills GLEW's table, once a process. Needs a current OpenGL 4.5 context; the table then serves them all.
void load_functions();

}  // namespace conestream::gl
