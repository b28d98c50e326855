#include "recon/plan_difference.hpp"

#include <algorithm>
#include <glm/geometric.hpp>

namespace conestream {
namespace {

// A fifth of what live and batch volumes may differ by.
constexpr double negligible_share = 2e-6;

bool nearly_same_grid(const Grid& left, const Grid& right) {
  const glm::dvec3 last(left.size - 1);
  const double slack_mm = negligible_share * glm::length(left.spacing_mm);
  return left.size == right.size && glm::distance(left.origin_mm, right.origin_mm) <= slack_mm &&
         glm::distance(left.position_mm(last), right.position_mm(last)) <= slack_mm;
}

bool nearly_same_weights(const Trajectory& left, const Trajectory& right, const Pose& pose,
                         ImageSize detector) {
  constexpr int samples = 16;
  for (int sample = 0; sample <= samples; ++sample) {
    const glm::dvec2 pixel((detector.columns - 1.0) * sample / samples, 0.5 * (detector.rows - 1));
    const auto weight = [&](const Trajectory& of) {
      return of.redundancy_weight(of.orbit().angle_rad(pose), of.orbit().ray_offset_mm(pose, pixel));
    };
    if (std::abs(weight(left) - weight(right)) > negligible_share) return false;
  }
  return true;
}

}  // namespace

bool differ_in_weights_alone(const Plan& begun, const Plan& wanted) {
  const Trajectory& before = begun.trajectory;
  const Trajectory& after = wanted.trajectory;
  if (before.redundancy() != after.redundancy() || before.filtered_columns() != after.filtered_columns() ||
      before.levelling_margin_rows() != after.levelling_margin_rows() ||
      begun.filter.cone_correction != wanted.filter.cone_correction ||
      begun.detector() != wanted.detector() || !nearly_same_grid(begun.grid, wanted.grid)) {
    return false;
  }
  // The cosine weight is measured from the orbit's centre, and early kill from the field's.
  const Orbit& orbit = before.orbit();
  const double field_mm = before.field().radius_mm;
  return glm::distance(orbit.axis, after.orbit().axis) <= negligible_share &&
         glm::distance(orbit.centre_mm, after.orbit().centre_mm) <=
             negligible_share * std::max(orbit.radius_mm, field_mm) &&
         (begun.kill.mode == KillMode::none ||
          std::abs(field_mm - after.field().radius_mm) <= negligible_share * field_mm);
}

bool differ_in_steps_alone(const Plan& begun, const Plan& wanted) {
  if (!differ_in_weights_alone(begun, wanted)) return false;
  const Trajectory& before = begun.trajectory;
  const Trajectory& after = wanted.trajectory;
  return (before.has_even_weights() && after.has_even_weights()) ||
         std::ranges::all_of(wanted.poses, [&](const Pose& pose) {
           return nearly_same_weights(before, after, pose, wanted.detector());
         });
}

std::optional<double> missing_step_rad(double applied_rad, double wanted_rad) {
  if (std::abs(wanted_rad - applied_rad) <= 1e-6 * wanted_rad) return std::nullopt;
  return wanted_rad - applied_rad;
}

}  // namespace conestream
