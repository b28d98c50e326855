#include "geometry/region.hpp"

#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>

namespace conestream {
namespace {

// The part of a line, start + t·step, that is left after each clip.
struct LinePart {
  double first;
  double last;

  void clip_between(double start, double step, double low, double high) {
    if (std::abs(step) < 1e-12) {
      if (start < low || start > high) last = -1;
      return;
    }
    const double at_low = (low - start) / step;
    const double at_high = (high - start) / step;
    first = std::max(first, std::min(at_low, at_high));
    last = std::min(last, std::max(at_low, at_high));
  }

  void clip_to_radius(glm::dvec3 start, glm::dvec3 step, double radius) {
    if (std::isinf(radius)) return;
    const double speed = glm::length(step);
    const double along = speed < 1e-12 ? 0 : glm::dot(start, step) / speed;
    const double half_chord_squared = radius * radius - glm::dot(start, start) + along * along;
    if (half_chord_squared < 0) {
      last = -1;
      return;
    }
    clip_between(along, speed, -std::sqrt(half_chord_squared), std::sqrt(half_chord_squared));
  }
};

}  // namespace

Range Region::span(const Grid& grid, int line_axis, glm::ivec3 voxel, double slack_mm) const {
  voxel[line_axis] = 0;
  const glm::dvec3 start_mm = grid.position_mm(voxel);
  glm::dvec3 step_mm(0);
  step_mm[line_axis] = grid.spacing_mm[line_axis];

  LinePart part{0, grid.size[line_axis] - 1.0};
  for (int side = 0; side < 3; ++side) {
    part.clip_between(start_mm[side], step_mm[side], box_min_mm[side] - slack_mm,
                      box_max_mm[side] + slack_mm);
  }
  const glm::dvec3 offset_mm = start_mm - centre_mm;
  const double height_mm = glm::dot(offset_mm, axis);
  const double climb_mm = glm::dot(step_mm, axis);
  part.clip_between(height_mm, climb_mm, -cylinder_half_height_mm - slack_mm,
                    cylinder_half_height_mm + slack_mm);
  part.clip_to_radius(offset_mm - height_mm * axis, step_mm - climb_mm * axis, cylinder_radius_mm + slack_mm);
  part.clip_to_radius(offset_mm, step_mm, sphere_radius_mm + slack_mm);
  if (part.first > part.last) return {};
  return {static_cast<int>(std::ceil(part.first)), static_cast<int>(std::floor(part.last)) + 1};
}

}  // namespace conestream
