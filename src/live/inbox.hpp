#pragma once

#include <array>
#include <condition_variable>
#include <exception>
#include <mutex>

#include "base/stopwatch.hpp"
#include "geometry/pose.hpp"
#include "options/scan.hpp"

namespace conestream::live {

/// What is known of a scan once its first view has shown the size.
struct Setup {
  Scan scan;
  StackInfo info;
  std::vector<Pose> poses;  ///< As planned, from scan_poses().
  bool endless = false;     ///< The stage keeps turning, and views are numbered on beyond the plan.

  /// Of the images that the poses describe.
  ImageSize oriented_size() const { return scan_orientation(scan.settings).size_of(info.size); }
};

/// A view that is safe on disk.
struct Arrival {
  int view = 0;
  Pose pose;  ///< As planned, or as measured.
  std::filesystem::path file;
  std::uint64_t place = 0;  ///< Where in the file, as its source counts.
};

enum class Ending { complete, end_message, time_out, request, failure, next_scan };

/// Frames that did not simply arrive once and in order.
enum class FrameFault { repeated, reordered, malformed, wrong_size, unplanned, unreadable };
constexpr std::array frame_fault_names{"repeated",   "reordered", "malformed",
                                       "wrong_size", "unplanned", "unreadable"};

struct Delivery {
  int revision = 0;  ///< Changes when what was delivered before no longer holds.
  std::shared_ptr<const Setup> setup;
  std::vector<Arrival> arrivals;
  std::optional<Ending> ending;
};

struct Tally {
  std::array<int, frame_fault_names.size()> faults{};
  int largest_backlog = 0;  ///< Views that had arrived and were not yet in the pipeline, when another came.
  int last_backlog = 0;
  Stopwatch since_last_view;
};

/// Where a source's thread lists views for the reconstruction's thread. It holds no pixels.
class Inbox {
 public:
  explicit Inbox(Log& log) : log_(log) {}

  /// Replaces all that was delivered.
  void start_over(std::shared_ptr<const Setup> setup, std::vector<Arrival> arrivals);
  void add(Arrival arrival);
  /// Counts a fault, and warns of the first few of each kind that have a text.
  void count(FrameFault fault, const std::string& text = {});
  /// `what` is a file or a frame.
  void count_wrong_size(std::string_view what, const StackInfo& found, const StackInfo& views);
  void close(Ending ending, std::exception_ptr failure = {});
  bool is_complete() const;
  bool has_views() const;
  std::optional<Ending> ending() const;
  /// Files that withdraw() named since the last call.
  std::vector<std::filesystem::path> take_withdrawn();

  /// Brings `copy` up to date, waiting up to `patience` if it already is. The reader whose backlog counts
  /// says how many of its views are `taken`.
  void collect(Delivery& copy, std::optional<int> taken, std::chrono::milliseconds patience);
  /// Takes back the views in a file that turned out to be unreadable.
  void withdraw(const std::filesystem::path& file);
  Tally tally() const;
  std::exception_ptr failure() const;

 private:
  Log& log_;
  mutable std::mutex mutex_;
  std::condition_variable changed_;
  Delivery delivery_;
  int taken_ = 0;
  Tally tally_;
  std::vector<std::filesystem::path> withdrawn_;
  std::exception_ptr failure_;
};

}  // namespace conestream::live
