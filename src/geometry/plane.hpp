#pragma once

#include <glm/vec2.hpp>
#include <glm/vec3.hpp>

#include "base/image.hpp"

namespace conestream {

/// A rectangle of samples at any attitude in the world.
struct Plane {
  glm::dvec3 centre_mm{0};  ///< Midway between the first sample and the last.
  glm::dvec3 column_step_mm{1, 0, 0};
  glm::dvec3 row_step_mm{0, 1, 0};
  ImageSize size;

  glm::dvec3 position_mm(glm::dvec2 pixel) const {
    return centre_mm + (pixel.x - 0.5 * (size.columns - 1)) * column_step_mm +
           (pixel.y - 0.5 * (size.rows - 1)) * row_step_mm;
  }
  bool operator==(const Plane&) const = default;
};

}  // namespace conestream
