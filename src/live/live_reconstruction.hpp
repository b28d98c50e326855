#pragma once

#include "base/device_watch.hpp"
#include "live/aligned_delivery.hpp"
#include "live/received_views.hpp"
#include "recon/reconstruction.hpp"

namespace conestream::live {

/// When the slices come straight from the views, so that a coarse volume will do until the scan ends.
enum class DirectUse { never, if_needed, always };

/// Told of a reconstruction's course, on its thread.
class Observer {
 public:
  virtual ~Observer() = default;
  /// The volume that the scan is to give, before any work on it.
  virtual void planned(const Plan& /*plan*/, const Setup& /*setup*/) {}
  virtual void prepare(Plan& /*plan*/) {}
  virtual void attach(const Plan& /*plan*/, Pipeline& /*pipeline*/) {}
  virtual void detach() {}
  virtual void show_frame(const Frame& /*frame*/) {}
  /// Called often. `views` are in the pipeline, and `queued` wait on disk.
  virtual void progress(std::string_view /*status*/, int /*views*/, int /*queued*/) {}
  /// The last view has come, and the work that needs them all is next.
  virtual void scan_ended() {}

  virtual DirectUse direct_use() const { return DirectUse::never; }
  /// Asked when a scan begins, and when it ends.
  virtual AlignmentOptions alignment() const { return {}; }
};

/// Feeds the pipeline from an inbox, and leaves in it what a batch run of the views received would give.
class LiveReconstruction {
 public:
  struct Effort {
    int corrected_views = 0;  ///< Pushed a second time, for their weight.
    int restarts = 0;
    double seconds = 0;  ///< From the first view.
    double read_seconds = 0;
    double seconds_after_last_view = 0;
  };

  LiveReconstruction(ViewStore& store, Inbox& inbox, Observer& observer, Log& log);
  ~LiveReconstruction();
  LiveReconstruction(const LiveReconstruction&) = delete;
  LiveReconstruction& operator=(const LiveReconstruction&) = delete;

  /// Returns when the inbox is closed and its views are in the volume. Throws if it has none.
  void run();
  /// Has the next run() use the cpu backend. It does that itself for a loss that it meets.
  void give_up_device(const DeviceLost& loss);

  const Delivery& delivery() const { return *delivery_; }
  const AlignmentOptions& alignment() const { return delivery_.options(); }
  /// Frees the volume.
  void stop();
  ReceivedViews& views() { return *views_; }
  /// For views().
  const Plan& plan() const { return *final_plan_; }
  /// The plan that the pipeline runs on, whose corrector has seen the frames.
  const Plan& running_plan() const { return *running_plan_; }
  /// Null if the volume does not fit in memory, and is still to be made in slabs.
  Pipeline* pipeline() { return pipeline_; }
  /// Above 1 if plan() is coarser than was asked: a scan that is stopped is not kept waiting for slabs.
  int binning() const { return pipeline_ ? binning_ : 1; }
  const Effort& effort() const { return effort_; }

 private:
  /// Each returns false if the delivery was revised, which voids the work so far.
  bool attempt();
  bool stream();
  void settle();
  void check_view(const Arrival& arrival);
  /// Checks the views that are still to be. True if they call for another plan than the one begun.
  bool finish_check();
  Plan plan_for(const PlanOptions& options, std::vector<Pose> poses, ImageStack* views);
  Plan plan_received();
  /// After a failed allocation. False if a grid as small has failed before, so that there is no other to try.
  bool rule_out_running_grid();
  bool fits(const Plan& plan) const;
  /// With the least binning, from `least` on, that fits in memory.
  Plan fitted(Plan plan, const std::vector<Pose>& poses, int least = 1);
  /// Above 1 where direct slices stand in for the growing volume.
  int least_binning(const Plan& plan);
  /// Whether views come over twice as fast as they are applied, with much of the scan still to come.
  bool is_outrun(int arrived_at_first) const;
  Plan binned(const Plan& plan, const std::vector<Pose>& poses, int factor);
  void start(Plan plan);
  std::optional<double> step_from_neighbours(std::size_t index) const;
  void push(const Arrival& arrival, int plan_view, const Pose& pose, double step_rad);

  ViewStore& store_;
  Inbox& inbox_;
  Observer& observer_;
  Log& log_;
  AlignedDelivery delivery_;
  PlanOptions options_;
  Corrections corrections_;
  // The scan as planned and unbinned, and the check of its views, which goes on across restarts of the
  // pipeline.
  std::optional<Plan> full_plan_;
  std::optional<ViewCheck> check_;
  std::optional<Plan> running_plan_;
  std::optional<Plan> final_plan_;
  std::optional<Reconstruction> reconstruction_;
  Pipeline* pipeline_ = nullptr;
  std::optional<ReceivedViews> views_;
  std::vector<std::optional<double>> applied_steps_rad_;  ///< For each planned view.
  int taken_ = 0;
  int binning_ = 1;
  std::size_t failed_voxels_ = SIZE_MAX;  ///< Of the smallest grid that could not be allocated.
  bool has_started_ = false;
  bool device_lost_ = false;
  bool outrun_ = false;
  Effort effort_;
};

}  // namespace conestream::live
