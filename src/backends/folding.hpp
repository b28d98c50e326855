#pragma once

#include <optional>
#include <span>
#include <vector>

#include "geometry/grid.hpp"
#include "geometry/orbit.hpp"

namespace conestream {

/// The plan of a hierarchical backprojection, after Basu and Bresler: a narrow region needs fewer directions
/// than the whole field.
///
/// The volume is cut into pillars along the rotation axis, and the orbit into steps, from node to node. Each
/// pillar folds the views of a step into one plane for each of its two nodes. Steps are grouped in sectors,
/// whose planes all lie in one place. A step's views fall into groups. On a rigid gantry a group's views see
/// a line on nearly the same rows, so they are merged before they are resampled along it.
///
/// What a view adds to a voxel depends on this plan alone, and not on windows, threads or slabs.
class Folding {
 public:
  /// Where on the orbit a view lies.
  struct Place {
    int step = 0;
    float share = 0;         ///< The far node's share of the view.
    float to_group_rad = 0;  ///< From the view to the mean of those that have the same share.

    auto operator<=>(const Place&) const = default;
  };

  /// Plane samples across the axis, for each voxel.
  static constexpr double oversampling = 2;
  /// How many voxels beyond its own a voxel's value is drawn from.
  static constexpr int reach_voxels = 4;

  /// The plan that gains most, for views that cover `arc_rad`, of which `max_window` can be held.
  Folding(const Grid& grid, const Orbit& orbit, std::span<const Pose> poses, double arc_rad, int max_window);

  int pillar_side() const { return cut_.pillar_side; }
  int sector_steps() const { return cut_.sector_steps; }
  int sector_views() const { return cut_.sector_steps * cut_.step_views; }
  double step_rad() const { return step_rad_; }
  bool merges() const { return cut_.merges; }
  /// The planned views, by their place along the orbit.
  std::span<const int> order() const { return order_; }

  /// Nothing if the view's source is too far off the orbit to be folded.
  std::optional<Place> place_of(const glm::dmat4x3& pixel_from_world) const;
  /// A view's matrix times this has the rows of its group.
  glm::dmat4 turn_to_group(const Place& place) const;
  /// Homogeneous: a parallel beam's source is a direction. Whole numbers are nodes.
  glm::dvec4 source_at(double steps) const;
  /// Whether a point is far enough from that source for its pillar to be folded.
  bool keeps_clear(glm::dvec4 source, glm::dvec3 point_mm) const;

  /// The work of folding these views, which are sorted, in units of backprojecting one view.
  double work(std::span<const Place> places) const;
  /// Whether one window of views is better folded. The last few of a scan are, so that they are like the
  /// rest.
  bool pays(std::span<const Place> places) const;
  /// How many times less work than exact backprojection the views are, if they come in this order.
  double gain(std::span<const Pose> poses, std::span<const int> order, int window) const;

 private:
  // A source in the orbit's cylindrical coordinates.
  struct Bearing {
    double angle_rad = 0;
    double radius = 0;  // In millimetres; for a parallel beam, of a unit direction.
    double height = 0;
  };

  // How the volume and the orbit are cut up.
  struct Cut {
    int pillar_side = 0;
    int step_views = 1;
    int step_groups = 1;
    int sector_steps = 1;
    bool merges = false;
  };

  Bearing bearing_of(const glm::dmat4x3& pixel_from_world) const;
  double stray_rad(const Bearing& bearing) const;
  double steps_to(double angle_rad) const;
  double pillar_radius_mm(int side) const;
  int group_at(double steps) const { return static_cast<int>(steps * cut_.step_groups); }
  double work(const Cut& cut, double views, double groups, double planes, double passes) const;
  void choose_cut(std::span<const Bearing> bearings, double view_step_rad, double max_merged_rad,
                  int max_window);
  void lay_steps(std::span<const Bearing> bearings, double view_step_rad);

  Orbit orbit_;
  bool parallel_;
  glm::dvec3 spacing_mm_;  // Along the pillars, and across them.
  double layers_;
  double view_sine_ = 0;  // Of the largest angle between the middle ray and another.
  Bearing mean_;
  Cut cut_;
  double start_rad_ = 0;
  double step_rad_ = 0;        // Negative if the scan turns backwards.
  std::vector<float> shares_;  // [step][group]
  std::vector<int> order_;
};

}  // namespace conestream
