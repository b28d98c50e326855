#pragma once

#include "cli/live_display.hpp"
#include "live/series.hpp"
#include "recon/outputs.hpp"

namespace conestream::cli {

/// One scan, from the wait for its first frame to its files.
void run_live_scan(std::shared_ptr<live::Source> source, const Outputs& outputs, Audience& audience,
                   double timeout_seconds);

/// The same for a scan of a series. `make_way` is called when the next can be reconstructed while this is
/// saved, unless there is no memory for both.
void run_scan_of_series(std::shared_ptr<live::ArrivingScan> scan, const Outputs& outputs, Audience& audience,
                        std::function<void()> make_way);

/// The names in `outputs` may have a place for a number.
void run_live_series(live::ScanFinder& finder, const Outputs& outputs, Audience& audience);
void run_rolling(live::ScanFinder& finder, const Outputs& outputs, Audience& audience,
                 std::optional<int> save_every_views, const std::function<int()>& take_number);

}  // namespace conestream::cli
