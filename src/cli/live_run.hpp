#pragma once

#include "cli/live_display.hpp"
#include "live/series.hpp"
#include "recon/outputs.hpp"

namespace conestream::cli {

/// One scan, from the wait for its first frame to its files.
void run_live_scan(std::shared_ptr<live::Source> source, const Outputs& outputs, Audience& audience,
                   double timeout_seconds);

/// Called when only the saving of a plan's volume is left. If the next scan may begin meanwhile, it first
/// calls `leave`, which frees the audience.
using MakeWay = std::function<void(const Plan& plan, const std::function<void()>& leave)>;

/// The same for a scan of a series.
void run_scan_of_series(std::shared_ptr<live::ArrivingScan> scan, const Outputs& outputs, Audience& audience,
                        MakeWay make_way);

/// The names in `outputs` may have a place for a number.
void run_live_series(live::ScanFinder& finder, const Outputs& outputs, Audience& audience);
void run_rolling(live::ScanFinder& finder, const Outputs& outputs, Audience& audience,
                 std::optional<int> save_every_views, const std::function<int()>& take_number);

}  // namespace conestream::cli
