#include "recon/fdk_adjoint.hpp"

#include <algorithm>

#include "backends/cpu/solver_kernels.hpp"
#include "base/thread_pool.hpp"

namespace conestream {

void apply_fdk_adjoint(const Plan& plan, std::span<const float> voxels, std::span<float> pixels) {
  const std::size_t view_pixels = plan.stored_size.pixel_count();
  CONESTREAM_CHECK(voxels.size() == plan.grid.voxel_count() && pixels.size() == plan.views() * view_pixels);
  const ImageSize detector = plan.detector();
  const Range rows = plan.rows_seen_by(plan.grid);
  const bool on_its_side = plan.corrector->corrections().upright_by_transposing;
  const std::size_t column_step = on_its_side ? detector.rows : 1;
  const std::size_t row_step = on_its_side ? 1 : detector.columns;

  std::ranges::fill(pixels, 0.0F);
  ThreadPool pool(std::min(plan.engine.threads, plan.views()));
  std::vector<std::optional<ViewFilter>> filters(pool.size());
  pool.for_each(plan.views(), [&](int view, int worker) {
    std::optional<ViewFilter>& own = filters[worker];
    ViewFilter& filter = own ? *own : own.emplace(plan.trajectory, detector, rows, plan.filter);
    const Pose& pose = plan.poses[view];
    Image filtered(filter.filtered_size());
    cpu::solver_kernels(plan.engine.instruction_set)
        .splat(voxels, plan.grid.size, filter.pixel_from_world(pose) * plan.grid.world_from_voxel(),
               filtered);
    const Image line_integrals = filter.apply_adjoint(filtered, pose, plan.trajectory.step_rad(view));
    for (int row = rows.begin; row < rows.end; ++row) {
      for (int column = 0; column < detector.columns; ++column)
        pixels[view * view_pixels + row * row_step + column * column_step] =
            line_integrals.at(column, row - rows.begin);
    }
  });
}

}  // namespace conestream
