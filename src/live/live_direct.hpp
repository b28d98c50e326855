#pragma once

#include <atomic>
#include <thread>

#include "live/aligned_delivery.hpp"
#include "live/arriving_scan.hpp"
#include "recon/direct/direct_slices.hpp"

namespace conestream::live {

/// A live scan's direct slices. It follows the inbox on a thread of its own, so the volume's pace does not
/// hold it back, and reads no view until a plane is wanted.
class LiveDirect final : public DirectFeed {
 public:
  /// The scan must have a view. `options` are what the user chose for an earlier scan. If the slices
  /// `outlast_scan`, they are summed again at its end where views were lost or came from elsewhere than
  /// planned.
  LiveDirect(std::shared_ptr<ArrivingScan> scan, const Engine& engine, const AlignmentOptions& options,
             bool outlast_scan);
  ~LiveDirect() override;
  LiveDirect(const LiveDirect&) = delete;
  LiveDirect& operator=(const LiveDirect&) = delete;

  void want(int slot, std::optional<Plane> plane) override;
  std::optional<DirectSlice> take(int slot) override;
  double pixel_mm() const override { return pixel_mm_; }
  Alignment as_given() const override { return given_; }
  Alignment alignment() const override;
  void align(const Alignment& alignment) override;
  bool can_save_again() const override;
  void save_again() override;

  AlignmentOptions options() const;
  /// The volume on disk has these options, and can be made again.
  void note_saved(const AlignmentOptions& options);
  bool take_save_request();
  /// For a scan that has ended: returns when the wanted planes hold all of it, or cannot.
  void finish();
  /// The most views that had arrived and were not yet in a wanted plane.
  int largest_backlog() const { return largest_backlog_; }

 private:
  void follow();
  void keep_up();
  bool is_weighed_as_it_came() const { return outlast_scan_ && delivery_->ending; }
  void start_over();
  DirectSlices::View view_of(const Arrival& arrival, double step_rad) const;

  std::shared_ptr<ArrivingScan> scan_;
  Engine engine_;
  bool outlast_scan_;
  Alignment given_;
  double pixel_mm_ = 1;

  mutable std::mutex mutex_;
  Alignment alignment_;
  AlignmentOptions options_;
  std::optional<AlignmentOptions> saved_;
  bool save_requested_ = false;
  std::array<std::optional<Plane>, slots> planes_;
  std::optional<DirectSlices> slices_;  // Made when the first plane is wanted.

  std::mutex following_;  // Held for what follows.
  AlignedDelivery delivery_;
  std::shared_ptr<const Setup> corrected_setup_;
  Corrections corrections_;
  std::optional<Plan> plan_;
  int revision_ = -1;
  bool has_ended_ = false;
  std::size_t added_ = 0;

  std::atomic<int> largest_backlog_ = 0;
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace conestream::live
