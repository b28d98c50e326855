#pragma once

#include <string_view>
#include <vector>

namespace conestream {

/// The text of a file compiled into the program, by its path in the source tree: "shaders/slice.vert".
std::string_view embedded_file(std::string_view path);

/// The paths of the compiled-in files that start with `prefix`.
std::vector<std::string_view> embedded_paths(std::string_view prefix);

std::string_view program_version();

}  // namespace conestream
