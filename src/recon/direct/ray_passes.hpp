#pragma once

#include "backends/ray_marcher.hpp"
#include "recon/direct/scan_parts.hpp"

namespace conestream {

/// A slab of the field of view across its axis, which needs only a band of each view.
struct RayPass {
  const ScanPart* part = nullptr;
  glm::dvec2 heights_mm{0};  ///< As CameraRays::ray() takes them.
  Range rows;                ///< To be filtered.
  ImageSize band_size;       ///< As held.
};

struct RayPasses {
  std::vector<RayPass> passes;  ///< From the lowest to the highest.
  int bin = 1;                  ///< Filtered views are averaged over so many pixels each way.
};

/// The fewest passes whose bands fit in `bytes` and in the marcher. Views are binned only where thinner slabs
/// do not help. Each pass can also sample two binned pixels beyond its slab. Throws InputError if nothing
/// fits.
RayPasses plan_ray_passes(std::span<const ScanPart> parts, const FieldOfView& field, glm::dvec2 heights_mm,
                          const RayMarcher& marcher, std::size_t bytes);

/// Gives the marcher the pass's views, for points that count from the field's centre.
void load_ray_pass(const RayPass& pass, int bin, const FieldOfView& field, ImageStack& views,
                   ThreadPool& pool, RayMarcher& marcher);

}  // namespace conestream
