#include "geometry/detector_roll.hpp"

#include <cmath>
#include <complex>

#include "geometry/orbit.hpp"

namespace conestream {
namespace {

double pixel_aspect(const Pose& pose) {
  return glm::length(pose.ray_from_pixel()[0]) / glm::length(pose.ray_from_pixel()[1]);
}

}  // namespace

double mean_detector_roll_deg(std::span<const Pose> poses, ImageSize detector) {
  const Orbit orbit = Orbit::fit(poses, detector);
  // The axis's image has no sense, so its angle is doubled for the mean.
  std::complex<double> sum;
  for (const Pose& pose : poses) {
    const glm::dvec2 up = pose.project_step(orbit.centre_mm, orbit.axis);
    sum += std::polar(1.0, 2 * std::atan2(up.x * pixel_aspect(pose), up.y));
  }
  return glm::degrees(std::arg(sum) / 2);
}

void roll_detectors_to(std::span<Pose> poses, ImageSize detector, double roll_deg) {
  const glm::dvec3 centre_mm = Orbit::fit(poses, detector).centre_mm;
  const double turn_rad =
      glm::radians(std::remainder(roll_deg - mean_detector_roll_deg(poses, detector), 180));
  const double cosine = std::cos(turn_rad);
  const double sine = std::sin(turn_rad);
  for (Pose& pose : poses) {
    const glm::dvec2 pivot = pose.project(centre_mm);
    const double aspect = pixel_aspect(pose);
    pose = pose.shifted(-pivot)
               .remapped(glm::dmat3({cosine, -sine * aspect, 0}, {sine / aspect, cosine, 0}, {0, 0, 1}))
               .shifted(pivot);
  }
}

}  // namespace conestream
