#pragma once

#include "live/rolling_window.hpp"
#include "recon/reconstruction.hpp"

namespace conestream::live {

/// A view with its weight in a volume.
struct RollingTerm {
  std::shared_ptr<const RollingView> view;
  Pose pose;       ///< For the corrector's output.
  ArcShare share;  ///< Its arc counts only in a short scan.
  std::shared_ptr<const Corrector> corrector;
};

/// A volume that remembers the views in it, and so can be brought to hold others by adding the difference.
class RollingSum {
 public:
  /// Called before each frame is pushed. `new_frame` is its number, or −1 if its view is in the volume
  /// already.
  using Pushing = std::function<void(const Frame& frame, std::int64_t new_frame)>;

  /// It takes no view before `first_frame`. Throws OutOfMemory.
  RollingSum(Plan plan, std::int64_t first_frame, Log& log);

  const Plan& plan() const { return plan_; }
  Pipeline& pipeline() { return pipeline_; }
  std::int64_t first_frame() const { return first_frame_; }
  /// The backprojections that become() would take. `terms` are in the order of their frames.
  int cost_of(std::span<const RollingTerm> terms) const;
  void become(std::span<const RollingTerm> terms, const Pushing& pushing);
  /// Each adds its rounding to the voxels.
  std::int64_t backprojections() const { return backprojections_; }
  double read_seconds() const { return read_seconds_; }

 private:
  /// One backprojection. With both, `in` takes the place of `out`, whose view it may share.
  struct Change {
    const RollingTerm* in = nullptr;
    const RollingTerm* out = nullptr;
  };

  std::vector<Change> changes_to(std::span<const RollingTerm> terms) const;
  bool weigh_alike(const RollingTerm& left, const RollingTerm& right) const;
  void apply(const Change& change, const Pushing& pushing);

  Plan plan_;
  Reconstruction reconstruction_;
  Pipeline& pipeline_;
  std::int64_t first_frame_;
  std::map<std::int64_t, RollingTerm> held_;
  std::int64_t backprojections_ = 0;
  double read_seconds_ = 0;
};

}  // namespace conestream::live
