#pragma once

#include <limits>

#include "recon/plan.hpp"

namespace conestream {

/// What one slab may take.
struct SlabLimits {
  std::size_t bytes = 0;
  bool bytes_include_device = true;
  std::size_t device_bytes = std::numeric_limits<std::size_t>::max();
  int layers = std::numeric_limits<int>::max();
  int window = std::numeric_limits<int>::max();
  std::size_t reader_bytes = 0;  ///< For each thread that decodes frames; 0 where only one can.
};

/// A part of the volume, and how to make it within the limits.
struct Slab {
  Range layers;  ///< Along slab_axis().
  int window = 1;
  int pack = 1;
  int slices_at_once = 1;  ///< The z slices that are copied out together.
  int read_threads = 1;
};

/// The volume axis nearest the rotation axis: a slab across it sees only a band of detector rows.
int slab_axis(const Plan& plan);

/// From --memory, or else the free memory, of which `sharers` processes each take a part; and from the
/// device.
SlabLimits slab_limits(const Plan& plan, int sharers = 1);

/// Whether one Pipeline can hold the plan's whole grid, within --memory or else the memory that is free.
bool fits_in_memory(const Plan& plan, const SlabLimits& limits);
inline bool fits_in_memory(const Plan& plan) {
  return fits_in_memory(plan, slab_limits(plan));
}

/// Whether one more Pipeline of this plan fits beside those that are running.
bool fits_beside(const Plan& plan, int running = 1);

/// The threads that may decode frames in the memory that the whole grid leaves.
int read_threads_for_whole(const Plan& plan, const SlabLimits& limits);

/// Cuts each range into as few slabs as the limits allow. Throws InputError if --memory is too little for
/// any.
std::vector<Slab> plan_slabs(const Plan& plan, std::span<const Range> ranges, const SlabLimits& limits);

/// Whether slabs that are thick enough for the cpu kernel's vectors fit, each with a window that is not cut.
bool holds_whole_windows(const Plan& plan);

/// Lowers the limits below a slab that could not be allocated. False if there is no smaller one.
bool tighten_limits(const Plan& plan, const Slab& failed, SlabLimits& limits);

/// One rank's part of the layers whose mark in `finished` is 0.
std::vector<Range> share_of_layers(std::string_view finished, int rank, int ranks);

}  // namespace conestream
