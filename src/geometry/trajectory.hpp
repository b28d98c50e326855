#pragma once

#include <optional>
#include <span>
#include <vector>

#include "base/log.hpp"
#include "base/words.hpp"
#include "geometry/field_of_view.hpp"

namespace conestream {

/// How rays that the scan measures twice share their weight.
enum class Redundancy { automatic, full, short_scan, displaced };

inline constexpr auto redundancy_words =
    std::to_array<Word<Redundancy>>({{"auto", Redundancy::automatic},
                                     {"full", Redundancy::full},
                                     {"short", Redundancy::short_scan},
                                     {"displaced", Redundancy::displaced}});

/// The angles that a short scan covers.
struct ScanArc {
  double start_rad = 0;
  double length_rad = 0;
};

/// What FDK needs to know of the whole scan. It comes from the poses alone, so it is there before any frame.
class Trajectory {
 public:
  Trajectory(std::span<const Pose> poses, ImageSize detector, Redundancy wanted);

  /// Says which weights were chosen, and warns of each way in which the poses fall short of what FDK assumes.
  void tell_fdk_limits(std::span<const Pose> poses, Log& log) const;
  /// Says what the path is, and warns of what no method can mend.
  void tell_iterative_limits(Log& log) const;

  const Orbit& orbit() const { return orbit_; }
  const FieldOfView& field() const { return field_; }
  /// Whether one row stands for every slice. On a helix it does not.
  bool is_fan_beam() const { return one_row_ && field_.path == PathKind::circle; }
  Redundancy redundancy() const { return redundancy_; }
  /// Whether every ray's share is ½.
  bool has_even_weights() const { return redundancy_ == Redundancy::full && edge_band_mm_ == 0; }
  /// Whether the weights let the object reach past the detector's short side.
  bool uses_long_side() const { return redundancy_ == Redundancy::displaced || edge_band_mm_ > 0; }
  /// A slightly displaced detector's field ends at its short side, unless the object is seen to go further.
  void widen_field_to_long_side(std::span<const Pose> poses, ImageSize detector);
  /// The angle that the views cover, each with its own step: 2π unless the scan is short.
  double arc_rad() const { return arc_rad_; }
  double arc_start_rad() const { return arc_start_rad_; }
  /// The angle that this view stands for.
  double step_rad(int view) const { return steps_rad_[view]; }

  /// A ray's share, from Orbit::angle_rad() and Orbit::ray_offset_mm(). The shares of one line sum to 1.
  double redundancy_weight(double angle_rad, double ray_offset_mm) const;
  /// The same in a short scan over another arc.
  double short_scan_weight(ScanArc arc, double angle_rad, double ray_offset_mm) const;
  /// The columns that a filtered view needs: more than the detector's, on a displaced one's short side.
  Range filtered_columns() const { return filtered_columns_; }

  /// Filtering along a rolled detector's rows makes an error that only the opposite view cancels. A short or
  /// half-fan scan lacks that view, so its columns are slid until the rows are level. This takes a pixel to
  /// its place then, or is nothing if the views stay as they are.
  std::optional<glm::dmat3> level_from_pixel(const Pose& pose, ImageSize detector) const;
  /// How many rows beyond its own a filtered pixel then depends on.
  int levelling_margin_rows() const { return levelling_margin_rows_; }

 private:
  void pad_short_side(std::span<const Pose> poses, ImageSize detector);
  void plan_levelling(std::span<const Pose> poses, ImageSize detector);
  void warn_of_hidden_axis(Log& log) const;
  double fan_angle_rad(double ray_offset_mm) const;

  Orbit orbit_;
  FieldOfView field_;
  Redundancy redundancy_ = Redundancy::full;
  std::vector<double> steps_rad_;
  double arc_start_rad_ = 0;
  double arc_rad_ = 0;
  bool automatic_;
  bool has_gap_ = false;
  double arc_covered_rad_ = 0;  // From the first angle to the last.
  bool one_row_;
  double edge_band_mm_ = 0;  // Where a slightly displaced detector's weights leave ½.
  Range filtered_columns_;
  int levelling_margin_rows_ = 0;
};

}  // namespace conestream
