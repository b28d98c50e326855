#include "simulate/imperfections.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <glm/geometric.hpp>
#include <glm/trigonometric.hpp>
#include <numbers>
#include <random>

#include "base/error.hpp"

namespace conestream {
namespace {

// From here on a rounded normal draw is as good as a Poisson one (skewness under 0.04), and far quicker.
constexpr double many_photons = 1000;
// A pixel that counts nothing has no logarithm.
constexpr double fewest_photons = 0.5;

// A smooth path of the angle that stays within the unit ball.
class Stray {
 public:
  explicit Stray(std::mt19937_64& random) {
    // Not a standard distribution, whose values differ between libraries.
    const auto phase = [&] { return 2 * std::numbers::pi * std::ldexp(static_cast<double>(random()), -64); };
    for (glm::dvec3& phases : phases_rad_) phases = {phase(), phase(), phase()};
  }

  glm::dvec3 at(double angle_rad) const {
    const glm::dvec3 sum = 0.5 * glm::sin(angle_rad + phases_rad_[0]) +
                           0.3 * glm::sin(2 * angle_rad + phases_rad_[1]) +
                           0.2 * glm::sin(7 * angle_rad + phases_rad_[2]);
    return sum / std::numbers::sqrt3;
  }

 private:
  std::array<glm::dvec3, 3> phases_rad_{};
};

// Applies the smallest rotation that takes the unit vector `from` to `to`.
glm::dvec3 turned(glm::dvec3 vector, glm::dvec3 from, glm::dvec3 to) {
  const glm::dvec3 axis = glm::cross(from, to);
  const glm::dvec3 swing = glm::cross(axis, vector);
  return vector + swing + glm::cross(axis, swing) / (1 + glm::dot(from, to));
}

}  // namespace

void add_poisson_noise(Image& line_integrals, double photons, std::uint64_t seed) {
  if (!(photons > 0 && std::isfinite(photons))) {
    throw InputError(fmt::format("The photon count is {}. Give a positive number.", photons));
  }
  std::mt19937_64 random(seed);
  std::normal_distribution<float> normal;
  for (float& value : line_integrals.pixels) {
    const double mean = photons * std::exp(-static_cast<double>(value));
    if (!std::isfinite(mean)) continue;
    double count = 0;
    if (mean >= many_photons) {
      count = std::round(mean + std::sqrt(mean) * normal(random));
    } else if (mean > 0) {
      count = std::poisson_distribution<int>(mean)(random);
    }
    value = static_cast<float>(std::log(photons / std::max(count, fewest_photons)));
  }
}

std::vector<Pose> wobbling_poses(const Circle& circle, std::span<const double> angles_deg,
                                 double amplitude_mm, std::uint64_t seed) {
  std::vector<Pose> poses = circle.poses(angles_deg);
  if (amplitude_mm == 0) return poses;
  std::mt19937_64 random(seed);
  const Stray source_stray(random);
  const Stray detector_stray(random);
  // A parallel beam has no source: it tilts as if it had one ten detector widths away.
  const double length_mm =
      circle.parallel ? 10 * circle.detector.columns * circle.pixel_mm.x : circle.source_to_detector_mm;
  for (std::size_t view = 0; view < poses.size(); ++view) {
    const Pose pose = poses[view];
    const double angle_rad = glm::radians(angles_deg[view]);
    const glm::dvec3 source_shift_mm = amplitude_mm * source_stray.at(angle_rad);
    const glm::dvec3 detector_shift_mm = amplitude_mm * detector_stray.at(angle_rad);
    const glm::dvec3 forward =
        glm::normalize(length_mm * pose.forward() + detector_shift_mm - source_shift_mm);
    const auto tilted = [&](glm::dvec3 vector) { return turned(vector, pose.forward(), forward); };
    if (circle.parallel) {
      const glm::dmat3& steps_mm = pose.ray_from_pixel();
      poses[view] = Pose::parallel(forward, tilted(steps_mm[2]) + detector_shift_mm, tilted(steps_mm[0]),
                                   tilted(steps_mm[1]));
      continue;
    }
    const glm::dmat3 steps_mm = length_mm * pose.ray_from_pixel();
    const glm::dvec3 to_foot_mm = length_mm * pose.forward();
    const glm::dvec3 foot_mm = pose.source_mm() + to_foot_mm + detector_shift_mm;
    poses[view] = Pose::cone(pose.source_mm() + source_shift_mm, foot_mm + tilted(steps_mm[2] - to_foot_mm),
                             tilted(steps_mm[0]), tilted(steps_mm[1]));
  }
  return poses;
}

}  // namespace conestream
