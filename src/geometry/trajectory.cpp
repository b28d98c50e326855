#include "geometry/trajectory.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>
#include <glm/trigonometric.hpp>
#include <limits>
#include <numbers>

#include "base/error.hpp"
#include "geometry/angular_steps.hpp"

namespace conestream {
namespace {

using std::numbers::pi;

// Rises smoothly from 0 to 1, and rise(x) + rise(1 − x) = 1.
double rise(double share) {
  const double sine = std::sin(pi / 2 * std::clamp(share, 0.0, 1.0));
  return sine * sine;
}

// A sparse circle has wide gaps everywhere; a short scan has one that stands out.
bool leaves_a_gap(const AngularSteps& steps, bool displaced) {
  // Parker's weights would cost a displaced detector most of its field, so it bridges more.
  const double bridged_rad = glm::radians(displaced ? 45.0 : 20.0);
  return steps.widest_gap_rad() > std::clamp(2.5 * steps.typical_gap_rad(), bridged_rad, glm::radians(125.0));
}

}  // namespace

std::string_view redundancy_name(Redundancy redundancy) {
  constexpr std::array names{"auto", "full", "short", "displaced"};
  return names[static_cast<int>(redundancy)];
}

Trajectory::Trajectory(std::span<const Pose> poses, ImageSize detector, Redundancy wanted, Log& log)
    : orbit_(Orbit::fit(poses, detector)), redundancy_(wanted), filtered_columns_{0, detector.columns} {
  measure_detector(poses, detector);
  std::vector<double> angles_rad;
  angles_rad.reserve(poses.size());
  for (const Pose& pose : poses) angles_rad.push_back(orbit_.angle_rad(pose));
  const AngularSteps steps(angles_rad);

  const double offset_share = (long_reach_mm_ - short_reach_mm_) / (2 * (long_reach_mm_ + short_reach_mm_));
  const bool displaced = offset_share > 0.05;
  if (wanted == Redundancy::automatic) {
    redundancy_ = displaced ? Redundancy::displaced : Redundancy::full;
    if (leaves_a_gap(steps, displaced)) redundancy_ = Redundancy::short_scan;
  }
  AngularSteps::Coverage coverage = steps.coverage(redundancy_ == Redundancy::short_scan);
  steps_rad_ = std::move(coverage.steps_rad);
  arc_start_rad_ = coverage.start_rad;
  arc_rad_ = std::min(coverage.arc_rad, 2 * pi);
  field_.radius_mm = std::max(redundancy_ == Redundancy::displaced ? long_reach_mm_ : short_reach_mm_, 0.0) +
                     field_.pixel_at_axis_mm.x / 2;

  if (redundancy_ == Redundancy::displaced) {
    // The ramp spreads each view beyond its short edge, and voxels there need those values.
    const double last_column = detector.columns - 1;
    for (const Pose& pose : poses) {
      const double axis_column = std::clamp(pose.project(orbit_.centre_mm).x, -last_column, 2 * last_column);
      filtered_columns_.begin =
          std::min<int>(filtered_columns_.begin, std::floor(2 * axis_column - last_column) - 1);
      filtered_columns_.end = std::max<int>(filtered_columns_.end, std::ceil(2 * axis_column) + 2);
    }
  }
  if (wanted == Redundancy::automatic) {
    std::string found = "full circle";
    if (redundancy_ == Redundancy::short_scan) {
      found = fmt::format("short scan over {:.1f}°, Parker weights", glm::degrees(arc_rad_));
    } else if (displaced) {
      found += fmt::format(", detector displaced by {:.0f}% of its width", 100 * offset_share);
    }
    log.note(fmt::format("Weights: {} (--redundancy)", found));
  }
  warn_of_limits(poses, displaced, log);
}

void Trajectory::measure_detector(std::span<const Pose> poses, ImageSize detector) {
  const glm::dvec2 last(detector.columns - 1, detector.rows - 1);
  double ahead_mm = std::numeric_limits<double>::infinity();
  double behind_mm = ahead_mm;
  double height_mm = 0;
  const auto count = static_cast<double>(poses.size());
  for (const Pose& pose : poses) {
    if (pose.is_parallel() != poses.front().is_parallel() || !(pose.depth(orbit_.centre_mm) > 0)) {
      throw InputError(
          "The views do not all face the centre of one orbit. Check the geometry's signs and units.");
    }
    for (const double row : {0.0, last.y}) {
      const double first_mm = orbit_.ray_offset_mm(pose, {0, row});
      const double last_mm = orbit_.ray_offset_mm(pose, {last.x, row});
      ahead_mm = std::min(ahead_mm, std::max(first_mm, last_mm));
      behind_mm = std::min(behind_mm, -std::min(first_mm, last_mm));
    }
    const double depth_mm = pose.depth(orbit_.centre_mm);
    const glm::dmat3& ray_from_pixel = pose.ray_from_pixel();
    field_.pixel_at_axis_mm +=
        glm::dvec2(glm::length(ray_from_pixel[0]), glm::length(ray_from_pixel[1])) * depth_mm / count;
    const double rows_above_centre = last.y / 2 - pose.project(orbit_.centre_mm).y;
    height_mm += rows_above_centre * glm::dot(ray_from_pixel[1], orbit_.axis) * depth_mm / count;
  }
  short_reach_mm_ = std::min(ahead_mm, behind_mm);
  long_reach_mm_ = std::max(ahead_mm, behind_mm);
  long_side_ = ahead_mm > behind_mm ? 1 : -1;
  field_.centre_mm = orbit_.centre_mm + height_mm * orbit_.axis;
  field_.half_height_mm = detector.rows * field_.pixel_at_axis_mm.y / 2;
}

void Trajectory::warn_of_limits(std::span<const Pose> poses, bool displaced, Log& log) const {
  const double needed_rad = pi + 2 * fan_angle_rad(std::max(short_reach_mm_, 0.0));
  if (redundancy_ == Redundancy::short_scan && arc_rad_ < needed_rad - 1e-4) {
    log.warn(fmt::format(
        "The arc of {:.1f}° is less than 180° plus the fan, {:.1f}°: some rays were never measured. "
        "Expect shading; --method sart copes better.",
        glm::degrees(arc_rad_), glm::degrees(needed_rad)));
  }
  if (short_reach_mm_ < 0) {
    log.warn(
        fmt::format("The rotation axis is off the detector: nothing within {:.3g} mm of it was seen. "
                    "Check --axis-column.",
                    -short_reach_mm_));
  } else if (displaced && redundancy_ != Redundancy::displaced) {
    log.warn(fmt::format(
        "A displaced detector needs a full circle with its own weights: the field is reduced from "
        "{:.4g} mm to {:.4g} mm across.",
        2 * long_reach_mm_, 2 * short_reach_mm_));
  }
  if (orbit_.out_of_plane_mm > std::max(0.01 * orbit_.radius_mm, 1e-6)) {
    log.warn(fmt::format(
        "The source leaves its plane by {:.3g} mm. FDK assumes a circle and is wrong for a helix; "
        "use --method sart.",
        orbit_.out_of_plane_mm));
  }
  if (const double roll_deg = orbit_.detector_roll_deg(poses.front()); roll_deg > 10) {
    log.warn(fmt::format(
        "The detector is turned {:.0f}° from the rotation axis. FDK filters along its rows and will "
        "shade; use --method sart.",
        roll_deg));
  }
}

double Trajectory::fan_angle_rad(double ray_offset_mm) const {
  return orbit_.radius_mm > 0 ? std::asin(std::clamp(ray_offset_mm / orbit_.radius_mm, -1.0, 1.0)) : 0;
}

double Trajectory::redundancy_weight(double angle_rad, double ray_offset_mm) const {
  if (redundancy_ == Redundancy::displaced) {
    // Wang (2002): the weight rises across the band that both halves of the turn see.
    const double overlap_mm = std::max(short_reach_mm_, 1e-9);
    return rise((long_side_ * ray_offset_mm + overlap_mm) / (2 * overlap_mm));
  }
  if (redundancy_ != Redundancy::short_scan) return 0.5;
  // Parker (1982), with the whole overscan used. The ray (β, γ) is measured again as (β + π − 2γ, −γ).
  const double beta = std::remainder(angle_rad - arc_start_rad_ - arc_rad_ / 2, 2 * pi) + arc_rad_ / 2;
  const double gamma = fan_angle_rad(ray_offset_mm);
  const double repeated_later_rad = arc_rad_ - pi + 2 * gamma;
  const double seen_before_rad = arc_rad_ - pi - 2 * gamma;
  if (beta < repeated_later_rad) return rise(beta / repeated_later_rad);
  if (arc_rad_ - beta < seen_before_rad) return rise((arc_rad_ - beta) / seen_before_rad);
  return 1;
}

}  // namespace conestream
