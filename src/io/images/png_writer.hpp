#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <vector>

#include "base/image.hpp"

namespace conestream {

/// The file for 8-bit pixels, top row first, with 1 (grey) or 3 (RGB) channels.
std::vector<std::byte> encode_png(ImageSize size, int channels, std::span<const std::uint8_t> pixels);
/// Writes it, whole or not at all.
void write_png(const std::filesystem::path& file, ImageSize size, int channels,
               std::span<const std::uint8_t> pixels);

}  // namespace conestream
