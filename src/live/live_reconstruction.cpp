#include "live/live_reconstruction.hpp"

#include <algorithm>
#include <numbers>
#include <utility>

#include "live/planning.hpp"
#include "recon/image_quality.hpp"
#include "recon/plan_checks.hpp"
#include "recon/plan_difference.hpp"
#include "recon/slabs.hpp"

namespace conestream::live {
namespace {

constexpr std::chrono::milliseconds inbox_patience{50};

}  // namespace

LiveReconstruction::LiveReconstruction(ViewStore& store, Inbox& inbox, Observer& observer, Log& log)
    : store_(store), inbox_(inbox), observer_(observer), log_(log) {}

LiveReconstruction::~LiveReconstruction() {
  stop();
}

void LiveReconstruction::run() {
  std::optional<Stopwatch> since_first_view;
  delivery_.align(observer_.alignment());
  for (bool done = false; !done;) {
    delivery_.collect(inbox_, 0, delivery_->arrivals.empty() ? inbox_patience : std::chrono::milliseconds(0));
    if (delivery_->arrivals.empty()) {
      if (inbox_.failure()) std::rethrow_exception(inbox_.failure());
      if (delivery_->ending)
        throw Error(fmt::format("No views came from {}, so there is no volume.", store_.name()));
      observer_.progress("Waiting for frames", 0, 0);
      continue;
    }
    if (!since_first_view) since_first_view.emplace();
    try {
      done = attempt();
    } catch (const ViewWithdrawn&) {
      done = false;
    } catch (const DeviceLost& loss) {
      give_up_device(loss);
    } catch (const OutOfMemory&) {
      if (!rule_out_running_grid()) throw;
    } catch (const std::bad_alloc&) {
      if (!rule_out_running_grid()) throw;
    }
  }
  effort_.seconds = since_first_view->seconds();
  effort_.seconds_after_last_view = inbox_.tally().since_last_view.seconds();
}

void LiveReconstruction::give_up_device(const DeviceLost& loss) {
  CONESTREAM_CHECK(!device_lost_);
  device_lost_ = true;
  failed_voxels_ = SIZE_MAX;
  log_.warn(fmt::format("{}. The volume is made again on the cpu backend, from the frames that are kept.",
                        loss.what_happened()));
}

bool LiveReconstruction::rule_out_running_grid() {
  if (!running_plan_ || running_plan_->grid.voxel_count() >= failed_voxels_) return false;
  const Grid& grid = running_plan_->grid;
  failed_voxels_ = grid.voxel_count();
  log_.warn(
      fmt::format("A volume of {}×{}×{} voxels could not be allocated, so a coarser one grows in its place.",
                  grid.size.x, grid.size.y, grid.size.z));
  return true;
}

bool LiveReconstruction::fits(const Plan& plan) const {
  return plan.grid.voxel_count() < failed_voxels_ && fits_in_memory(plan);
}

bool LiveReconstruction::attempt() {
  stop();
  const Setup& setup = *delivery_->setup;
  options_ = choose_plan_options(setup.scan.settings);
  if (device_lost_) {
    options_.engine.backend = &backend_named("cpu");
    if (options_.kill.mode == KillMode::density) options_.kill.mode = KillMode::none;
  }
  corrections_ = scan_corrections(setup.scan, setup.info, log_);
  Plan plan = plan_for(options_.for_a_growing_scan(), setup.poses, {});
  observer_.planned(plan, setup);
  if (!device_lost_) warn_of_options(setup.scan.settings, plan, log_);
  full_plan_ = plan;
  check_.emplace(plan.corrector, plan.views());
  if (options_.needs_whole_scan()) {
    log_.note(fmt::format("The volume grows without {}, which need every view, and is made again at the end",
                          options_.whole_scan_options()));
  }
  if (!alignment().empty()) log_.note("Chosen in the window: " + as_flags(alignment()));
  const int least = least_binning(plan);
  start(fitted(std::move(plan), setup.poses, least));
  if (!stream()) return false;
  observer_.scan_ended();
  if (const AlignmentOptions wanted = observer_.alignment(); wanted != alignment()) {
    delivery_.align(wanted);
    return false;
  }
  settle();
  return true;
}

bool LiveReconstruction::stream() {
  const int revision = delivery_.revision();
  const Stopwatch since_start;
  int arrived_at_first = 0;
  Stopwatch since_push;
  for (bool caught_up = false;;) {
    delivery_.collect(inbox_, taken_, caught_up ? inbox_patience : std::chrono::milliseconds(0));
    if (delivery_.revision() != revision) return false;
    if (delivery_->ending) return true;
    // What was there before the run began says nothing of the scanner's pace.
    if (since_start.seconds() < 1) arrived_at_first = static_cast<int>(delivery_->arrivals.size());
    if (since_start.seconds() > 3 && is_outrun(arrived_at_first)) {
      outrun_ = true;
      return false;
    }
    const int queued = static_cast<int>(delivery_->arrivals.size()) - taken_;
    observer_.progress("Receiving", taken_, queued);
    caught_up = queued == 0;
    if (caught_up) {
      // Ever smaller windows towards the end leave little to do after the last frame.
      constexpr int smallest_window = 4;
      const int to_come = running_plan_->views() - taken_;
      if (to_come >= smallest_window && taken_ - pipeline_->stats().frames_done >= to_come)
        pipeline_->finish();
      continue;
    }

    const Arrival& arrival = delivery_->arrivals[taken_];
    std::optional<double> step_rad;
    if (arrival.pose != delivery_->setup->poses[arrival.view]) {
      // A measured view's weight depends on the next one's angle. Waiting for it saves a correction.
      constexpr double longest_wait_seconds = 2;
      caught_up = queued == 1 && since_push.seconds() < longest_wait_seconds;
      if (caught_up) continue;
      step_rad = step_from_neighbours(taken_);
    }
    push(arrival, arrival.view, running_plan_->corrector->output_pose(arrival.pose),
         step_rad.value_or(running_plan_->trajectory.step_rad(arrival.view)));
    check_view(arrival);
    since_push.restart();
  }
}

bool LiveReconstruction::is_outrun(int arrived_at_first) const {
  if (outrun_ || binning_ > 1 || observer_.direct_use() == DirectUse::never) return false;
  const PipelineStats stats = pipeline_->stats();
  const int arrived = static_cast<int>(delivery_->arrivals.size());
  return arrived - arrived_at_first > 2 * (stats.frames_done + stats.window) + 16 &&
         4 * arrived < 3 * running_plan_->views();
}

int LiveReconstruction::least_binning(const Plan& plan) {
  // Enough for a 3D view, at a cost that does not count beside the slices'.
  constexpr int coarse_side = 256;
  const DirectUse use = observer_.direct_use();
  if (use == DirectUse::never || (use == DirectUse::if_needed && !outrun_ && fits(plan))) return 1;
  const glm::ivec3 size = plan.grid.size;
  const int least = std::max(divide_up(std::max({size.x, size.y, size.z}), coarse_side), outrun_ ? 2 : 1);
  log_.note(fmt::format("Slices: straight from the views{} (--direct)",
                        outrun_ ? ", as the volume does not keep up with the scan" : ""));
  return least;
}

std::optional<double> LiveReconstruction::step_from_neighbours(std::size_t index) const {
  const std::vector<Arrival>& arrivals = delivery_->arrivals;
  if (index == 0 || index + 1 == arrivals.size() || arrivals[index + 1].view != arrivals[index - 1].view + 2)
    return std::nullopt;
  const Orbit& orbit = running_plan_->trajectory.orbit();
  const double turn_rad =
      orbit.angle_rad(arrivals[index + 1].pose) - orbit.angle_rad(arrivals[index - 1].pose);
  return std::abs(std::remainder(turn_rad, 2 * std::numbers::pi)) / 2;
}

void LiveReconstruction::check_view(const Arrival& arrival) {
  if (!check_->wants(arrival.view)) return;
  const Setup& setup = *delivery_->setup;
  Image whole;
  read_arrival(store_, inbox_, setup, arrival, setup.info.size.all_rows(), whole);
  check_->add(arrival.view, whole);
  if (options_.find_axis) {
    check_->warn_of_values(expectations_of(*full_plan_, false), log_);
  } else {
    check_->warn(expectations_of(*full_plan_), log_);
  }
}

bool LiveReconstruction::finish_check() {
  for (const Arrival& arrival : delivery_->arrivals) check_view(arrival);
  check_->close();
  const Plan& plan = *full_plan_;
  if (!options_.find_axis) check_->warn(expectations_of(plan), log_);
  if (!options_.find_axis) warn_of_spoilt_cone_correction(plan, *check_, log_);
  if (!options_.needs_whole_scan() && views_->is_as_planned()) {
    check_->warn_of_geometry(plan.poses, log_);
    suggest_corrections(plan, *check_, log_);
  }
  return !dead_patches(plan, *check_).empty() ||
         outgrows_field(plan.trajectory, plan.poses.front(), plan.detector(), *check_);
}

void LiveReconstruction::settle() {
  views_.emplace(store_, inbox_, *delivery_);
  const std::vector<Pose> poses = views_->poses();
  const bool starts_again = finish_check() || options_.needs_whole_scan();
  const bool as_planned = views_->is_as_planned() && !starts_again;
  Plan wanted = as_planned && binning_ == 1 ? *running_plan_ : plan_received();
  const bool hurried = delivery_->ending == Ending::request &&
                       views_->info().frames < std::ssize(delivery_->setup->poses) &&
                       (binning_ == 1 || !fits(wanted));

  std::optional<Plan> continued;
  // What density kill has left out depends on the weights that it saw.
  if (!starts_again && (as_planned || !wanted.kill.density_range) && (binning_ == 1 || hurried)) {
    continued = binning_ == 1 ? wanted : binned(wanted, poses, binning_);
    if (!differ_in_steps_alone(*running_plan_, *continued)) continued.reset();
  }
  if (continued) {
    final_plan_ = std::move(continued);
  } else {
    // Memory is judged with the old volume gone.
    stop();
    if (!hurried && !fits(wanted)) {
      final_plan_ = std::move(wanted);
      return;
    }
    final_plan_ = fitted(std::move(wanted), poses);
    start(*final_plan_);
  }

  const bool same_views = running_plan_->views() == final_plan_->views();
  for (int index = 0; index < final_plan_->views(); ++index) {
    const Arrival& arrival = views_->arrivals()[index];
    const std::optional<double> missing_rad = missing_step_rad(applied_steps_rad_[arrival.view].value_or(0),
                                                               final_plan_->trajectory.step_rad(index));
    if (!missing_rad) continue;
    push(arrival, same_views ? index : arrival.view, final_plan_->poses[index], *missing_rad);
    observer_.progress("Finishing", taken_, final_plan_->views() - taken_);
  }
  pipeline_->finish();
}

Plan LiveReconstruction::plan_for(const PlanOptions& options, std::vector<Pose> poses, ImageStack* views) {
  return make_plan(options, delivery_->setup->info.size, std::move(poses), corrections_, views, log_,
                   views != nullptr ? &*check_ : nullptr);
}

Plan LiveReconstruction::plan_received() {
  try {
    return plan_for(options_, views_->poses(), &*views_);
  } catch (const InputError& error) {
    if (!options_.needs_whole_scan()) throw;
    log_.warn(fmt::format("The volume is made without {}. {}", options_.whole_scan_options(), error.what()));
    return plan_for(options_.for_a_growing_scan(), views_->poses(), &*views_);
  }
}

Plan LiveReconstruction::binned(const Plan& plan, const std::vector<Pose>& poses, int factor) {
  // Pixels are binned only as far as they are smaller than the voxels.
  Corrections corrections = corrections_;
  const double pixels_in_voxel = factor * plan.grid.spacing_mm.x / plan.trajectory.field().pixel_at_axis_mm.x;
  corrections.bin *= static_cast<int>(
      std::clamp<double>(pixels_in_voxel + 0.01, 1, std::max(plan.detector().columns / 8, 1)));
  PlanOptions options = options_.for_a_growing_scan();
  options.grid = binned_grid(plan.grid, factor);
  Log silent;
  return make_plan(options, plan.stored_size, poses, std::move(corrections), {}, silent);
}

Plan LiveReconstruction::fitted(Plan plan, const std::vector<Pose>& poses, int least) {
  binning_ = 1;
  const bool whole_fits = fits(plan);
  if (whole_fits && least == 1) return plan;
  const int longest = std::max({plan.grid.size.x, plan.grid.size.y, plan.grid.size.z});
  for (binning_ = std::max(least, 2);; binning_ += (binning_ + 1) / 2) {
    Plan coarse = binned(plan, poses, binning_);
    constexpr int coarsest_side = 16;
    if (!fits(coarse) && longest / binning_ > coarsest_side) continue;
    log_.note(fmt::format("The volume {}grows binned by {}, and is made in full when the scan ends ({})",
                          whole_fits ? "" : "does not fit in memory: it ", binning_,
                          whole_fits ? "--direct" : "--memory"));
    return coarse;
  }
}

void LiveReconstruction::start(Plan plan) {
  if (std::exchange(has_started_, true)) ++effort_.restarts;
  running_plan_ = std::move(plan);
  observer_.prepare(*running_plan_);
  pipeline_ = &reconstruction_.emplace(*running_plan_, log_).open();
  observer_.attach(*running_plan_, *pipeline_);
  applied_steps_rad_.assign(delivery_->setup->poses.size(), std::nullopt);
  taken_ = 0;
  effort_.corrected_views = 0;
}

void LiveReconstruction::stop() {
  if (!pipeline_) return;
  observer_.detach();
  pipeline_ = nullptr;
  reconstruction_.reset();
}

void LiveReconstruction::push(const Arrival& arrival, int plan_view, const Pose& pose, double step_rad) {
  Frame frame = pipeline_->frame_for(plan_view);
  frame.pose = pose;
  frame.step_rad = step_rad;
  const Stopwatch stopwatch;
  read_arrival(store_, inbox_, *delivery_->setup, arrival, pipeline_->stored_rows(), frame.pixels);
  effort_.read_seconds += stopwatch.seconds();
  std::optional<double>& applied_rad = applied_steps_rad_[arrival.view];
  ++(applied_rad ? effort_.corrected_views : taken_);
  observer_.show_frame(frame);
  applied_rad = applied_rad.value_or(0) + step_rad;
  pipeline_->push(std::move(frame));
}

}  // namespace conestream::live
