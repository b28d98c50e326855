#pragma once

#include "viewer/canvas.hpp"
#include "viewer/direct_panes.hpp"
#include "viewer/profile.hpp"
#include "viewer/ray_caster.hpp"
#include "viewer/session.hpp"

namespace conestream::viewer {

/// The point that the readout describes.
struct Probe {
  glm::dvec3 position_mm;
  int pane;
};

/// What a left drag in a slice takes hold of.
enum class Grip { crosshair, arm, new_ruler, ruler_start, ruler_end };

/// All that a frame is drawn from.
struct Scene {
  Grid grid;  ///< Empty until there is a volume.
  bool per_mm = false;
  std::array<Slice, 3> slices;  ///< Of the volume, for each pane.
  DirectPanes direct;
  std::shared_ptr<const Shown> reduced;
  std::optional<Histogram> histogram;
  Samples projection;
  GreyRange projection_greys;
  Progress progress;
  ViewState view;
  Profile profile;

  std::optional<Probe> hovered;
  std::optional<double> hovered_along_ruler;  ///< From 0 to 1, while the mouse is over the profile.
  std::string hint;                           ///< About what is under the mouse.
  Grip grip = Grip::crosshair;
  bool placing_ruler = false;
  float wheel_remainder = 0;
  std::optional<double> typed;  ///< In the field that is being edited.

  bool has_volume() const { return grid.voxel_count() > 0; }
  glm::dvec3 extent_mm() const { return glm::dvec3(grid.size) * grid.spacing_mm; }
  /// Whether the crosshair keeps to voxels' centres.
  bool on_voxels() const { return !direct.on() && view.straight(); }
  /// The smallest detail that the slices can show.
  double detail_mm() const;
  void move_crosshair(glm::dvec3 target_mm) { view.move_crosshair(target_mm, grid, on_voxels()); }
  void step_slice(int pane, int steps);
  /// The picture that is on top in a pane.
  const Slice& top_slice(int pane) const;
  /// What a pane needs of the volume.
  std::optional<Section> section(const PaneMapping& mapping, int pane, float pixels_per_unit) const;
  /// Gives this hint if the mouse is over the last item.
  void explain(const char* text);
};

/// Each of these handles the mouse over its part of the window, and draws that part.
/// A slice keeps its place in `pane` when the profile leaves only `seen` of that.
void slice_pane(Scene& scene, const Canvas& canvas, int index, const Rect& pane, const Rect& seen);
void volume_pane(Scene& scene, const Canvas& canvas, RayCaster& caster, const Rect& pane,
                 double budget_seconds);
/// Returns whether the user asks for the profile to be saved.
bool profile_pane(Scene& scene, const Canvas& canvas, const Rect& pane);
void toolbar(Scene& scene, const Rect& bar);
void sidebar(Scene& scene, const Canvas& canvas, const Rect& area);
void draw_help(glm::vec2 centre);
/// The sidebar's part for slices straight from the views.
void direct_section(Scene& scene, Column& column);

}  // namespace conestream::viewer
