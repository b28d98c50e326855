#pragma once

#include <string_view>
#include <utility>
#include <vector>

#include "gl/objects.hpp"

namespace conestream::gl {

/// Macros, defined after the #version line of both stages.
using Defines = std::vector<std::pair<std::string_view, int>>;

/// Throws Error with the compiler's log.
Program compile_program(std::string_view vertex_source, std::string_view fragment_source,
                        const Defines& defines, std::string_view label);

/// From embedded files: "shaders/slice.vert".
Program load_program(std::string_view vertex_path, std::string_view fragment_path,
                     const Defines& defines = {});

}  // namespace conestream::gl
