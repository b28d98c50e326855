#pragma once

#include "geometry/plane.hpp"
#include "options/settings.hpp"
#include "recon/plan.hpp"

namespace conestream::cli {

/// What --plane, --camera and --image-size ask for.
struct WindowRequest {
  std::optional<Plane> plane;  ///< Without its size.
  std::optional<glm::dvec2> camera_deg;
  std::optional<ImageSize> size;

  /// Throws InputError.
  static WindowRequest parse(const Settings& settings);
  /// What is left open is fitted to the field of view. Throws InputError if the picture would be too large.
  Plane settle(const Plan& plan, bool is_3d) const;
};

/// As --plane takes it.
std::string plane_text(const Plane& plane);

/// Whether any sample lies in the field of view.
bool meets_field(const Plane& plane, const Trajectory& trajectory);

}  // namespace conestream::cli
