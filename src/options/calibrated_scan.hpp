#pragma once

#include "options/scan.hpp"
#include "recon/plan.hpp"

namespace conestream {

/// Acts on --calibrate, and takes it out of the settings. What they leave open of a native circle is found,
/// told and put among them; a scanner's own settings file counts as a guess. For poses that a file or a list
/// gives whole, only the axis's column can be open, and it is set to auto.
std::optional<FoundGeometry> calibrate_if_asked(Scan& scan, ImageStack& views, Log& log);

/// Does so, and puts a number in place of --axis-column auto too, so that scan_poses() gives the poses that a
/// reconstruction would use.
std::optional<FoundGeometry> settle_geometry(Scan& scan, ImageStack& views, Log& log);

}  // namespace conestream
