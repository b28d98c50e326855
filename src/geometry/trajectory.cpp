#include "geometry/trajectory.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>
#include <glm/trigonometric.hpp>
#include <numbers>

#include "geometry/angular_steps.hpp"

namespace conestream {
namespace {

using std::numbers::pi;

// From this share of its width on, a detector's offset is taken to be meant.
constexpr double least_displacement = 0.05;

bool has_rotation_axis(const FieldOfView& field) {
  return field.path != PathKind::tomosynthesis && field.path != PathKind::free;
}

// The rows that the image of the source's heading climbs in one column.
double level_slope(const Orbit& orbit, const Pose& pose, ImageSize detector) {
  const glm::dvec2 along = pose.project_step(axis_point_in_view(orbit, pose, detector), orbit.heading(pose));
  return along.y / along.x;
}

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

Trajectory::Trajectory(std::span<const Pose> poses, ImageSize detector, Redundancy wanted)
    : orbit_(Orbit::fit(poses, detector)),
      field_(FieldOfView::measure(poses, detector, orbit_, false)),
      redundancy_(wanted),
      automatic_(wanted == Redundancy::automatic),
      one_row_(detector.rows == 1),
      filtered_columns_{0, detector.columns} {
  std::vector<double> angles_rad;
  angles_rad.reserve(poses.size());
  for (const Pose& pose : poses) angles_rad.push_back(orbit_.angle_rad(pose));
  const AngularSteps steps(angles_rad);

  const bool displaced = has_rotation_axis(field_) && field_.reach.offset_share() > least_displacement;
  arc_covered_rad_ = 2 * pi - steps.widest_gap_rad();
  has_gap_ = leaves_a_gap(steps, displaced);
  if (automatic_) {
    redundancy_ = displaced ? Redundancy::displaced : Redundancy::full;
    if (has_gap_) redundancy_ = Redundancy::short_scan;
  }
  AngularSteps::Coverage coverage = steps.coverage(redundancy_ == Redundancy::short_scan);
  steps_rad_ = std::move(coverage.steps_rad);
  arc_start_rad_ = coverage.start_rad;
  arc_rad_ = std::min(coverage.arc_rad, 2 * pi);

  const double pixel_mm = field_.pixel_at_axis_mm.x;
  const double excess_mm = field_.reach.long_mm - field_.reach.short_mm;
  if (automatic_ && redundancy_ == Redundancy::full && has_rotation_axis(field_) &&
      excess_mm > 0.75 * pixel_mm) {
    // A narrower band would print a ring.
    edge_band_mm_ = std::min(std::max(excess_mm, 8 * pixel_mm), field_.reach.short_mm / 2);
  }
  if (redundancy_ == Redundancy::displaced) widen_field_to_long_side(poses, detector);
  if (!has_rotation_axis(field_)) return;
  if (uses_long_side()) pad_short_side(poses, detector);
  if (redundancy_ != Redundancy::full) plan_levelling(poses, detector);
}

// The ramp spreads each view beyond its short edge, and voxels there need those values.
void Trajectory::pad_short_side(std::span<const Pose> poses, ImageSize detector) {
  const double last_column = detector.columns - 1;
  for (const Pose& pose : poses) {
    const double axis_column =
        std::clamp(pose.project(axis_point_in_view(orbit_, pose, detector)).x, -last_column, 2 * last_column);
    filtered_columns_.begin =
        std::min<int>(filtered_columns_.begin, std::floor(2 * axis_column - last_column) - 1);
    filtered_columns_.end = std::max<int>(filtered_columns_.end, std::ceil(2 * axis_column) + 2);
  }
}

void Trajectory::plan_levelling(std::span<const Pose> poses, ImageSize detector) {
  // The error is up to 2.5% for each degree. Below this, interpolating costs more than it mends.
  constexpr double least_roll_deg = 0.3;
  double roll_deg = 0;
  double steepest = 0;
  for (const Pose& pose : poses) {
    roll_deg += orbit_.detector_roll_deg(pose) / static_cast<double>(poses.size());
    steepest = std::max(steepest, std::abs(level_slope(orbit_, pose, detector)));
  }
  if (roll_deg > least_roll_deg && steepest < 2 && detector.rows >= 4)
    levelling_margin_rows_ = static_cast<int>(std::ceil(steepest * filtered_columns_.size())) + 3;
}

std::optional<glm::dmat3> Trajectory::level_from_pixel(const Pose& pose, ImageSize detector) const {
  if (levelling_margin_rows_ == 0) return std::nullopt;
  const double slope = level_slope(orbit_, pose, detector);
  const double axis_column = pose.project(axis_point_in_view(orbit_, pose, detector)).x;
  return glm::dmat3({1, -slope, 0}, {0, 1, 0}, {0, slope * axis_column, 1});
}

void Trajectory::widen_field_to_long_side(std::span<const Pose> poses, ImageSize detector) {
  field_ = FieldOfView::measure(poses, detector, orbit_, true);
}

void Trajectory::warn_of_hidden_axis(Log& log) const {
  if (!has_rotation_axis(field_) || field_.reach.short_mm >= 0) return;
  log.warn(fmt::format(
      "The rotation axis is off the detector: nothing within {:.3g} mm of it was seen. Check --axis-column.",
      -field_.reach.short_mm));
}

void Trajectory::tell_iterative_limits(Log& log) const {
  if (field_.path != PathKind::circle) log.note("Trajectory: " + field_.describe_path());
  warn_of_hidden_axis(log);
  if (field_.path == PathKind::circle && arc_covered_rad_ < glm::radians(120.0)) {
    log.warn(fmt::format(
        "The views cover only {:.0f}°, so the object is smeared along them and its values are too low. "
        "Scan 120° or more, or give --extend none and a --size that just holds it.",
        glm::degrees(arc_covered_rad_)));
  }
}

void Trajectory::tell_fdk_limits(std::span<const Pose> poses, Log& log) const {
  const bool displaced = field_.reach.offset_share() > least_displacement;
  if (automatic_ && has_rotation_axis(field_)) {
    std::string found = "full circle";
    if (redundancy_ == Redundancy::short_scan) {
      found = fmt::format("short scan over {:.1f}°, Parker weights", glm::degrees(arc_rad_));
    } else if (displaced) {
      found += fmt::format(", detector displaced by {:.0f}% of its width", 100 * field_.reach.offset_share());
    }
    log.note(fmt::format("Weights: {} (--redundancy)", found));
  }
  if (field_.path != PathKind::circle) {
    log.warn(
        fmt::format("The trajectory is {}. FDK assumes a circle round the object, so its values will be {}; "
                    "use --method sart.",
                    field_.describe_path(),
                    field_.path == PathKind::laminography ? "too low, and smeared along the axis" : "wrong"));
  }
  if (!has_rotation_axis(field_)) return;

  const double needed_rad = pi + 2 * fan_angle_rad(std::max(field_.reach.short_mm, 0.0));
  if (redundancy_ == Redundancy::short_scan && arc_rad_ < needed_rad - 1e-4) {
    log.warn(fmt::format(
        "The arc of {:.1f}° is less than 180° plus the fan, {:.1f}°: some rays were never measured. "
        "Expect shading; --method sart copes better.",
        glm::degrees(arc_rad_), glm::degrees(needed_rad)));
  }
  if (arc_covered_rad_ < 1e-4)
    log.warn("All views are from one angle, which gives no volume. Check --arc or --angles.");
  if (redundancy_ != Redundancy::short_scan && has_gap_) {
    log.warn(
        fmt::format("--redundancy {} takes the scan for a full circle, but it is not. Leave the option out.",
                    word_for(redundancy_words, redundancy_)));
  }
  warn_of_hidden_axis(log);
  if (field_.reach.short_mm >= 0 && displaced && redundancy_ != Redundancy::displaced) {
    log.warn(fmt::format(
        "A displaced detector needs a full circle with its own weights: the field is reduced from "
        "{:.4g} mm to {:.4g} mm across.",
        2 * field_.reach.long_mm, 2 * field_.reach.short_mm));
  }
  double roll_deg = 0;
  for (const Pose& pose : poses) roll_deg = std::max(roll_deg, orbit_.detector_roll_deg(pose));
  if (roll_deg > 10) {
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
    const double overlap_mm = std::max(field_.reach.short_mm, 1e-9);
    return rise((field_.reach.long_side * ray_offset_mm + overlap_mm) / (2 * overlap_mm));
  }
  if (edge_band_mm_ > 0) {
    // The same, but only in a band at each edge: an object that stays clear of them keeps ½ and its low
    // noise.
    const double outer_share = rise((std::abs(ray_offset_mm) - field_.reach.short_mm) / edge_band_mm_ + 1);
    return 0.5 + std::copysign(0.5, field_.reach.long_side * ray_offset_mm) * outer_share;
  }
  if (redundancy_ != Redundancy::short_scan) return 0.5;
  return short_scan_weight({arc_start_rad_, arc_rad_}, angle_rad, ray_offset_mm);
}

// Parker (1982), with the whole overscan used. The ray (β, γ) is measured again as (β + π − 2γ, −γ).
double Trajectory::short_scan_weight(ScanArc arc, double angle_rad, double ray_offset_mm) const {
  const double length_rad = arc.length_rad;
  const double beta = std::remainder(angle_rad - arc.start_rad - length_rad / 2, 2 * pi) + length_rad / 2;
  const double gamma = fan_angle_rad(ray_offset_mm);
  const double repeated_later_rad = length_rad - pi + 2 * gamma;
  const double seen_before_rad = length_rad - pi - 2 * gamma;
  if (beta < repeated_later_rad) return rise(beta / repeated_later_rad);
  if (length_rad - beta < seen_before_rad) return rise((length_rad - beta) / seen_before_rad);
  return 1;
}

}  // namespace conestream
