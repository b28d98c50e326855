#pragma once

#include <span>

#include "geometry/pose.hpp"

namespace conestream {

/// The detectors' turn in their own plane, signed as Circle::roll_deg is, from −90 to 90°.
double mean_detector_roll_deg(std::span<const Pose> poses, ImageSize detector);

/// Turns each detector about the pixel that the orbit's centre projects to, until that mean is `roll_deg`.
void roll_detectors_to(std::span<Pose> poses, ImageSize detector, double roll_deg);

}  // namespace conestream
