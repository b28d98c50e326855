#include "recon/plan.hpp"

#include <algorithm>
#include <cmath>

#include "backends/shadow.hpp"
#include "calibrate/axis_finder.hpp"
#include "recon/beam_hardening.hpp"
#include "recon/engine_choice.hpp"
#include "recon/fast_path.hpp"
#include "recon/image_quality.hpp"
#include "recon/parallel_reader.hpp"
#include "recon/plan_checks.hpp"
#include "recon/view_packing.hpp"

namespace conestream {
namespace {

void require_whole_scan(const ImageStack* views, std::string_view option, std::string_view remedy) {
  if (views == nullptr)
    throw InputError(fmt::format("{} needs the whole scan, so it cannot run live. {}.", option, remedy));
}

Engine engine_for_method(const PlanOptions& options) {
  Engine engine = options.engine;
  if (options.method != Method::cgls) return engine;
  const Backend& cpu = backend_named("cpu");
  if (engine.backend != nullptr && engine.backend != &cpu) {
    throw InputError(
        "CGLS needs the projector's exact transpose, which only the cpu backend has. Leave out --backend, or "
        "give --method sart.");
  }
  engine.backend = &cpu;
  return engine;
}

// The detector as the corrections leave it, and all that follows from the poses. `check`, if any, tells how
// far the object reaches.
Plan lay_out_scan(const PlanOptions& options, ImageSize stored_size, std::vector<Pose> poses,
                  Corrections corrections, Engine engine, const ViewCheck* check, Log& log) {
  auto corrector = std::make_shared<const Corrector>(std::move(corrections), stored_size);
  poses = corrector->output_poses(std::move(poses));
  const ImageSize detector = corrector->output_size();

  Trajectory trajectory(poses, detector, options.redundancy);
  const bool in_parts = options.method == Method::fdk && !options.views_of_parts.empty();
  if (in_parts) {
    const auto first_part = std::span(poses).first(options.views_of_parts.front());
    Trajectory(first_part, detector, options.redundancy).tell_fdk_limits(first_part, log);
  } else if (options.method == Method::fdk) {
    trajectory.tell_fdk_limits(poses, log);
  } else {
    trajectory.tell_iterative_limits(log);
  }
  if (check != nullptr && outgrows_field(trajectory, poses.front(), detector, *check)) {
    trajectory.widen_field_to_long_side(poses, detector);
    log.note(
        "Field: out to the detector's long side, as the object reaches past its short one (--redundancy)");
  }
  const Grid grid = choose_grid(options.grid, trajectory, trajectory.is_fan_beam(), log);
  Kill kill = choose_kill(options.kill, trajectory);
  if (kill.density_range && !engine.is_gl()) {
    throw InputError(
        "--kill density runs on the GL backends only. Give --backend gl-ag, or use --kill shadow.");
  }
  engine.gl.density_range = kill.density_range;
  engine.gl.planned_views = static_cast<int>(poses.size());
  Plan plan{options.method, stored_size, std::move(corrector), std::move(poses), std::move(trajectory),
            options.filter, grid,        std::move(kill),      std::move(engine)};
  if (in_parts) plan.views_of_parts = options.views_of_parts;
  plan.redundancy_of_parts = options.redundancy;
  return plan;
}

// Phase retrieval and antialiasing depend on that layout, and change the corrections for a second.
Plan lay_out(PlanOptions options, ImageSize stored_size, const std::vector<Pose>& poses,
             Corrections corrections, const Engine& engine, const ViewCheck* check, Log& log) {
  Plan plan = lay_out_scan(options, stored_size, poses, corrections, engine, check, log);
  if (options.paganin)
    corrections.retrieval_length_pixels =
        retrieval_length_pixels(*options.paganin, poses.front(), plan.trajectory);
  // What a check has seen holds for one binning.
  if (options.antialias)
    corrections.further_bin =
        check != nullptr ? check->corrector().corrections().further_bin : binning_for_footprint(plan);
  if (options.paganin || corrections.further_bin != glm::ivec2(1)) {
    options.grid = options_for(plan.grid);
    Log repeated;
    plan = lay_out_scan(options, stored_size, poses, corrections, engine, check, repeated);
  }
  plan.filter.cutoff_share *= options.filter.cutoff_share < 1 ? corrections.further_bin.x : 1;
  if (options.antialias) plan.filter.footprint_pixels = voxel_footprint_pixels(plan);
  plan.filter.cone_correction &= has_cone_to_correct(plan);
  return plan;
}

}  // namespace

Range Plan::rows_seen_by(const Grid& part) const {
  const int rows = detector().rows;
  // The shadow test reads whole cells, and a margin round them.
  const double overhang_voxels = kill.shadow_threshold ? VoxelMask::cell_side : 0;
  const double reach_voxels = folding ? Folding::reach_voxels : 0;
  const int margin_rows = (kill.shadow_threshold ? Shadow::margin_pixels + 2 : 1) +
                          trajectory.levelling_margin_rows() + filter.margin_rows(detector());
  double lowest = rows;
  double highest = 0;
  for (int view = 0; view < views() + std::ssize(later_poses); ++view) {
    const Pose& pose = view < views() ? poses[view] : later_poses[view - views()];
    for (int corner = 0; corner < 8; ++corner) {
      const glm::dvec3 far_side(corner & 1, corner >> 1 & 1, corner >> 2);
      const glm::dvec3 corner_mm = part.position_mm(
          far_side * (glm::dvec3(part.size - 1) + overhang_voxels + 2 * reach_voxels) - reach_voxels);
      if (!(pose.depth(corner_mm) > 0)) return {0, rows};
      const double row = std::clamp<double>(pose.project(corner_mm).y, 0, rows - 1);
      lowest = std::min(lowest, row);
      highest = std::max(highest, row);
    }
  }
  return {std::max(0, static_cast<int>(lowest) - margin_rows),
          std::min(rows, static_cast<int>(highest) + 2 + margin_rows)};
}

PlanOptions PlanOptions::for_a_growing_scan() const {
  PlanOptions options = *this;
  options.ring_width_pixels.reset();
  options.find_axis = false;
  options.find_beam_hardening = false;
  return options;
}

std::string PlanOptions::whole_scan_options() const {
  std::string names;
  for (const auto& [given, name] :
       {std::pair{find_axis, "--axis-column auto"}, std::pair{ring_width_pixels.has_value(), "--rings"},
        std::pair{find_beam_hardening, "--beam-hardening auto"}}) {
    if (given) names += (names.empty() ? "" : " and ") + std::string(name);
  }
  return names;
}

Plan make_plan(const PlanOptions& options, ImageSize stored_size, std::vector<Pose> poses,
               Corrections corrections, ImageStack* views, Log& log, ViewCheck* checked) {
  const Engine engine = choose_engine(engine_for_method(options), log);
  const ImageSize oriented_size = corrections.orientation.size_of(stored_size);
  corrections.upright_by_transposing = lies_on_its_side(poses, oriented_size);
  if (options.ring_width_pixels) require_whole_scan(views, "--rings", "Use it with `reconstruct` afterwards");
  if (options.find_axis)
    require_whole_scan(views, "--axis-column auto", "Give the column that it found in an earlier scan");
  if (options.find_beam_hardening)
    require_whole_scan(views, "--beam-hardening auto",
                       "Give the coefficients that it found in an earlier scan");
  if (views == nullptr) {
    Plan plan = lay_out(options, stored_size, poses, std::move(corrections), engine, nullptr, log);
    choose_fast_path(plan, options.fast, false, log);
    choose_view_packing(plan, options.views_in_any_order, log);
    return plan;
  }
  const ViewReader read_stored = [&](int view, Image& image) {
    views->read(view, stored_size.all_rows(), image);
  };

  // Bad options and misread values are told before the steps that read the whole scan.
  std::optional<ViewCheck> own_check;
  {
    Log silent;
    const Plan draft = lay_out(options, stored_size, poses, corrections, engine, nullptr, silent);
    if (checked == nullptr) {
      checked = &own_check.emplace(draft.corrector, draft.views());
      read_some_views(*views, checked->wanted(), engine.threads, engine.memory_bytes,
                      [&](int view, Image& stored) { checked->add(view, stored); });
    }
    checked->warn_of_values(expectations_of(draft, !options.find_axis), log);
    corrections.dead_pixels = dead_patches(draft, *checked);
  }
  if (options.ring_width_pixels) {
    corrections.ring_pattern = estimate_ring_pattern(corrections, stored_size, views->info().frames,
                                                     read_stored, *options.ring_width_pixels);
  }
  std::optional<double> found_axis_column;
  try {
    if (options.find_axis) found_axis_column = find_axis(corrections, stored_size, read_stored, poses, log);
  } catch (const InputError& error) {
    if (!options.axis_may_stay) throw;
    log.warn(
        fmt::format("The scan does not record its axis, which is taken at the middle. {}", error.what()));
  }

  Plan plan = lay_out(options, stored_size, poses, corrections, engine, checked, log);
  plan.found_axis_column = found_axis_column;
  const ViewExpectations expected = expectations_of(plan);
  checked->warn(expected, log);
  checked->warn_of_geometry(plan.poses, log);
  if (own_check && !options.find_beam_hardening) suggest_corrections(plan, *checked, log);
  warn_of_spoilt_cone_correction(plan, *checked, log);
  plan.object_width_ratio = checked->object_width_ratio(expected.air_sides, expected.rows);
  plan.object_leaves_views = checked->object_leaves_views(expected.rows);
  if (options.find_beam_hardening) {
    plan.found_beam_hardening = corrections.beam_hardening =
        find_beam_hardening(plan, options, poses, corrections, *views, log);
    plan.corrector = lay_out(options, stored_size, poses, corrections, engine, checked, log).corrector;
  }
  if (plan.views_of_parts.empty()) choose_fast_path(plan, options.fast, views->clone() != nullptr, log);
  choose_view_packing(plan, views->clone() != nullptr, log);
  return plan;
}

}  // namespace conestream
