#pragma once

#include <bitset>

#include "backends/plane_sum.hpp"
#include "recon/direct/band_cache.hpp"
#include "recon/direct/band_filter.hpp"
#include "recon/direct/direct_slices.hpp"

namespace conestream {

/// The sums of several planes for one plan, which share their filtered views. For one thread, which it helps
/// with others.
class SliceSummer {
 public:
  using Slots = std::bitset<DirectFeed::slots>;
  struct Job {
    std::uint32_t turn = 0;  ///< Names the view. The cache prefers low numbers.
    std::shared_ptr<const DirectSlices::View> view;
    Slots slots;
  };

  SliceSummer(std::shared_ptr<const Plan> plan, std::size_t cache_bytes);

  void start(int slot, const std::optional<Plane>& plane);
  /// How many views to give to add(), at most, that are not cached.
  int views_at_once() const { return views_at_once_; }
  bool is_cached(const Job& job) const { return cache_.find(job.turn, rows_for(job)) != nullptr; }
  /// Slots that leave `still_wanted()`, which any thread may call, are left with sums that mean nothing.
  void add(std::span<const Job> jobs, const std::function<Slots()>& still_wanted);
  /// All but `views_available`.
  DirectSlice read(int slot);

 private:
  struct Slice {
    std::optional<Plane> plane;
    Range planned_rows;
    std::unique_ptr<PlaneSum> sum;
    int views = 0;
    double summed_rad = 0;
  };

  Range rows_for(const Job& job) const;
  void keep(const Job& job, BandCache::Band band);

  std::shared_ptr<const Plan> plan_;
  double planned_rad_ = 0;
  int views_at_once_;
  ThreadPool pool_;
  std::vector<BandFilter> filters_;
  BandCache cache_;
  std::vector<BandCache::Band> spare_bands_;
  std::array<Slice, DirectFeed::slots> slices_;
};

}  // namespace conestream
