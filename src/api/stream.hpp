#pragma once

#include "api/given_scan.hpp"
#include "api/kept_views.hpp"
#include "recon/reconstruction.hpp"

namespace conestream::api {

/// What stands behind Reconstructor, in C++ and in Python. Safe from several threads.
class Stream {
 public:
  Stream(const ScanSetup& setup, std::optional<glm::dvec2> first_pixel_mm, std::shared_ptr<Log> log);

  int views() const { return static_cast<int>(scan_.poses().size()); }
  ImageSize frame_size() const { return scan_.frame_size(); }
  const Grid& grid() const { return grid_; }
  const Log& log() const { return *log_; }

  /// With no `view`, the one after the last that was pushed.
  void push(std::optional<int> view, const StridedImage& image);
  /// If it is interrupted, it may be called again.
  void finish();
  void snapshot(std::span<float> voxels);
  void save(const std::filesystem::path& file);

 private:
  struct Run {
    Run(Plan made, Log& log)
        : plan(std::move(made)),
          check(plan.corrector, plan.views()),
          reconstruction(plan, log),
          pipeline(reconstruction.open()) {}
    Plan plan;
    ViewCheck check;
    Reconstruction reconstruction;
    Pipeline& pipeline;
  };

  void start(Plan plan);
  void settle_values(const StridedImage& image);
  void warn_of_views(Run& run);
  void make_up_for_missing_views();
  Plan plan_for_kept_views();
  /// Leaves the volume that a batch run of this plan would give; or after a failure, none.
  void weigh_again(const Plan& wanted);
  void correct_steps(const Plan& wanted);
  int pushed_views() const;
  std::shared_ptr<Run> current_run();

  std::shared_ptr<Log> log_;
  GivenScan scan_;
  Grid grid_;

  // Held for the whole of a push, so that finish() misses none. Snapshots do not wait for it.
  std::mutex push_mutex_;
  std::vector<bool> pushed_;
  std::optional<KeptViews> kept_;  ///< Until the volume is final.
  Corrections corrections_;
  int next_view_ = 0;
  std::optional<bool> integer_frames_;
  bool finished_ = false;

  std::mutex run_mutex_;
  std::shared_ptr<Run> run_;
};

}  // namespace conestream::api
