#pragma once

#include "geometry/plane.hpp"
#include "viewer/painter.hpp"
#include "viewer/view_state.hpp"

namespace conestream::viewer {

/// Between a slice's pane and the world.
struct PaneMapping {
  Rect pane;
  Grid grid;
  glm::dmat3 frame;      ///< As ViewState has it.
  glm::dvec3 centre_mm;  ///< The point of the plane that is in the middle of the pane.
  double units_per_mm;

  /// `margin` is left free in the pane at a zoom of 1.
  PaneMapping(const ViewState& view, const Grid& volume_grid, int index, const Rect& place, float margin);

  glm::vec2 point(glm::dvec3 world_mm) const;
  glm::dvec3 shift_mm(glm::dvec2 shift) const {
    return (frame[0] * shift.x - frame[1] * shift.y) / units_per_mm;
  }
  glm::dvec3 world_mm(glm::dvec2 at) const { return centre_mm + shift_mm(at - glm::dvec2(pane.centre())); }
  /// What the pane shows of the volume, with a sample for each of the screen's pixels, but none closer than
  /// `finest_mm` and at most 1024 a side. Nothing if the volume is out of sight.
  std::optional<Plane> visible_plane(double finest_mm, float pixels_per_unit) const;
};

}  // namespace conestream::viewer
