#pragma once

#include <atomic>
#include <deque>
#include <thread>

#include "live/arriving_scan.hpp"

namespace conestream::live {

struct SeriesOptions {
  std::optional<int> scans;  ///< Absent for no end.
  /// The scans are the turns of one that goes on, until an end message or a time-out.
  bool rolling = false;
  double timeout_seconds = 60;
  /// The number for the next scan's files.
  std::function<int()> take_number;
};

/// Tells one scan's frames from the next's, and closes each inbox when its scan is over.
class ScanFinder {
 public:
  using Begun = std::function<void(std::shared_ptr<ArrivingScan> scan)>;

  virtual ~ScanFinder() = default;
  /// Takes what has arrived, or waits a moment. Gives each scan when its first view is in. Returns whether
  /// more may be waiting.
  virtual bool poll(const Begun& begun) = 0;
  /// Nothing while the series goes on.
  virtual std::optional<Ending> ending() const = 0;
  /// Ends the scans that are still open.
  virtual void close(Ending ending, const Begun& begun) = 0;
  /// The folder or the endpoint.
  virtual std::string name() const = 0;
};

/// The name of `socket.spool` has a place for each scan's number. The log must outlive every scan.
std::unique_ptr<ScanFinder> open_socket_series(const SocketOptions& socket, SeriesOptions options, Scan scan,
                                               Log& log);
/// Each new subfolder of `folder.input` is a scan, unless `is_output`.
std::unique_ptr<ScanFinder> open_folder_series(FolderOptions folder, SeriesOptions options,
                                               std::function<bool(const std::filesystem::path&)> is_output,
                                               Log& log);
/// One scan, whose Setup is endless.
std::unique_ptr<ScanFinder> open_rolling_folder(FolderOptions folder, double timeout_seconds, Log& log);

/// Runs a finder on a thread of its own, so that frames are kept whatever becomes of earlier scans.
class Series {
 public:
  /// `stop_requested` is called on the new thread.
  Series(ScanFinder& finder, std::function<bool()> stop_requested);
  ~Series();
  Series(const Series&) = delete;
  Series& operator=(const Series&) = delete;

  /// The next scan that has begun, or null if none does in time.
  std::shared_ptr<ArrivingScan> next(std::chrono::milliseconds patience);
  /// Whether next() has given the last.
  bool is_over() const;
  std::optional<Ending> ending() const;
  /// Throws what ended the receiving, if anything did.
  void rethrow_failure() const;

 private:
  void receive();
  bool is_full() const;

  ScanFinder& finder_;
  std::function<bool()> stop_requested_;
  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::shared_ptr<ArrivingScan>> waiting_;
  std::optional<Ending> ending_;
  std::exception_ptr failure_;
  std::atomic<bool> abandoned_ = false;
  std::thread thread_;
};

}  // namespace conestream::live
