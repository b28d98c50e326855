#pragma once

#include <optional>
#include <span>

#include "geometry/grid.hpp"
#include "geometry/orbit.hpp"

namespace conestream {

/// Views whose images of a voxel are this near are taken as one.
constexpr double rigid_pixels = 1e-3;

/// A view's matrix times this is the matrix that it would have, `angle_rad` further along the orbit.
glm::dmat4 turn_along(const Orbit& orbit, double angle_rad);

/// The extremes of how a gantry sees a volume's lines along the rotation axis.
struct LineImages {
  double drift_voxels_per_rad = 0;  ///< How far the row of a voxel moves as the gantry turns.
  double pixels_a_voxel = 0;
  double columns_a_row = 0;
};

/// Nothing unless every view has the rows of the first one, turned about the axis, and the whole volume in
/// front of it.
std::optional<LineImages> rigid_line_images(const Grid& grid, const Orbit& orbit,
                                            std::span<const Pose> poses);

}  // namespace conestream
