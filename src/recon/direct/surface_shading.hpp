#pragma once

#include "recon/direct/camera_rays.hpp"

namespace conestream {

/// The brightness, above 0 and up to 1, of the surface that each of these rays has hit. It is found between
/// the samples, and its normal is the gradient over one pixel. Adds to `samples`.
std::vector<float> shade_hits(std::span<const MarchedRay> hits, const CameraRays& camera, float level,
                              double pixel_mm, RayMarcher& marcher, std::int64_t& samples);

}  // namespace conestream
