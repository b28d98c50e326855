#include "live/summary.hpp"

namespace conestream::live {
namespace {

/// "3, 7-9, 120-359", cut short if long.
std::string list_ranges(const std::vector<int>& numbers) {
  std::string text;
  for (std::size_t first = 0, last = 0; first < numbers.size(); first = ++last) {
    if (text.size() > 60) return text + ", ...";
    while (last + 1 < numbers.size() && numbers[last + 1] == numbers[last] + 1) ++last;
    text += fmt::format("{}{}", text.empty() ? "" : ", ", numbers[first]);
    if (last > first) text += fmt::format("-{}", numbers[last]);
  }
  return text;
}

}  // namespace

std::string partial_mark(LiveReconstruction& run) {
  const int views = run.views().info().frames;
  const auto planned = std::ssize(run.delivery().setup->poses);
  if (views == planned) return {};
  return fmt::format("partial: {} of {} views{}", views, planned,
                     run.binning() > 1 ? fmt::format(", binned by {}", run.binning()) : "");
}

void warn_of_frame_faults(LiveReconstruction& run, const Tally& tally, Log& log) {
  if (const std::vector<int> missing = run.views().missing_views(); !missing.empty()) {
    constexpr std::array causes{
        "some files went bad",  "the sender ended the scan", "nothing more came (--timeout)",
        "the scan was stopped", "receiving failed",          "the next scan began"};
    log.warn(fmt::format("The volume is {}, because {}. Missing, counting from 0: {}.", partial_mark(run),
                         causes[static_cast<int>(*run.delivery().ending)], list_ranges(missing)));
  }
  warn_of_frame_counts(tally, log);
}

void warn_of_frame_counts(const Tally& tally, Log& log) {
  constexpr std::array words{"repeated",          "out of order",     "malformed",
                             "of the wrong size", "outside the scan", "unreadable"};
  std::string counts;
  for (std::size_t kind = 0; kind < words.size(); ++kind) {
    if (tally.faults[kind] != 0)
      counts += fmt::format("{}{} {}", counts.empty() ? "" : ", ", tally.faults[kind], words[kind]);
  }
  if (!counts.empty()) log.warn(fmt::format("Frames: {}.", counts));
}

void describe_frames(const ViewStore& store, std::optional<Ending> ending, const Tally& tally,
                     Report& report) {
  constexpr std::array endings{"complete", "end_message", "time_out", "request", "failure", "next_scan"};
  report.text("live/source", store.name());
  if (store.spool()) report.text("live/spool", store.spool()->string());
  if (ending) report.text("live/ending", endings[static_cast<int>(*ending)]);
  for (std::size_t kind = 0; kind < frame_fault_names.size(); ++kind)
    report.count(fmt::format("live/{}", frame_fault_names[kind]), tally.faults[kind]);
  report.count("live/largest_backlog", tally.largest_backlog);
  report.count("live/last_backlog", tally.last_backlog);
}

void describe_live_run(LiveReconstruction& run, const Tally& tally, const ViewStore& store, Report& report) {
  const std::vector<int> missing = run.views().missing_views();
  report.flag("partial", !missing.empty());
  describe_frames(store, run.delivery().ending, tally, report);
  report.count("live/planned_views", std::ssize(run.delivery().setup->poses));
  report.count("live/received_views", run.views().info().frames);
  report.counts("live/missing_views", missing);
  report.count("live/corrected_views", run.effort().corrected_views);
  report.count("live/restarts", run.effort().restarts);
  if (!run.alignment().empty()) {
    const Alignment alignment = alignment_of(*run.delivery().setup);
    report.number("live/alignment/axis_column", alignment.axis_column);
    report.number("live/alignment/detector_roll_deg", alignment.detector_roll_deg);
    report.text("live/alignment/filter", word_for(window_words, alignment.filter));
  }
  if (run.pipeline() != nullptr)
    report.number("live/seconds_after_last_frame", run.effort().seconds_after_last_view);
}

}  // namespace conestream::live
