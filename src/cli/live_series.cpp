#include <future>

#include "cli/live_run.hpp"

namespace conestream::cli {

void run_live_series(live::ScanFinder& finder, const Outputs& outputs, Audience& audience) {
  live::Series series(finder, [&] { return audience.wants_to_stop(); });
  int scans = 0;
  std::atomic<int> failed = 0;
  std::future<void> saving;
  while (!series.is_over()) {
    std::shared_ptr<live::ArrivingScan> scan = series.next(std::chrono::milliseconds(50));
    if (!scan) {
      if (audience.monitor != nullptr)
        audience.monitor->set_status(fmt::format("Waiting for scan {}", scans + 1));
      continue;
    }
    ++scans;
    std::promise<void> way;
    const std::future<void> has_made_way = way.get_future();
    std::future<void> running =
        std::async(std::launch::async, [&, scan = std::move(scan), way = std::move(way)]() mutable {
          const int number = scan->number;
          std::once_flag once;
          const auto make_way = [&] { std::call_once(once, [&] { way.set_value(); }); };
          try {
            run_scan_of_series(std::move(scan), outputs.numbered(number), audience, make_way);
          } catch (const std::exception& error) {
            // The next scan may be sound.
            audience.console.fail(fmt::format("Scan {}: {}", number, error.what()));
            ++failed;
          }
          make_way();
        });
    has_made_way.wait();
    // One volume is saved while the next grows. Further scans wait on disk.
    if (saving.valid()) saving.get();
    saving = std::move(running);
  }
  if (saving.valid()) saving.get();
  if (audience.monitor != nullptr)
    audience.monitor->set_status(fmt::format("Saved {} scans", scans - failed));
  series.rethrow_failure();
  if (scans == 0) throw Error(fmt::format("No views came from {}, so there is no volume.", finder.name()));
  if (failed != 0)
    throw Error(fmt::format("{} of the {} scans failed, as told above.", failed.load(), scans));
}

}  // namespace conestream::cli
