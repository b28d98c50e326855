#pragma once

#include <algorithm>
#include <glm/geometric.hpp>
#include <glm/trigonometric.hpp>
#include <span>

#include "base/image.hpp"
#include "geometry/pose.hpp"

namespace conestream {

/// The axis that a scan's poses turn about, and the circle about it that best fits the sources, in whatever
/// world they use.
struct Orbit {
  glm::dvec3 centre_mm{0};         ///< On the axis, at the sources' mean height.
  glm::dvec3 axis{0, 0, 1};        ///< Unit length; its largest component is positive.
  glm::dvec3 zero_angle{1, 0, 0};  ///< Unit length, from the centre to the source at angle 0.
  double radius_mm = 0;            ///< Cone beams only.
  double out_of_plane_mm = 0;      ///< How far the source strays from the circle's plane.
  /// The RMS angle by which the detectors differ from their mean attitude, and the part of it that is no turn
  /// about the axis.
  double detector_turn_rad = 0;
  double detector_nod_rad = 0;

  /// Needs at least one pose.
  static Orbit fit(std::span<const Pose> poses, ImageSize detector);

  /// Whether the sources lie in one plane, as nearly as FDK needs.
  bool is_planar() const { return out_of_plane_mm <= std::max(0.01 * radius_mm, 1e-6); }
  /// 0, 1 or 2: the world axis nearest the rotation axis.
  int nearest_world_axis() const;
  /// The source's angle about the axis, in [0, 2π).
  double angle_rad(const Pose& pose) const;
  /// Unit vector from the axis towards the source, in the circle's plane.
  glm::dvec3 outward(const Pose& pose) const;
  /// Unit vector along which the source moves as its angle grows.
  glm::dvec3 heading(const Pose& pose) const;
  /// The signed distance at which a pixel's ray passes the axis, positive where the source is heading.
  double ray_offset_mm(const Pose& pose, glm::dvec2 pixel) const;
  /// The angle on the detector between the source's heading and the direction of growing columns: 0 to 90°.
  double detector_roll_deg(const Pose& pose) const;
};

/// 0, 1 or 2: the world axis nearest a direction.
int largest_component(glm::dvec3 vector);

/// The part of a vector that is square to a unit axis.
inline glm::dvec3 across(glm::dvec3 vector, glm::dvec3 axis) {
  return vector - glm::dot(vector, axis) * axis;
}

/// The angle by which a view's source lies above or below the point of the axis that it looks at.
double source_tilt_rad(const Orbit& orbit, const Pose& pose, ImageSize detector);
/// From this tilt on, a scan is laminography.
constexpr double laminography_tilt_rad = glm::radians(10.0);

/// Whether the views must be transposed: filtering and the field of view take the rows to follow the source's
/// heading.
bool lies_on_its_side(std::span<const Pose> poses, ImageSize detector);

/// The point of the axis that a view's middle row shows; or its middle column, if the detector is on its
/// side.
glm::dvec3 axis_point_in_view(const Orbit& orbit, const Pose& pose, ImageSize detector);

/// The column that the axis projects to, level with the source, averaged over the views. Where the views look
/// down or up at the object, it is taken in the middle row.
double mean_axis_column(std::span<const Pose> poses, ImageSize detector);

/// Shifts the poses along their detectors until that column is `axis_column`.
void move_axis_to_column(std::span<Pose> poses, ImageSize detector, double axis_column);

}  // namespace conestream
