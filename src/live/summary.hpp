#pragma once

#include "live/live_reconstruction.hpp"
#include "recon/report.hpp"

namespace conestream::live {

/// "partial: 120 of 360 views" for a volume's header; empty for a whole scan.
std::string partial_mark(LiveReconstruction& run);
/// Warns of the views that are missing and the frames that were skipped.
void warn_of_frame_faults(LiveReconstruction& run, const Tally& tally, Log& log);
void warn_of_frame_counts(const Tally& tally, Log& log);
/// The "live" keys that tell where frames came from, and how.
void describe_frames(const ViewStore& store, std::optional<Ending> ending, const Tally& tally,
                     Report& report);
/// The report's "partial" and "live" keys.
void describe_live_run(LiveReconstruction& run, const Tally& tally, const ViewStore& store, Report& report);

}  // namespace conestream::live
