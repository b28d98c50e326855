#pragma once

#include "geometry/plane.hpp"
#include "options/settings.hpp"
#include "recon/direct/scan_parts.hpp"

namespace conestream {

/// What --plane, --camera and --image-size ask for.
struct WindowRequest {
  std::optional<Plane> plane;  ///< Without its size.
  std::optional<glm::dvec2> camera_deg;
  std::optional<ImageSize> size;

  /// Throws InputError.
  static WindowRequest parse(const Settings& settings);
  /// What is left open is fitted to the field of view. Throws InputError if the picture would be too large.
  Plane settle(const Plan& plan, bool is_3d) const;
  /// Notes the settled window, if anything was left open.
  void tell_choice(const Plane& window, Log& log) const;
};

/// As --plane takes it.
std::string plane_text(const Plane& plane);

/// --plane, --camera and --image-size.
OptionSpecs window_options();
/// Those that a picture's plan is made from.
OptionSpecs picture_plan_options();

/// Makes the settings those of a picture's plan, and gives what they ask of its window.
WindowRequest prepare_for_picture(Settings& settings);

/// render_slice(), with a warning for a plane that misses the field of view.
Image render_checked_slice(const Plan& plan, ImageStack& views, const Plane& plane,
                           const RenderProgress& progress, Log& log);

}  // namespace conestream
