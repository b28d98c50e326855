#include "recon/direct/render_slice.hpp"

#include <algorithm>

#include "backends/plane_sum.hpp"
#include "recon/direct/band_filter.hpp"

namespace conestream {

Image render_slice(const Plan& plan, ImageStack& views, const Plane& plane, const RenderProgress& progress) {
  const int axis = plan.trajectory.orbit().nearest_world_axis();
  const std::array<glm::dvec3, 4> corners = corners_mm(plane);
  const auto [lowest, highest] = std::ranges::minmax(corners, {}, [&](glm::dvec3 mm) { return mm[axis]; });
  ThreadPool pool(plan.engine.threads);
  const std::unique_ptr<PlaneSum> sum = make_plane_sum(plan.engine, pool);
  Image values;
  Image part_values;
  int views_done = 0;
  for (const ScanPart& part : scan_parts(plan)) {
    if (highest[axis] <= part.low_mm || lowest[axis] > part.high_mm) continue;
    const Range rows = rows_to_filter(part.plan, part.plan.poses, corners);
    sum->start(plane, rows.size());
    filter_part(part, views, rows, pool, [&](std::span<FilteredBand> bands) {
      std::vector<const FilteredBand*> added;
      for (const FilteredBand& band : bands) added.push_back(&band);
      sum->add(added);
      progress(views_done += static_cast<int>(bands.size()), plan.views(), "views");
    });
    // Each part replaces what the lower ones have left above its seam.
    sum->read(values.empty() ? values : part_values);
    for (int row = 0; row < part_values.size.rows; ++row) {
      for (int column = 0; column < plane.size.columns; ++column) {
        if (plane.position_mm({column, row})[axis] > part.low_mm)
          values.at(column, row) = part_values.at(column, row);
      }
    }
  }
  return values;
}

}  // namespace conestream
