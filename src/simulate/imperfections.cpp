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

// From here on a normal draw, skewed and rounded, has Poisson's first three moments to within 0.5%.
constexpr float many_photons = 32;
// A pixel that counts nothing has no logarithm.
constexpr float fewest_photons = 0.5F;
constexpr int chance_levels = 1 << 16;

// The normal distribution at the middles of equal steps of probability; it reaches 4.3 deviations.
std::vector<float> normal_quantiles() {
  std::vector<float> quantiles(chance_levels);
  double z = 0;
  for (int level = chance_levels / 2; level < chance_levels; ++level) {
    const double tail = (chance_levels - level - 0.5) / chance_levels;
    for (double newton_step = 1; std::abs(newton_step) > 1e-6; z += newton_step) {
      const double density = std::exp(-0.5 * z * z) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
      newton_step = (0.5 * std::erfc(z / std::numbers::sqrt2) - tail) / density;
    }
    quantiles[level] = static_cast<float>(z);
    quantiles[chance_levels - 1 - level] = static_cast<float>(-z);
  }
  return quantiles;
}

// Inverts the distribution. std::poisson_distribution is too slow to feed a live scan, as it is set up anew
// for each mean, and its draws differ between libraries.
float poisson_count(float mean, std::uint16_t level, const std::vector<float>& quantiles) {
  if (mean >= many_photons) {
    const float z = quantiles[level];
    return std::rint(mean + std::sqrt(mean) * z + (z * z - 1) / 6);
  }
  double term = std::exp(-static_cast<double>(mean));
  double chance_left = (level + 0.5) / chance_levels - term;
  int count = 0;
  while (chance_left > 0) {
    term *= static_cast<double>(mean) / ++count;
    chance_left -= term;
  }
  return static_cast<float>(count);
}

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
  static const std::vector<float> quantiles = normal_quantiles();
  const auto air = static_cast<float>(photons);
  std::mt19937_64 random(seed);
  std::uint64_t bits = 0;
  for (std::size_t index = 0; index < line_integrals.pixels.size(); ++index) {
    bits = index % 4 == 0 ? random() : bits >> 16;
    float& value = line_integrals.pixels[index];
    const float mean = air * std::exp(-value);
    if (!std::isfinite(mean)) continue;
    const float count = poisson_count(mean, static_cast<std::uint16_t>(bits), quantiles);
    value = std::log(air / std::max(count, fewest_photons));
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
