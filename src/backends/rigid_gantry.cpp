#include "backends/rigid_gantry.hpp"

#include <glm/gtc/constants.hpp>
#include <glm/gtc/matrix_transform.hpp>
#include <vector>

namespace conestream {
namespace {

// The paths of the volume's corners, as the gantry sees them.
std::vector<glm::dvec4> corner_paths_mm(const Grid& grid, const Orbit& orbit) {
  constexpr int angles = 16;
  std::vector<glm::dvec4> points_mm;
  for (int corner = 0; corner < 8; ++corner) {
    const glm::ivec3 far_side(corner & 1, corner >> 1 & 1, corner >> 2);
    const glm::dvec4 corner_mm(grid.position_mm(glm::dvec3(far_side * (grid.size - 1))), 1);
    for (int angle = 0; angle < angles; ++angle)
      points_mm.push_back(turn_along(orbit, glm::two_pi<double>() * angle / angles) * corner_mm);
  }
  return points_mm;
}

glm::dvec2 dehomogenised(glm::dvec3 pixel) {
  return glm::dvec2(pixel) / pixel.z;
}

}  // namespace

glm::dmat4 turn_along(const Orbit& orbit, double angle_rad) {
  const glm::dmat4 turned =
      glm::rotate(glm::translate(glm::dmat4(1), orbit.centre_mm), -angle_rad, orbit.axis);
  return glm::translate(turned, -orbit.centre_mm);
}

std::optional<LineImages> rigid_line_images(const Grid& grid, const Orbit& orbit,
                                            std::span<const Pose> poses) {
  const auto at_angle_zero = [&](const Pose& pose) {
    return pose.pixel_from_world() * turn_along(orbit, -orbit.angle_rad(pose));
  };
  const glm::dmat4x3 first = at_angle_zero(poses.front());
  const std::vector<glm::dvec4> points_mm = corner_paths_mm(grid, orbit);
  constexpr double small_rad = 1e-4;
  const glm::dmat4x3 turned = first * turn_along(orbit, small_rad);
  const glm::dvec4 voxel_mm(orbit.axis * grid.spacing_mm[orbit.nearest_world_axis()], 0);

  LineImages images;
  std::vector<glm::dvec2> pixels;
  for (const glm::dvec4& point_mm : points_mm) {
    if (!((first * point_mm).z > 0)) return std::nullopt;
    const glm::dvec2 pixel = pixels.emplace_back(dehomogenised(first * point_mm));
    const glm::dvec2 step = glm::abs(dehomogenised(first * (point_mm + voxel_mm)) - pixel);
    if (!(step.y > 0)) return std::nullopt;
    const double drift = std::abs(dehomogenised(turned * point_mm).y - pixel.y) / step.y / small_rad;
    images = {std::max(images.drift_voxels_per_rad, drift), std::max(images.pixels_a_voxel, step.y),
              std::max(images.columns_a_row, step.x / step.y)};
  }
  for (const Pose& pose : poses) {
    const glm::dmat4x3 matrix = at_angle_zero(pose);
    for (std::size_t point = 0; point < points_mm.size(); ++point) {
      if (!(std::abs(dehomogenised(matrix * points_mm[point]).y - pixels[point].y) <= rigid_pixels / 4))
        return std::nullopt;
    }
  }
  return images;
}

}  // namespace conestream
