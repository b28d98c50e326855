#pragma once

#include <cstdint>

// Above anything real, so that a lying header is refused before memory is allocated for it.
namespace conestream::limits {

constexpr int max_image_side = 65536;
constexpr std::int64_t max_image_pixels = std::int64_t{1} << 28;
constexpr int max_views = 1'000'000;
constexpr int max_volume_side = 32768;
constexpr std::int64_t max_text_bytes = std::int64_t{256} << 20;

}  // namespace conestream::limits
