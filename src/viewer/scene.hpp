#pragma once

#include "viewer/canvas.hpp"
#include "viewer/ray_caster.hpp"
#include "viewer/session.hpp"

namespace conestream::viewer {

/// The voxel that the readout describes.
struct Probe {
  glm::ivec3 voxel;
  int plane;
};

/// All that a frame is drawn from.
struct Scene {
  Grid grid;  ///< Empty until there is a volume.
  int up_axis = 2;
  bool per_mm = false;
  std::array<Shown, 3> planes;
  std::shared_ptr<const Shown> reduced;
  std::optional<Histogram> histogram;
  Shown projection;
  GreyRange projection_greys;
  Progress progress;
  ViewState view;
  std::optional<Probe> hovered;
  float wheel_remainder = 0;

  bool has_volume() const { return grid.voxel_count() > 0; }
  glm::dvec3 extent_mm() const { return glm::dvec3(grid.size) * grid.spacing_mm; }
  void step_slice(int axis, int slices);
};

/// Each of these handles the mouse over its part of the window, and draws that part.
void slice_pane(Scene& scene, const Canvas& canvas, int axis, const Rect& pane);
void volume_pane(Scene& scene, const Canvas& canvas, RayCaster& caster, const Rect& pane,
                 double budget_seconds);
void sidebar(Scene& scene, const Canvas& canvas, const Rect& area);

/// A button that stays lit while `on`.
bool toggle_button(const char* label, bool on);

}  // namespace conestream::viewer
