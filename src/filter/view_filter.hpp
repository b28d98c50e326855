#pragma once

#include "base/image.hpp"
#include "filter/ramp_filter.hpp"
#include "filter/view_weights.hpp"
#include "filter/voxel_footprint.hpp"
#include "geometry/trajectory.hpp"

namespace conestream {

struct FilterOptions {
  RampWindow window = RampWindow::ramp;
  /// Each row is continued by this share of its width, fading to 0, for objects wider than the detector.
  double pad_share = 0;
  /// Where the window ends, as a share of the pixels' Nyquist frequency.
  double cutoff_share = 1;
  bool cone_correction = false;
  /// Averages each view over a voxel of so many columns and rows.
  std::optional<glm::dvec2> footprint_pixels;

  /// How many rows beyond its own a filtered pixel depends on, for these options.
  int margin_rows(ImageSize detector) const;
};

/// A view's part in a short scan over some arc.
struct ArcShare {
  ScanArc arc;
  double step_rad = 0;
};

/// FDK's weights and ramp: after this, a Backprojector's sum is the volume in 1/mm. One thread at a time.
class ViewFilter {
 public:
  /// Filters just `rows` of a detector. The trajectory must outlive the filter.
  ViewFilter(const Trajectory& trajectory, ImageSize detector, Range rows, const FilterOptions& options);

  ImageSize filtered_size() const { return {trajectory_.filtered_columns().size(), rows_.size()}; }
  /// The matrix that goes with the filtered view.
  glm::dmat4x3 pixel_from_world(const Pose& pose) const;
  /// `line_integrals` holds just the filter's rows; `step_rad` is the angle that the view stands for.
  void apply(const Image& line_integrals, const Pose& pose, double step_rad, Image& filtered);
  /// Its transpose, without a footprint or the cone correction.
  Image apply_adjoint(const Image& filtered, const Pose& pose, double step_rad);

  /// From now on, a view's weight is the sum of these, in place of its step's on the trajectory's own arc.
  /// None undoes that. As filtering is linear, one view can so be moved from one arc to another.
  void set_arc_shares(std::vector<ArcShare> shares) { arc_shares_ = std::move(shares); }

  /// For a device that weights and filters: what it needs once, and in place of apply() for each view.
  RampSetup ramp_setup() const;
  void prepare(const Image& line_integrals, const Pose& pose, double step_rad, Image& levelled,
               ViewWeights& weights);

 private:
  /// Smooths along the columns and makes the rows level, where that is wanted. Gives the view and its pose.
  std::pair<const Image&, Pose> resample(const Image& line_integrals, const Pose& pose);
  /// From `row_sums_`.
  std::vector<float> cone_terms(const Pose& pose) const;
  void filter_rows(const Image& line_integrals, const Pose& pose, double step_rad, Image& filtered);
  void tabulate_redundancy(const Pose& pose, double step_rad);
  /// The offset and the scale that take a column of this row to the one whose ray passes the axis as far off.
  glm::dvec2 column_in_middle_row(int row) const;
  /// The same, to places in `column_weights_`.
  glm::dvec2 redundancy_places(int row) const;
  int widest_margin() const { return 2 * detector_.rows + detector_.columns + 2; }
  RowWeights geometric_weights(const Pose& pose, int row) const;
  void weigh_by_redundancy(const float* line_integrals, int row, float* weighted) const;
  void weigh_by_geometry(const Pose& pose, int row, float* weighted) const;
  void weigh_row(const float* line_integrals, const Pose& pose, int row, float* weighted);
  void extend_edges(float* pairs) const;

  const Trajectory& trajectory_;
  ImageSize detector_;
  Range rows_;
  std::vector<float> fade_;
  int first_column_place_;  // Where column 0 lies in the ramp filter's rows.
  RampFilter ramp_;
  VoxelFootprint along_columns_;
  Image smoothed_;
  std::vector<double> row_sums_;  // Empty without the cone correction.
  Image levelled_;
  Image weighted_;
  // Along the middle row and beyond its ends. Other rows look it up, to follow a rolled or leaning panel.
  std::vector<float> column_weights_;
  int column_weights_margin_ = 0;
  std::vector<ArcShare> arc_shares_;
  glm::dvec3 axis_in_image_{0};
};

}  // namespace conestream
