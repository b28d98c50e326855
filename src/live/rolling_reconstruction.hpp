#pragma once

#include "live/live_reconstruction.hpp"
#include "live/rolling_sum.hpp"

namespace conestream::live {

/// A rolling volume at one moment: what a batch run of its views would give.
struct RollingMoment {
  const Plan& plan;
  Pipeline& pipeline;
  std::int64_t first_frame = 0;
  std::int64_t last_frame = 0;
  std::vector<int> missing_views;  ///< From 0 at `first_frame`.
  RepairCounts repairs;            ///< Since the newest flats and darks came.
  bool is_last = false;
};

class RollingObserver {
 public:
  virtual ~RollingObserver() = default;
  /// The volume that is attached holds a whole turn from now on.
  virtual void began_to_roll() = 0;
  /// The volume stands still until this returns.
  virtual void save(const RollingMoment& moment) = 0;
};

/// Throws InputError for options that a volume cannot roll with.
void check_rolling_options(const Settings& settings);

/// Keeps a volume at the newest turn, or short scan's arc, of a stage that keeps turning.
class RollingReconstruction {
 public:
  struct Effort {
    std::int64_t backprojections = 0;
    std::int64_t applied_views = 0;
    int largest_backlog = 0;
    int renewals = 0;
    double seconds = 0;  ///< From the first view.
    double read_seconds = 0;
  };

  RollingReconstruction(RollingWindow& window, Observer& observer, RollingObserver& saver, Log& log)
      : window_(window), observer_(observer), saver_(saver), log_(log) {}
  ~RollingReconstruction() { show(nullptr); }
  RollingReconstruction(const RollingReconstruction&) = delete;
  RollingReconstruction& operator=(const RollingReconstruction&) = delete;

  /// Until the series is over. Saves the first whole turn and then after every so many views, and at the end.
  /// Returns false if no view came.
  bool run(std::optional<int> save_every_views);
  const Effort& effort() const { return effort_; }

 private:
  struct Correcting {
    Corrections corrections;
    std::shared_ptr<const Corrector> corrector;
  };

  /// Does the next piece of work. Returns false if there was none.
  bool step(std::optional<int> save_every_views);
  void plan_afresh();
  const Correcting& correcting(const RollingView& view);
  void check_views(const RollingViews& views);
  RollingViews turn_up_to(std::int64_t last_frame) const;
  /// While the first turn comes in, views keep their planned weights, unless `as_they_came`.
  std::vector<RollingTerm> weigh(const RollingViews& views, bool as_they_came);
  void roll_to(std::int64_t last_frame, bool as_they_came);
  void save(std::int64_t last_frame, bool is_last);
  std::unique_ptr<RollingSum> new_sum(std::int64_t first_frame);
  void feed(RollingSum& sum, std::span<const RollingTerm> terms);
  void show(std::unique_ptr<RollingSum> sum);
  int turn_views() const { return plan_->views(); }

  RollingWindow& window_;
  Observer& observer_;
  RollingObserver& saver_;
  Log& log_;
  int revision_ = 0;  // Of the window, that the volume is made from.
  PlanOptions options_;
  std::vector<bool> dead_pixels_;
  // For each set of flats and darks in the turn.
  std::map<int, Correcting> correcting_;
  std::optional<Plan> plan_;
  double advance_rad_ = 0;
  bool is_checked_ = false;
  bool device_lost_ = false;
  std::unique_ptr<RollingSum> shown_;
  bool is_rolling_ = false;
  // Summed from nothing as views come, to take the other's place before its rounding adds up.
  std::unique_ptr<RollingSum> renewed_;
  std::int64_t last_rolled_ = -1;
  std::int64_t last_applied_ = -1;
  std::int64_t last_saved_ = -1;
  std::int64_t views_at_last_roll_ = 0;
  Stopwatch since_news_;
  std::optional<Stopwatch> since_first_view_;
  Effort effort_;
};

}  // namespace conestream::live
