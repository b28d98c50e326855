#pragma once

#include <span>

#include "base/image.hpp"
#include "geometry/pose.hpp"

namespace conestream {

/// The circle that best fits a scan's poses, in whatever world they use.
struct Orbit {
  glm::dvec3 centre_mm{0};
  glm::dvec3 axis{0, 0, 1};        ///< Unit length; its largest component is positive.
  glm::dvec3 zero_angle{1, 0, 0};  ///< Unit length, from the centre to the source at angle 0.
  double radius_mm = 0;            ///< Cone beams only.
  double out_of_plane_mm = 0;      ///< How far the source strays from the circle's plane.

  /// Needs at least one pose.
  static Orbit fit(std::span<const Pose> poses, ImageSize detector);

  /// 0, 1 or 2: the world axis nearest the rotation axis.
  int nearest_world_axis() const;
  /// The source's angle about the axis, in [0, 2π).
  double angle_rad(const Pose& pose) const;
  /// Unit vector from the axis towards the source, in the circle's plane.
  glm::dvec3 outward(const Pose& pose) const;
  /// The signed distance at which a pixel's ray passes the axis, positive where the source is heading.
  double ray_offset_mm(const Pose& pose, glm::dvec2 pixel) const;
  /// The angle on the detector between the axis's image and the direction of growing rows: 0 to 90°.
  double detector_roll_deg(const Pose& pose) const;
};

/// The column that the orbit's centre projects to, averaged over the views.
double mean_axis_column(std::span<const Pose> poses, ImageSize detector);

/// Shifts the poses along their detectors until that column is `axis_column`.
void move_axis_to_column(std::span<Pose> poses, ImageSize detector, double axis_column);

}  // namespace conestream
