#pragma once

#include <map>

#include "live/series.hpp"

namespace conestream::live {

/// A view of a stage that keeps turning.
struct RollingView {
  std::int64_t frame = 0;  ///< From 0 at the start of the first turn.
  std::shared_ptr<ArrivingScan> turn;
  std::shared_ptr<const Setup> setup;
  Arrival arrival;
  int references = 0;  ///< The same for views that have the same flats and darks.

  /// Throws ViewWithdrawn if its file has gone bad.
  void read(Range rows, Image& image) const;
};
using RollingViews = std::vector<std::shared_ptr<const RollingView>>;

/// Some of those, as a batch run would be given them.
class RollingStack final : public ImageStack {
 public:
  explicit RollingStack(RollingViews views);

  std::vector<Pose> poses() const;

 private:
  void fill(int frame, Range rows, Image& image) override { views_[frame]->read(rows, image); }

  RollingViews views_;
};

/// The views of a series' turns as one sequence, from the oldest that is still wanted to the newest.
class RollingWindow {
 public:
  RollingWindow(Series& series, Log& log) : series_(series), log_(log) {}

  /// Takes what has arrived, waiting up to `patience` if nothing has. Returns whether something had.
  bool collect(std::chrono::milliseconds patience);
  /// Whether no more will come.
  bool is_over() const { return is_over_; }
  /// Changes when the views so far must be taken afresh, as when a file has gone bad.
  int revision() const { return revision_; }

  bool empty() const { return views_.empty(); }
  std::int64_t first_frame() const { return first_frame_; }
  const RollingView& oldest() const { return *views_.begin()->second; }
  const RollingView& newest() const { return *views_.rbegin()->second; }
  /// Those from `first` to `last` that have come.
  RollingViews between(std::int64_t first, std::int64_t last) const;
  /// Drops the earlier views, and deletes the spools that hold no later one.
  void forget_before(std::int64_t frame);

  std::int64_t received_views() const { return received_views_; }
  Tally tally() const;

 private:
  struct Turn {
    std::shared_ptr<ArrivingScan> scan;
    Delivery delivery;
    std::size_t taken = 0;
    int references = 0;

    std::int64_t first_frame() const { return scan->scans_before * std::ssize(delivery.setup->poses); }
  };

  bool take(Turn& turn, std::chrono::milliseconds patience);

  Series& series_;
  Log& log_;
  std::deque<Turn> turns_;
  std::map<std::int64_t, std::shared_ptr<const RollingView>> views_;
  std::optional<StackInfo> info_;
  int references_ = 0;
  std::int64_t first_frame_ = INT64_MAX;
  std::int64_t forgotten_before_ = 0;
  std::int64_t received_views_ = 0;
  Tally past_tally_;
  int revision_ = 0;
  bool is_over_ = false;
};

}  // namespace conestream::live
