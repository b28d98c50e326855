#pragma once

#include <atomic>
#include <thread>

#include "live/source.hpp"

namespace conestream::live {

/// Runs a source on a thread of its own until the scan is over, and then closes the inbox.
class Receiver {
 public:
  /// The time-out counts from the first view on. `stop_requested` is called on the new thread.
  Receiver(Source& source, Inbox& inbox, double timeout_seconds, std::function<bool()> stop_requested);
  /// Ends the scan if it is still going, and waits until the source has heard its sender out.
  ~Receiver();
  Receiver(const Receiver&) = delete;
  Receiver& operator=(const Receiver&) = delete;

 private:
  Ending receive();

  Source& source_;
  Inbox& inbox_;
  double timeout_seconds_;
  std::function<bool()> stop_requested_;
  std::atomic<bool> abandoned_ = false;
  std::thread thread_;
};

}  // namespace conestream::live
