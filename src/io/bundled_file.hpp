#pragma once

#include <filesystem>
#include <optional>
#include <string_view>

namespace conestream {

/// The wheel's own copy of a library, font or table that other builds take from the system.
std::optional<std::filesystem::path> bundled_file(std::string_view name);

}  // namespace conestream
