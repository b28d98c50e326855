#include "geometry/circle.hpp"

#include <cmath>
#include <glm/trigonometric.hpp>

namespace conestream {

Pose Circle::pose(double angle_deg) const {
  const double angle = glm::radians(angle_deg);
  const double roll = glm::radians(roll_deg);
  const glm::dvec3 outward(std::cos(angle), std::sin(angle), 0);
  const glm::dvec3 tangent(-outward.y, outward.x, 0);
  const glm::dvec3 up(0, 0, 1);
  const glm::dvec3 column_step_mm = pixel_mm.x * (std::cos(roll) * tangent + std::sin(roll) * up);
  const glm::dvec3 row_step_mm = pixel_mm.y * (std::cos(roll) * up - std::sin(roll) * tangent);
  const glm::dvec3 to_first_pixel_mm = -axis_column.value_or(0.5 * (detector.columns - 1)) * column_step_mm -
                                       centre_row.value_or(0.5 * (detector.rows - 1)) * row_step_mm;
  if (parallel) return Pose::parallel(-outward, to_first_pixel_mm, column_step_mm, row_step_mm);
  const glm::dvec3 source_mm = source_to_axis_mm * outward;
  return Pose::cone(source_mm, source_mm - source_to_detector_mm * outward + to_first_pixel_mm,
                    column_step_mm, row_step_mm);
}

std::vector<Pose> Circle::poses(std::span<const double> angles_deg) const {
  std::vector<Pose> result;
  result.reserve(angles_deg.size());
  for (const double angle_deg : angles_deg) result.push_back(pose(angle_deg));
  return result;
}

std::vector<double> even_angles_deg(int views, double arc_deg, double start_deg) {
  std::vector<double> angles_deg(views);
  for (int view = 0; view < views; ++view) angles_deg[view] = start_deg + arc_deg * view / views;
  return angles_deg;
}

}  // namespace conestream
