#include "live/series.hpp"

#include "live/receiver.hpp"

namespace conestream::live {

Series::Series(ScanFinder& finder, std::function<bool()> stop_requested)
    : finder_(finder), stop_requested_(std::move(stop_requested)), thread_(&Series::receive, this) {}

Series::~Series() {
  abandoned_ = true;
  thread_.join();
}

void Series::receive() {
  const ScanFinder::Begun begun = [this](std::shared_ptr<ArrivingScan> scan) {
    const std::scoped_lock lock(mutex_);
    waiting_.push_back(std::move(scan));
    changed_.notify_all();
  };
  std::exception_ptr failure;
  try {
    std::optional<Stopwatch> since_request;
    while (true) {
      if (!since_request && (abandoned_ || stop_requested_())) since_request.emplace();
      if (!since_request && is_full()) {
        std::this_thread::sleep_for(std::chrono::milliseconds(10));
        continue;
      }
      const bool has_more = finder_.poll(begun);
      if (finder_.ending() || has_drained(since_request, has_more)) break;
    }
  } catch (...) {
    failure = std::current_exception();
  }
  const Ending ending = failure ? Ending::failure : finder_.ending().value_or(Ending::request);
  finder_.close(ending, begun);
  const std::scoped_lock lock(mutex_);
  failure_ = std::move(failure);
  ending_ = ending;
  changed_.notify_all();
}

bool Series::is_full() const {
  // Each holds a file open.
  constexpr std::size_t most_waiting_scans = 256;
  const std::scoped_lock lock(mutex_);
  return waiting_.size() >= most_waiting_scans;
}

std::shared_ptr<ArrivingScan> Series::next(std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, patience, [&] { return !waiting_.empty() || ending_; });
  if (waiting_.empty()) return nullptr;
  std::shared_ptr<ArrivingScan> scan = std::move(waiting_.front());
  waiting_.pop_front();
  return scan;
}

bool Series::is_over() const {
  const std::scoped_lock lock(mutex_);
  return ending_ && waiting_.empty();
}

std::optional<Ending> Series::ending() const {
  const std::scoped_lock lock(mutex_);
  return ending_;
}

void Series::rethrow_failure() const {
  const std::scoped_lock lock(mutex_);
  if (failure_) std::rethrow_exception(failure_);
}

}  // namespace conestream::live
