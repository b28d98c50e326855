#include "geometry/turning.hpp"

#include <cmath>
#include <glm/ext/matrix_transform.hpp>
#include <numbers>

namespace conestream {

Turning::Turning(std::span<const Pose> poses, ImageSize detector) : orbit_(Orbit::fit(poses, detector)) {
  constexpr double turn_rad = 2 * std::numbers::pi;
  if (poses.size() < 2) return;
  for (std::size_t view = 1; view < poses.size(); ++view)
    advance_rad_ +=
        std::remainder(orbit_.angle_rad(poses[view]) - orbit_.angle_rad(poses[view - 1]), turn_rad);
  const double step_rad = advance_rad_ / static_cast<double>(poses.size() - 1);
  advance_rad_ += step_rad;
  // A listed turn's last step is not quite its mean one.
  repeats_ = std::abs(std::remainder(advance_rad_, turn_rad)) <= 0.5 * std::abs(step_rad);
}

Pose Turning::later(const Pose& pose, int scans) const {
  return repeats_ || scans == 0 ? pose : turned(pose, scans * advance_rad_);
}

Pose Turning::turned(const Pose& pose, double angle_rad) const {
  const glm::dmat4 first_from_turned =
      glm::translate(glm::rotate(glm::translate(glm::dmat4(1), orbit_.centre_mm), -angle_rad, orbit_.axis),
                     -orbit_.centre_mm);
  return Pose::from_matrix(pose.pixel_from_world() * first_from_turned, orbit_.centre_mm);
}

}  // namespace conestream
