#pragma once

#include "recon/direct/camera_rays.hpp"
#include "recon/direct/scan_parts.hpp"

namespace conestream {

struct RayOptions {
  bool shaded = false;  ///< Or else each ray's greatest value.
  /// The surface's value; or the least that counts, with 0 in place of less. Absent for automatic.
  std::optional<double> level_per_mm;
  Box box;
  bool skips = true;  ///< Empty space, where finding it costs less than it may save.
  bool stops = true;  ///< At the surface.
};

struct RayPicture {
  Image values;  ///< In 1/mm, or a brightness up to 1; 0 where the ray met nothing.
  double level_per_mm = 0;
  std::int64_t samples_taken = 0;
  std::int64_t samples_in_field = 0;
};

/// Throws InputError for a scan that has no third dimension.
void check_rays_can_render(const Plan& plan);

/// A 3D picture, by the rays of CameraRays, with samples half a detector pixel apart.
RayPicture render_rays(const Plan& plan, ImageStack& views, const Plane& window, const RayOptions& options,
                       const RenderProgress& progress, Log& log);

}  // namespace conestream
