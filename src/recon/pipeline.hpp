#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

#include "recon/backprojection_stage.hpp"

namespace conestream {

/// One projection on its way in.
struct Frame {
  int view = 0;
  Image pixels;  ///< As stored: the rows in Pipeline::stored_rows().
  Pose pose;     ///< For the corrector's output.
  /// The angle that the frame stands for. The volume is linear in it, so pushing a frame again with the
  /// difference corrects its weight.
  double step_rad = 0;

  // The rest is for a rolling volume, and each may be empty.
  std::shared_ptr<const Corrector> corrector;  ///< In place of the plan's, with other flats or darks.
  /// An earlier frame of the same pose and weight, which this one takes out again.
  Image replaced;
  std::shared_ptr<const Corrector> corrector_of_replaced;
  std::vector<ArcShare> arc_shares;  ///< As ViewFilter::set_arc_shares() takes them.
};

struct PipelineStats {
  int frames_in = 0;
  int frames_done = 0;  ///< In the volume, or queued on the device.
  int filter_threads = 0;
  double filter_seconds = 0;  ///< Summed over those threads.
  int window = 0;
  int pack = 1;
  std::string renderer;
  BackprojectorTimes backprojector;  ///< As of the last finish().
};

/// Filter threads beyond these run only where memory is plentiful.
constexpr int assured_filter_threads = 16;
int filter_thread_count(const Plan& plan);

/// Frames in, volume out: filter threads feed a backprojection thread through bounded queues.
///
/// An error in any stage stops them all, and is thrown by the next call. Safe from several threads.
class Pipeline {
 public:
  /// Reconstructs `part`, which is the plan's grid or a slab of it. The plan and the log must outlive this.
  /// Throws what making the backprojector throws.
  Pipeline(const Plan& plan, const Grid& part, Log& log);
  /// Drops whatever is still queued.
  ~Pipeline();
  Pipeline(const Pipeline&) = delete;
  Pipeline& operator=(const Pipeline&) = delete;

  const Plan& plan() const { return plan_; }
  /// The rows of each stored frame that this part of the volume needs.
  Range stored_rows() const { return stored_rows(*plan_.corrector); }
  Range stored_rows(const Corrector& corrector) const { return corrector.stored_rows(rows_); }
  /// A frame with the planned pose and step of this view, and a used buffer to fill.
  Frame frame_for(int view);
  /// A used buffer, for Frame::replaced.
  Image spare_frame();
  /// Waits while the queue is full.
  void push(Frame frame);
  /// Returns when every frame pushed so far is in the volume. More may follow.
  void finish();
  /// Runs on the backprojector's own thread, between two views, and waits for that.
  void visit(const std::function<void(Backprojector&)>& visitor);
  void read_slices(Range slices, std::span<float> voxels);
  auto slice_reader() { return std::bind_front(&Pipeline::read_slices, this); }
  PipelineStats stats() const;

 private:
  struct Visit {
    std::function<void(BackprojectionStage&)> visitor;
    bool done = false;
  };

  void start(void (Pipeline::*stage)());
  void stop();
  void run_filter();
  void run_backprojection();
  void visit_stage(std::function<void(BackprojectionStage&)> visitor);
  /// Then throws the first error, if any. An interruption of the caller is an error of the whole pipeline.
  void wait(std::unique_lock<std::mutex>& lock, const std::function<bool()>& ready);

  const Plan& plan_;
  Log& log_;
  Grid part_;
  Range rows_;
  ImageSize filtered_size_;
  WindowChoice window_;

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::condition_variable filter_wanted_;  // Apart, so that a frame wakes one filter thread and not all.
  std::deque<Frame> frames_;
  std::deque<std::optional<FilteredView>> filtered_;  // Empty while it is being filtered.
  std::deque<std::shared_ptr<Visit>> visits_;
  std::vector<Image> spare_frames_;
  std::vector<Image> spare_views_;
  int frames_taken_ = 0;
  PipelineStats stats_;
  std::atomic<bool> stopping_ = false;
  bool backprojection_ended_ = false;
  std::exception_ptr error_;
  std::vector<std::thread> threads_;
};

}  // namespace conestream
