#pragma once

#include "geometry/plane.hpp"
#include "recon/direct/scan_parts.hpp"

namespace conestream {

/// In 1/mm, from a scan that is all there. Reads each view once, in the stored order.
Image render_slice(const Plan& plan, ImageStack& views, const Plane& plane, const RenderProgress& progress);

}  // namespace conestream
