#pragma once

#include <map>

#include "api/frame_window.hpp"
#include "api/given_scan.hpp"

namespace conestream::api {

/// A geometry with nothing left to find, in the terms of a ScanSetup: a native circle and its angles where
/// that says all, and otherwise matrices.
struct SettledGeometry {
  std::map<std::string, std::vector<double>> options;  ///< A switch has no numbers.
  std::vector<double> angles_deg;
  std::vector<std::array<double, 12>> matrices;
};

/// The poses that a reconstruction would use, for the frames as `window` shows them. Reads views only for
/// what the settings leave to be found.
SettledGeometry geometry_of(Scan scan, ImageStack& views, const FrameWindow& window, Log& log);

/// What --calibrate makes of a scan.
struct ScanCalibration {
  SettledGeometry geometry;
  std::vector<Setting> options;  ///< To give in its place.
  FoundGeometry found;           ///< Has no fit if only the axis's column was open, or nothing was found.
  double axis_column = 0;
};
ScanCalibration calibration_of(Scan scan, ImageStack& views, const FrameWindow& window, Log& log);

}  // namespace conestream::api
