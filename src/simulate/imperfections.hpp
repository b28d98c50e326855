#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "geometry/circle.hpp"

namespace conestream {

/// Replaces line integrals by those measured with `photons` in each pixel's unattenuated beam.
void add_poisson_noise(Image& line_integrals, double photons, std::uint64_t seed);

/// Poses of a gantry that sags and shakes: source and detector stray smoothly by up to `amplitude_mm`, and
/// the detector tilts to match.
std::vector<Pose> wobbling_poses(const Circle& circle, std::span<const double> angles_deg,
                                 double amplitude_mm, std::uint64_t seed);

}  // namespace conestream
