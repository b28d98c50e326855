#include "viewer/view_state.hpp"

#include <algorithm>
#include <cmath>
#include <glm/ext/matrix_transform.hpp>
#include <glm/geometric.hpp>
#include <glm/vector_relational.hpp>

namespace conestream::viewer {
namespace {

glm::dmat3 straight_frame(const Upright& upright, int pane) {
  const glm::dmat3 directions = upright.directions();
  const glm::ivec3 sides = plane_axes(pane);
  return {directions[sides.x], directions[sides.y], directions[sides.z]};
}

}  // namespace

double scale_bar_mm(double most_mm) {
  const double decade = std::pow(10.0, std::floor(std::log10(most_mm)));
  return decade * (most_mm >= 5 * decade ? 5 : most_mm >= 2 * decade ? 2 : 1);
}

bool in_volume(const Grid& grid, glm::dvec3 point_mm) {
  return glm::all(glm::lessThanEqual(glm::abs(point_mm - grid.centre_mm()),
                                     0.5 * glm::dvec3(grid.size) * grid.spacing_mm));
}

glm::dmat3 Upright::directions() const {
  const glm::dmat3 world(1);
  const glm::dvec3 up = flipped ? -world[axis] : world[axis];
  glm::dvec3 first = world[(axis + 1) % 3];
  for (int turn = 0; turn < quarter_turns; ++turn) first = glm::cross(first, up);
  return {first, glm::cross(up, first), up};
}

glm::mat3 Camera::world_from_view(const Upright& upright) const {
  const glm::vec3 eye(std::cos(azimuth_rad) * std::cos(elevation_rad),
                      std::sin(azimuth_rad) * std::cos(elevation_rad), std::sin(elevation_rad));
  const glm::vec3 right(-std::sin(azimuth_rad), std::cos(azimuth_rad), 0);
  return glm::mat3(upright.directions()) * glm::mat3(right, glm::cross(eye, right), eye);
}

void ViewState::reset(const Grid& grid) {
  straighten();
  crosshair_mm = grid.position_mm(grid.size / 2);
  zoom = 1;
  pan_mm = glm::dvec3(0);
  camera = {};
  enlarged_pane.reset();
  for (int pane = 0; pane < 3; ++pane) {
    if (grid.size[axis_of(pane)] == 1) enlarged_pane = pane;
  }
}

void ViewState::set_greys(GreyRange range) {
  if (!(range.width() > 1e-30F && range.width() < 1e30F)) return;
  greys = range;
  automatic_greys = false;
}

bool ViewState::straight(int pane) const {
  return frames[pane] == straight_frame(upright, pane);
}

void ViewState::set_frame(int pane, const glm::dmat3& frame) {
  if (ruler && ruler->pane == pane && frame != frames[pane]) {
    for (glm::dvec3& end_mm : ruler->ends_mm)
      end_mm = crosshair_mm + frame * ((end_mm - crosshair_mm) * frames[pane]);
  }
  frames[pane] = frame;
}

void ViewState::turn_others(int pane, double angle_rad) {
  if (angle_rad == 0) return;
  const glm::dmat3 turn(glm::rotate(glm::dmat4(1), angle_rad, glm::cross(frames[pane][0], frames[pane][1])));
  for (const int other : {(pane + 1) % 3, (pane + 2) % 3}) set_frame(other, turn * frames[other]);
}

void ViewState::straighten() {
  for (int pane = 0; pane < 3; ++pane) set_frame(pane, straight_frame(upright, pane));
}

void ViewState::stand(const Upright& wanted) {
  straighten();
  const glm::ivec3 axes_before(axis_of(0), axis_of(1), axis_of(2));
  upright = wanted;
  std::array<int, 3> pane_across{};
  for (int pane = 0; pane < 3; ++pane) {
    frames[pane] = straight_frame(upright, pane);
    pane_across[axis_of(pane)] = pane;
  }
  if (ruler) ruler->pane = pane_across[axes_before[ruler->pane]];
  if (enlarged_pane && enlarged_pane != volume_pane) enlarged_pane = pane_across[axes_before[*enlarged_pane]];
}

void ViewState::move_crosshair(glm::dvec3 target_mm, const Grid& grid, bool to_voxel) {
  const glm::dvec3 inside_mm = glm::clamp(target_mm, grid.origin_mm, grid.position_mm(grid.size - 1));
  if (straight()) {
    crosshair_mm =
        to_voxel ? grid.position_mm(glm::round((inside_mm - grid.origin_mm) / grid.spacing_mm)) : inside_mm;
    return;
  }
  // It stops on its way, since sliding along the volume's face would take it out of its plane.
  const glm::dvec3 way_mm = target_mm - crosshair_mm;
  double share = 1;
  for (int axis = 0; axis < 3; ++axis) {
    if (std::abs(way_mm[axis]) > 1e-6 * grid.spacing_mm[axis])
      share = std::min(share, (inside_mm - crosshair_mm)[axis] / way_mm[axis]);
  }
  crosshair_mm += std::max(share, 0.0) * way_mm;
}

}  // namespace conestream::viewer
