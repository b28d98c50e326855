#include "api/linear_operator.hpp"

#include <numeric>

#include "options/scan_geometry.hpp"

namespace conestream::api {
namespace {

ProjectorPair pair_for(const Plan& plan) {
  const cpu::DetectorLayout detector{plan.detector(), plan.trajectory.orbit().nearest_world_axis(),
                                     plan.corrector->corrections().upright_by_transposing};
  require_host_memory(plan.grid, ProjectorPair::bytes(plan.grid, plan.poses.size(), detector), plan.engine,
                      "Give a smaller --size");
  return {plan.grid, plan.poses, detector, plan.engine};
}

}  // namespace

Plan plan_operator(const ScanSetup& setup, std::optional<glm::dvec2> first_pixel_mm, Method method,
                   Log& log) {
  const OptionSpecs filters = without(filter_options(), {"antialias", "cone-correction"});
  const OptionSpecs own = join_options(
      {grid_options(), without(engine_options(), {"backend", "fast", "window", "pack", "device"}),
       method == Method::fdk ? filters : OptionSpecs()});
  const GivenScan scan = scan_to_project(setup, first_pixel_mm, own, log);
  if (method == Method::fdk &&
      !views_of_stacked_parts(scan.scan(), static_cast<int>(scan.poses().size())).empty())
    throw InputError("The scan is several circles along the axis. Make a projector for each circle's views.");
  PlanOptions options = parse_options(scan.settings(), own).plan;
  options.method = method;
  options.engine.backend = &backend_named("cpu");
  options.engine.exact_interpolation |= method == Method::fdk;
  // What too few views do to a solver's result is for its author to judge.
  Log silent;
  return make_plan(options, scan.frame_size(), scan.poses(), {}, nullptr,
                   method == Method::fdk ? log : silent);
}

LinearOperator::LinearOperator(const ScanSetup& setup, std::optional<glm::dvec2> first_pixel_mm,
                               std::shared_ptr<Log> log)
    : log_(std::move(log)),
      plan_(plan_operator(setup, first_pixel_mm, Method::cgls, *log_)),
      all_views_(plan_.views()),
      pair_(pair_for(plan_)) {
  std::iota(all_views_.begin(), all_views_.end(), 0);
}

void LinearOperator::check_sizes(std::size_t voxels, std::size_t pixels, std::span<const int> views) const {
  for (const int view : views) {
    if (view < 0 || view >= plan_.views())
      throw InputError(
          fmt::format("There is no view {}: the geometry gives views 0 to {}.", view, plan_.views() - 1));
  }
  if (voxels != grid().voxel_count()) {
    throw InputError(fmt::format("The volume has {} voxels, but {} were given. Take the size from layout().",
                                 grid().voxel_count(), voxels));
  }
  if (const ImageSize frame = plan_.stored_size; pixels != views.size() * frame.pixel_count()) {
    throw InputError(
        fmt::format("{} views of {}×{} have {} pixels, but {} were given. Give a frame for each view.",
                    views.size(), frame.columns, frame.rows, views.size() * frame.pixel_count(), pixels));
  }
}

void LinearOperator::forward(std::span<const float> voxels, std::span<float> pixels,
                             std::span<const int> views) {
  check_sizes(voxels.size(), pixels.size(), views);
  const std::scoped_lock lock(mutex_);
  pair_.load(voxels);
  pair_.project(views, pixels);
}

void LinearOperator::adjoint(std::span<const float> pixels, std::span<float> voxels,
                             std::span<const int> views) {
  check_sizes(voxels.size(), pixels.size(), views);
  const std::scoped_lock lock(mutex_);
  pair_.clear();
  pair_.add_adjoint(views, pixels);
  pair_.read(voxels);
}

}  // namespace conestream::api
