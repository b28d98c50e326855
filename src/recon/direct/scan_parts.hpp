#pragma once

#include "backends/filtered_band.hpp"
#include "base/thread_pool.hpp"
#include "recon/plan.hpp"

namespace conestream {

/// Called often, with the work done and all of it, in a plural `unit`. It may throw to end the work.
using RenderProgress = std::function<void(double done, double total, std::string_view unit)>;

/// A whole scan, or one circle of a scan that is several.
struct ScanPart {
  Plan plan;  ///< For its views alone.
  int first_view = 0;
  /// It serves the points above the one and up to the other, along the world axis nearest the rotation axis.
  double low_mm = -HUGE_VAL;
  double high_mm = HUGE_VAL;
};

/// From the lowest to the highest.
std::vector<ScanPart> scan_parts(const Plan& plan);

/// Reads and filters these rows of the part's views, and hands them over in order, a few at a time.
void filter_part(const ScanPart& part, ImageStack& views, Range rows, ThreadPool& pool,
                 const std::function<void(std::span<FilteredBand>)>& take);

}  // namespace conestream
