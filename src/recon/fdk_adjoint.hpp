#pragma once

#include "recon/plan.hpp"

namespace conestream {

/// pixels = Fᵀ·voxels, where F is the plan's FDK with exact interpolation, from stored line integrals to the
/// volume. The plan has no corrections, kills, footprint or cone correction.
void apply_fdk_adjoint(const Plan& plan, std::span<const float> voxels, std::span<float> pixels);

}  // namespace conestream
