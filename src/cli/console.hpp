#pragma once

#include <atomic>
#include <mutex>
#include <string_view>

#include "base/log.hpp"
#include "base/stopwatch.hpp"

namespace conestream::cli {

/// Messages and the progress bar, on standard error. Safe from any thread.
class Console {
 public:
  Console();

  Log& log() { return log_; }
  void set_quiet(bool quiet) { quiet_ = quiet; }
  /// A line that is no assumption, and so stays out of the report.
  void say(std::string_view text);
  void fail(std::string_view text);
  /// Shown on a terminal only, with the rate and the time left. `unit` is plural: "views".
  void progress(double done, double total, std::string_view unit, std::string_view detail = {});
  /// Takes the bar off the terminal, before something goes to standard output.
  void end_progress();

 private:
  void print_line(std::string_view prefix, std::string_view text);

  Log log_;
  std::atomic<bool> quiet_ = false;
  bool terminal_;
  std::mutex mutex_;
  bool bar_shown_ = false;
  double last_done_ = -1;
  Stopwatch since_start_;
  Stopwatch since_drawn_;
};

}  // namespace conestream::cli
