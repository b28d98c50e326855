#pragma once

#include <limits>

#include "geometry/grid.hpp"

namespace conestream {

/// A convex part of the world: where a cylinder, a sphere and a box meet. By default, everything.
struct Region {
  static constexpr double unbounded = std::numeric_limits<double>::infinity();

  glm::dvec3 centre_mm{0};  ///< Of the cylinder and the sphere.
  glm::dvec3 axis{0, 0, 1};
  double cylinder_radius_mm = unbounded;
  double cylinder_half_height_mm = unbounded;
  double sphere_radius_mm = unbounded;
  glm::dvec3 box_min_mm{-unbounded};
  glm::dvec3 box_max_mm{unbounded};

  /// The voxels inside, on the grid line that runs along `line_axis` through `voxel`. `slack_mm` widens the
  /// region, for callers that must not lose a voxel on its surface to rounding.
  Range span(const Grid& grid, int line_axis, glm::ivec3 voxel, double slack_mm = 0) const;

  bool operator==(const Region&) const = default;
};

}  // namespace conestream
