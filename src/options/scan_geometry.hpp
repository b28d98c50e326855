#pragma once

#include "geometry/circle.hpp"
#include "options/scan.hpp"

namespace conestream {

/// The scanner that the native flags describe. `views` is the stack as stored.
Circle scan_circle(const Settings& settings, const StackInfo& views, Log& log);

/// The circle's pose at this angle, with source and detector moved so that the axis lies where the scan's
/// settings put it. It projects to the same pixel as before.
Pose scan_pose(const Scan& scan, const Circle& circle, double angle_deg);

/// After --negate-angles and --start.
double native_angle_deg(const Settings& settings, double stated_deg);

/// The native angles: as listed, or in equal steps. `frames` is 0 where the count is not yet known.
std::vector<double> scan_angles_deg(const Scan& scan, int frames, Log& log);

/// One pose a view, for the oriented image before cropping and binning. A count that differs from
/// `views.frames` is an error, unless that is 0.
std::vector<Pose> scan_poses(const Scan& scan, const StackInfo& views, Log& log);

/// Whether a file or a list gives each view's pose, in place of a native circle.
bool has_imported_poses(const Scan& scan);
/// Whether the views lie where the native options alone would put them, or that turned as a whole.
bool has_steady_circle(const Scan& scan);

/// From --detector-radius or the geometry file. Nothing for a flat detector.
std::optional<DetectorCurve> scan_curve(const Scan& scan, const StackInfo& views);
/// The options that say the same beside the views' matrices; none for a flat detector.
std::vector<Setting> curve_settings(const Scan& scan, const StackInfo& views);
/// For commands that make views.
void require_flat_detector(const Scan& scan, const StackInfo& views);

}  // namespace conestream
