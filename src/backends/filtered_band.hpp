#pragma once

#include <glm/mat4x3.hpp>

#include "base/image.hpp"

namespace conestream {

/// Some rows of a filtered view, to be sampled as a Backprojector does.
struct FilteredBand {
  Image pixels;  ///< At least 2×2.
  glm::dmat4x3 pixel_from_world{0};
  Range detector_rows;

  std::size_t bytes() const { return pixels.pixels.capacity() * sizeof(float); }
};

}  // namespace conestream
