#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "base/log.hpp"
#include "geometry/orbit.hpp"

namespace conestream {

/// How rays that the scan measures twice share their weight.
enum class Redundancy { automatic, full, short_scan, displaced };

std::string_view redundancy_name(Redundancy redundancy);

/// The cylinder about the rotation axis that a scan can reconstruct.
struct FieldOfView {
  glm::dvec3 centre_mm{0};
  double radius_mm = 0;
  double half_height_mm = 0;  ///< On the axis; a cone's field is lower towards its rim.
  glm::dvec2 pixel_at_axis_mm{0};
};

/// What FDK needs to know of the whole scan. It comes from the poses alone, so it is there before any frame.
class Trajectory {
 public:
  Trajectory(std::span<const Pose> poses, ImageSize detector, Redundancy wanted, Log& log);

  const Orbit& orbit() const { return orbit_; }
  const FieldOfView& field() const { return field_; }
  Redundancy redundancy() const { return redundancy_; }
  /// The angle that the views cover, each with its own step: 2π unless the scan is short.
  double arc_rad() const { return arc_rad_; }
  double arc_start_rad() const { return arc_start_rad_; }
  /// The angle that this view stands for.
  double step_rad(int view) const { return steps_rad_[view]; }

  /// A ray's share, from Orbit::angle_rad() and Orbit::ray_offset_mm(). The shares of one line sum to 1.
  double redundancy_weight(double angle_rad, double ray_offset_mm) const;
  /// The columns that a filtered view needs: more than the detector's, on a displaced one's short side.
  Range filtered_columns() const { return filtered_columns_; }

 private:
  void measure_detector(std::span<const Pose> poses, ImageSize detector);
  void warn_of_limits(std::span<const Pose> poses, bool displaced, Log& log) const;
  double fan_angle_rad(double ray_offset_mm) const;

  Orbit orbit_;
  FieldOfView field_;
  Redundancy redundancy_ = Redundancy::full;
  std::vector<double> steps_rad_;
  double arc_start_rad_ = 0;
  double arc_rad_ = 0;
  // How far from the axis the detector reaches, in every view.
  double short_reach_mm_ = 0;
  double long_reach_mm_ = 0;
  double long_side_ = 1;
  Range filtered_columns_;
};

}  // namespace conestream
