#pragma once

#include <array>
#include <glm/mat3x3.hpp>
#include <glm/vec2.hpp>
#include <optional>

#include "geometry/grid.hpp"
#include "geometry/orbit.hpp"
#include "viewer/contrast.hpp"

namespace conestream::viewer {

/// The longest of 1, 2 or 5 times a power of ten that is no more than `most_mm`.
double scale_bar_mm(double most_mm);

/// Within the outer faces of the outermost voxels.
bool in_volume(const Grid& grid, glm::dvec3 point_mm);

/// How the volume stands on the screen: always a rotation, never a mirror image.
struct Upright {
  int axis = 2;
  bool flipped = false;
  int quarter_turns = 0;  ///< About that axis.

  /// Columns: two level directions in the world, and up. Slices' panes are numbered by the column that they
  /// lie across.
  glm::dmat3 directions() const;
  bool operator==(const Upright&) const = default;
};

/// An orthographic view of the volume's centre.
struct Camera {
  float azimuth_rad = 0.95F;
  float elevation_rad = 0.42F;
  float zoom = 1;

  /// Columns: to the right, up, and towards the eye.
  glm::mat3 world_from_view(const Upright& upright) const;
};

/// A line in one slice's pane. It stays in place there when the slice changes.
struct Ruler {
  int pane = 2;
  std::array<glm::dvec3, 2> ends_mm{};  ///< They count as projected on the pane's plane.
};

/// All that the user can change.
struct ViewState {
  static constexpr int volume_pane = 3;

  glm::dvec3 crosshair_mm{0};
  Upright upright;
  /// For each slice's pane: to the right, up, and the way that its slices count. The last columns are at
  /// right angles to each other.
  std::array<glm::dmat3, 3> frames{};
  float zoom = 1;
  glm::dvec3 pan_mm{0};
  Camera camera;
  std::optional<Ruler> ruler;
  GreyRange greys;
  bool automatic_greys = true;
  bool shaded = true;
  bool cut_open = true;
  bool annotations = true;
  std::optional<int> enlarged_pane;

  /// Centres and straightens the crosshair, and fits the volume to the panes.
  void reset(const Grid& grid);
  void set_greys(GreyRange range);

  /// Whether the pane's sides run along the volume's axes.
  bool straight(int pane) const;
  bool straight() const { return straight(0) && straight(1) && straight(2); }
  /// The volume's axis that the pane lies across when it is straight.
  int axis_of(int pane) const { return largest_component(upright.directions()[pane]); }
  /// Turns the other two planes about the crosshair, anticlockwise as this pane shows them.
  void turn_others(int pane, double angle_rad);
  void straighten();
  /// Also straightens. An enlarged pane and a ruler stay with the axis that they lie across.
  void stand(const Upright& wanted);
  /// As far as the volume reaches. Between straight slices it goes to a voxel's centre, if asked to.
  void move_crosshair(glm::dvec3 target_mm, const Grid& grid, bool to_voxel);

 private:
  void set_frame(int pane, const glm::dmat3& frame);
};

}  // namespace conestream::viewer
