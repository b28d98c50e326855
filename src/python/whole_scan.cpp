#include "python/whole_scan.hpp"

#include <algorithm>

#include "backends/projector.hpp"
#include "base/aligned_floats.hpp"
#include "base/machine.hpp"
#include "base/memory.hpp"
#include "options/picture_window.hpp"
#include "options/projection_input.hpp"
#include "options/scan_geometry.hpp"
#include "options/unused_options.hpp"
#include "recon/engine_choice.hpp"
#include "recon/iterative/solver.hpp"
#include "recon/outputs.hpp"
#include "recon/reconstruction.hpp"

namespace conestream::python {
namespace {

Result reconstruct_by_fdk(const Plan& plan, ImageStack& views, Log& log, const Progress& progress) {
  Result result(plan.grid);
  ArraySink sink(plan.grid, result.slices({0, plan.grid.size.z}), true);
  Reconstruction(plan, log).run(views, sink, [&](double done, int total, bool /*in_slabs*/) {
    progress(static_cast<int>(done * plan.views() / total), plan.views());
  });
  return result;
}

Result reconstruct_by_iterating(const Plan& plan, const IterativeOptions& options, ImageStack& views,
                                Log& log, const Progress& progress) {
  const auto report = [&](const IterativeStats& stats, const SliceReader& /*read_slices*/) {
    progress(static_cast<int>(stats.residuals.size()), stats.planned_iterations);
    return true;
  };
  IterativeResult result = reconstruct_iteratively(plan, options, views, log, report);
  for (int iteration = 0; const double residual : result.stats.residuals) {
    log.note(fmt::format("Iteration {}: residual {:.4g}", ++iteration, residual));
  }
  // The tolerance may have ended the run early.
  progress(result.stats.planned_iterations, result.stats.planned_iterations);
  return Result(std::move(result.volume));
}

Result reconstruct_as_planned(const Plan& plan, const std::optional<IterativeOptions>& iterative,
                              ImageStack& views, Log& log, const Progress& progress) {
  Result result = iterative ? reconstruct_by_iterating(plan, *iterative, views, log, progress)
                            : reconstruct_by_fdk(plan, views, log, progress);
  warn_of_repairs(plan.corrector->repairs(), log);
  return result;
}

}  // namespace

Result::Result(const Grid& result_grid) : grid(result_grid) {
  // The allocation could succeed all the same, and the kernel would end the interpreter as it is filled.
  if (const std::size_t bytes = grid.voxel_count() * sizeof(float); bytes > free_memory_bytes()) {
    throw OutOfMemory(
        fmt::format("The result would take {}, which is more than is free. Make it smaller, or use the "
                    "command, which writes straight to a file.",
                    format_bytes(static_cast<double>(bytes))));
  }
  const auto owner = std::make_shared<AlignedFloats>(grid.voxel_count());
  values = {owner, owner->data()};
}

Result::Result(Volume volume) : grid(volume.grid) {
  const auto owner = std::make_shared<Volume>(std::move(volume));
  values = {owner, owner->voxels.data()};
}

Result reconstruct_array(const Setup& setup, ArrayStack views, Log& log, const Progress& progress) {
  api::GivenScan scan(setup.scan, views.info().frames, setup.first_pixel_mm, api::reconstruction_options(),
                      log);
  const std::optional<IterativeOptions> iterative = choose_iterative_options(scan.settings());
  scan.calibrate(views, log);
  const Plan plan = scan.plan(scan.corrections(views.info().counts, log), &views, log);
  return reconstruct_as_planned(plan, iterative, views, log, progress);
}

Result reconstruct_files(Scan scan, Log& log, const Progress& progress) {
  const std::optional<IterativeOptions> iterative = choose_iterative_options(scan.settings);
  const std::unique_ptr<ImageStack> views = scan.open_views();
  note_input(scan, views->info(), log);
  const Plan plan = plan_scan(scan, *views, log, [&](const Plan& draft) {
    if (iterative) check_iterative_job(draft, *iterative);
  });
  return reconstruct_as_planned(plan, iterative, *views, log, progress);
}

RenderedSlice slice_scan(Scan scan, ImageStack& views, Log& log, const Progress& progress) {
  scan.settings.erase({"roi"});
  const WindowRequest request = prepare_for_picture(scan.settings);
  Log without_grid = without_grid_notes(log);
  const Plan plan =
      plan_scan(scan, views, without_grid, [&](const Plan& draft) { request.settle(draft, false); });
  const Plane plane = request.settle(plan, false);
  request.tell_choice(plane, log);
  progress(0, plan.views());
  const auto report = [&](double done, double /*total*/, std::string_view /*unit*/) {
    progress(static_cast<int>(done), plan.views());
  };
  Volume values;
  values.grid.size = {plane.size.columns, plane.size.rows, 1};
  values.voxels = render_checked_slice(plan, views, plane, report, log).pixels;
  warn_of_repairs(plan.corrector->repairs(), log);
  // Of stacked circles, some may not have been needed.
  progress(plan.views(), plan.views());
  return {Result(std::move(values)), plane};
}

Result project_array(const Setup& setup, const ArrayStack& voxels, const Grid& grid, Log& log,
                     const Progress& progress) {
  const api::GivenScan scan = api::scan_to_project(
      setup.scan, setup.first_pixel_mm,
      join_options({without(engine_options(), {"fast"}), projection_input_options()}), log);
  const std::span<const Pose> poses = scan.poses();
  const ImageSize detector = scan.frame_size();
  const int total = static_cast<int>(poses.size());
  Result result(Grid{.size = {detector.columns, detector.rows, total}});

  const Engine engine = choose_engine(parse_options(scan.settings(), engine_options()).plan.engine, log);
  tell_unused_options(scan.settings(), engine, log);
  const std::unique_ptr<ForwardProjector> projector = [&] {
    Volume volume(grid);
    voxels.copy({0, grid.size.z}, volume.voxels.data());
    const EmissionModel emission = prepare_projection_input(scan.settings(), volume, log);
    return make_projector(volume, poses, detector, engine, emission);
  }();
  // With scatter, each view keeps one thread busy.
  const int batch_views = std::max(8, engine.threads);
  std::vector<Image> images;
  for (int first = 0; first < total; first += batch_views) {
    progress(first, total);
    images.resize(std::min(batch_views, total - first));
    projector->project(poses.subspan(first, images.size()), images);
    for (int view = first; const Image& image : images) {
      std::ranges::copy(image.pixels, result.slices({view, view + 1}).begin());
      ++view;
    }
  }
  progress(total, total);
  return result;
}

}  // namespace conestream::python
