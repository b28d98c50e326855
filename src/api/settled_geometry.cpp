#include "api/settled_geometry.hpp"

#include <glm/matrix.hpp>

#include "geometry/orbit.hpp"
#include "options/calibrated_scan.hpp"
#include "options/scan_geometry.hpp"

namespace conestream::api {
namespace {

std::optional<SettledGeometry> as_native_circle(const Scan& scan, const StackInfo& info,
                                                const std::vector<Pose>& poses) {
  if (has_imported_poses(scan)) return std::nullopt;
  Log silent;
  const Circle circle = scan_circle(scan.settings, info, silent);
  SettledGeometry geometry{.angles_deg = scan_angles_deg(scan, info.frames, silent)};
  if (circle.poses(geometry.angles_deg) != poses) return std::nullopt;
  geometry.options["pixel"] = {circle.pixel_mm.x, circle.pixel_mm.y};
  if (circle.parallel) geometry.options["parallel"] = {};
  for (const char* name : {"sod", "sdd", "axis-column", "centre-row", "detector-roll", "detector-radius"}) {
    if (scan.settings.has(name)) geometry.options[name] = scan.settings.numbers(name);
  }
  return geometry;
}

SettledGeometry as_matrices(const Scan& scan, const StackInfo& info, const std::vector<Pose>& poses) {
  SettledGeometry geometry;
  for (const Pose& pose : poses) {
    // A matrix's sign is read from that.
    if (!(pose.depth(glm::dvec3(0)) > 0)) {
      throw InputError(fmt::format(
          "The world's origin lies behind the source in view {}, so a matrix cannot stand for it. "
          "Move the origin into the object.",
          geometry.matrices.size()));
    }
    geometry.matrices.push_back(pose.matrix_rows());
  }
  if (const std::optional<DetectorCurve> curve = scan_curve(scan, info)) {
    if (std::abs(curve->touching_column - curve->source_pixel.x) > 0.01) {
      throw InputError(
          "The curved detector does not face the source squarely, so matrices and a radius cannot stand for "
          "it. Reconstruct the scan with its own geometry file.");
    }
    Settings stated;
    for (const Setting& setting : curve_settings(scan, info)) {
      stated.set(setting);
      geometry.options[setting.name] = stated.numbers(setting.name);
    }
  }
  return geometry;
}

SettledGeometry in_window(const Scan& settled, const StackInfo& info, const FrameWindow& window, Log& log) {
  const FrameWindow oriented({.orientation = scan_orientation(settled.settings)}, info.size);
  const glm::dmat3 shown_from_oriented =
      window.pixel_from_stored() * glm::inverse(oriented.pixel_from_stored());
  std::vector<Pose> poses = scan_poses(settled, info, log);
  std::optional<SettledGeometry> geometry;
  if (shown_from_oriented == glm::dmat3(1) && window.size() == oriented.size())
    geometry = as_native_circle(settled, info, poses);
  if (!geometry) {
    for (Pose& pose : poses) pose = pose.remapped(shown_from_oriented);
    geometry = as_matrices(settled, info, poses);
  }
  for (const int count : views_of_stacked_parts(settled, info.frames))
    geometry->options[stacked_parts_option].push_back(count);
  return *geometry;
}

}  // namespace

SettledGeometry geometry_of(Scan scan, ImageStack& views, const FrameWindow& window, Log& log) {
  settle_geometry(scan, views, log);
  return in_window(scan, views.info(), window, log);
}

ScanCalibration calibration_of(Scan scan, ImageStack& views, const FrameWindow& window, Log& log) {
  const Settings stated = scan.settings;
  Settings& settings = scan.settings;
  settings.set_flag("calibrate", "true");
  ScanCalibration result{.found = settle_geometry(scan, views, log).value_or(FoundGeometry())};
  const StackInfo& info = views.info();
  result.geometry = in_window(scan, info, window, log);
  for (const Setting& setting : settings.all()) {
    if (stated.text(setting.name) != setting.value) result.options.push_back(setting);
  }
  result.axis_column =
      settings.has("axis-column")
          ? *settings.number("axis-column")
          : mean_axis_column(scan_poses(scan, info, log), scan_orientation(settings).size_of(info.size));
  return result;
}

}  // namespace conestream::api
