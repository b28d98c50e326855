#include "recon/direct/scan_parts.hpp"

#include <algorithm>
#include <numeric>

#include "recon/direct/band_filter.hpp"
#include "recon/parallel_reader.hpp"
#include "recon/stacked_parts.hpp"

namespace conestream {

std::vector<ScanPart> scan_parts(const Plan& plan) {
  if (plan.views_of_parts.empty()) return {{plan}};
  const int axis = plan.trajectory.orbit().nearest_world_axis();
  const auto height_mm = [&](const ScanPart& part) { return part.plan.poses.front().source_mm()[axis]; };
  std::vector<ScanPart> parts;
  for (const StackedPart& part : stacked_parts(plan))
    parts.push_back({plan_for_part(plan, part.views), part.views.begin});
  std::ranges::sort(parts, {}, height_mm);
  for (std::size_t upper = 1; upper < parts.size(); ++upper) {
    parts[upper - 1].high_mm = parts[upper].low_mm =
        std::midpoint(height_mm(parts[upper - 1]), height_mm(parts[upper]));
  }
  return parts;
}

void filter_part(const ScanPart& part, ImageStack& views, Range rows, ThreadPool& pool,
                 const std::function<void(std::span<FilteredBand>)>& take) {
  const Plan& plan = part.plan;
  const int at_once = views_in_flight(plan);
  std::vector<int> frames(plan.views());
  std::iota(frames.begin(), frames.end(), part.first_view);
  ParallelReader reader(views, plan.corrector->stored_rows(rows), at_once, frames);
  std::vector<BandFilter> filters;
  filters.reserve(at_once);
  for (int index = 0; index < at_once; ++index) filters.emplace_back(plan);
  std::vector<FilteredBand> bands(at_once);
  for (int first = 0; first < plan.views(); first += at_once) {
    const int count = std::min(at_once, plan.views() - first);
    for (int index = 0; index < count; ++index) reader.read_next(filters[index].stored());
    pool.for_each(count, [&](int index, int /*worker*/) {
      const int view = first + index;
      filters[index].apply(rows, plan.poses[view], plan.trajectory.step_rad(view), bands[index]);
    });
    take(std::span(bands).first(count));
  }
}

}  // namespace conestream
