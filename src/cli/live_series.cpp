#include <future>
#include <list>

#include "cli/live_run.hpp"
#include "recon/slabs.hpp"

namespace conestream::cli {
namespace {

/// Reconstructs one scan at a time, each on a thread that goes on to save it while the next begins.
class SeriesRun {
 public:
  SeriesRun(const Outputs& outputs, Audience& audience) : outputs_(outputs), audience_(audience) {}

  /// Returns when the next may start.
  void start(const std::shared_ptr<live::ArrivingScan>& scan) {
    runs_.remove_if([](const std::future<void>& run) {
      return run.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
    });
    std::promise<void> way;
    const std::future<void> has_made_way = way.get_future();
    runs_.push_back(std::async(std::launch::async, &SeriesRun::run, this, scan, std::move(way)));
    has_made_way.wait();
  }
  void finish() { runs_.clear(); }
  int failed() const { return failed_; }

 private:
  void run(std::shared_ptr<live::ArrivingScan> scan, std::promise<void> way) {
    // A disk that cannot keep up must not fill the memory. Further scans then wait in their spools.
    constexpr int most_volumes = 8;
    const int number = scan->number;
    bool has_made_way = false;
    const auto make_way = [&](const Plan& plan, const std::function<void()>& leave) {
      if (has_made_way || volumes_ >= most_volumes || !fits_beside(plan, volumes_)) return;
      leave();
      has_made_way = true;
      way.set_value();
    };
    ++volumes_;
    try {
      run_scan_of_series(std::move(scan), outputs_.numbered(number), audience_, make_way);
    } catch (const std::exception& error) {
      // The next scan may be sound.
      audience_.console.fail(fmt::format("Scan {}: {}", number, error.what()));
      ++failed_;
    }
    --volumes_;
    if (!has_made_way) way.set_value();
  }

  const Outputs& outputs_;
  Audience& audience_;
  std::atomic<int> volumes_ = 0;
  std::atomic<int> failed_ = 0;
  std::list<std::future<void>> runs_;  // Last: destroying one waits for it.
};

}  // namespace

void run_live_series(live::ScanFinder& finder, const Outputs& outputs, Audience& audience) {
  const auto show_status = [&](const std::string& text) {
    if (audience.monitor != nullptr) audience.monitor->set_status(text);
  };
  live::Series series(finder, [&] { return audience.wants_to_stop(); });
  SeriesRun runs(outputs, audience);
  int scans = 0;
  std::shared_ptr<live::ArrivingScan> shown;
  while (!series.is_over()) {
    std::shared_ptr<live::ArrivingScan> scan = series.next(std::chrono::milliseconds(50));
    // Before a new scan takes the window from the one that this was asked for.
    if (audience.direct && audience.direct->take_save_request()) runs.start(shown);
    if (!scan) {
      show_status(scans == 0 ? "Waiting for frames" : "Waiting for the next scan");
      continue;
    }
    ++scans;
    const live::LiveDirect* offered = audience.direct.get();
    runs.start(scan);
    if (audience.direct.get() != offered) shown = std::move(scan);
  }
  series.rethrow_failure();
  if (scans == 0) throw Error(fmt::format("No views came from {}, so there is no volume.", finder.name()));
  while (true) {
    runs.finish();
    if (runs.failed() != 0)
      throw Error(fmt::format("{} of the {} scans failed, as told above.", runs.failed(), scans));
    show_status("Complete");
    if (!audience.wait_for_save_request()) return;
    runs.start(shown);
  }
}

}  // namespace conestream::cli
