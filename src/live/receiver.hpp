#pragma once

#include <atomic>
#include <thread>

#include "live/source.hpp"

namespace conestream::live {

/// After a request to stop, frames that have already reached this machine are still taken, for a moment.
bool has_drained(const std::optional<Stopwatch>& since_request, bool has_more);

/// Runs a source on a thread of its own until the scan is over, and then closes the inbox.
class Receiver {
 public:
  /// The time-out counts from the first view on. `stop_requested` is called on the new thread.
  Receiver(Source& source, Inbox& inbox, double timeout_seconds, std::function<bool()> stop_requested);
  /// Ends the scan if it is still going, and waits until the source has heard its sender out.
  ~Receiver();
  Receiver(const Receiver&) = delete;
  Receiver& operator=(const Receiver&) = delete;

  /// A later scan has begun, so this one is not waited for.
  void end_when_quiet() { is_overtaken_ = true; }
  /// How long the source had been still at its last look.
  double idle_seconds() const { return idle_seconds_; }

 private:
  Ending receive();

  Source& source_;
  Inbox& inbox_;
  double timeout_seconds_;
  std::function<bool()> stop_requested_;
  std::atomic<bool> abandoned_ = false;
  std::atomic<bool> is_overtaken_ = false;
  std::atomic<double> idle_seconds_ = 0;
  std::thread thread_;
};

}  // namespace conestream::live
