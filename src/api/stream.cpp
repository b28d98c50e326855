#include "api/stream.hpp"

#include <algorithm>

#include "base/checkpoint.hpp"
#include "recon/feed.hpp"
#include "recon/outputs.hpp"
#include "recon/plan_checks.hpp"
#include "recon/plan_difference.hpp"
#include "recon/slabs.hpp"

namespace conestream::api {
namespace {

bool can_continue(const Plan& begun, const Plan& wanted) {
  const Corrections& before = begun.corrector->corrections();
  const Corrections& after = wanted.corrector->corrections();
  // What these two kinds of early kill have left out depends on the views and the weights that they saw.
  return !wanted.kill.density_range && !wanted.kill.shadow_threshold &&
         before.dead_pixels == after.dead_pixels &&
         before.retrieval_length_pixels == after.retrieval_length_pixels &&
         differ_in_steps_alone(begun, wanted);
}

}  // namespace

Stream::Stream(const ScanSetup& setup, std::optional<glm::dvec2> first_pixel_mm, std::shared_ptr<Log> log)
    : log_(std::move(log)),
      scan_(setup, 0, first_pixel_mm, join_options({plan_options(), method_option(), stream_options()}),
            *log_),
      pushed_(scan_.poses().size()) {
  if (scan_.settings().text("method").value_or("fdk") != "fdk") {
    throw scan_.settings().bad_value("method", "fdk, as the other methods need the whole scan");
  }
  kept_.emplace(scan_.settings(), frame_size(), views());
  // Planned now, so that a bad option or too little memory shows before the scan starts.
  Log silent;
  corrections_ = scan_.corrections(false, scan_.values_follow_type() ? silent : *log_);
  Plan plan = scan_.plan(corrections_, {}, *log_);
  grid_ = plan.grid;
  if (!fits_in_memory(plan)) {
    throw OutOfMemory(
        fmt::format("A streamed volume must be held whole, and {}×{}×{} voxels do not fit in the memory or "
                    "on the device. Lower --size, or raise --memory.",
                    grid_.size.x, grid_.size.y, grid_.size.z));
  }
  start(std::move(plan));
}

// A snapshot needs the whole volume, so there are no slabs.
void Stream::start(Plan plan) {
  const bool on_device = plan.engine.backend->has_driver();
  const auto refusal = [&] {
    return OutOfMemory(
        fmt::format("A streamed volume must be held whole, and {}×{}×{} voxels could not be allocated. Lower "
                    "--size or --window{}, "
                    "or save the frames for `conestream reconstruct`, which works in slabs.",
                    grid_.size.x, grid_.size.y, grid_.size.z, on_device ? ", give --backend cpu" : ""));
  };
  try {
    run_ = std::make_shared<Run>(std::move(plan), *log_);
  } catch (const OutOfMemory&) {
    throw refusal();
  } catch (const std::bad_alloc&) {
    throw refusal();
  }
}

std::shared_ptr<Stream::Run> Stream::current_run() {
  const std::scoped_lock lock(run_mutex_);
  if (!run_) throw Error("The reconstructor failed earlier. Make a new one.");
  return run_;
}

void Stream::settle_values(const StridedImage& image) {
  if (!scan_.values_follow_type() || integer_frames_ == image.holds_integers()) return;
  if (integer_frames_) {
    throw InputError(
        "Integers are counts and floats are line integrals, but this scan has frames of both. "
        "Push one type, or give --values.");
  }
  corrections_ = scan_.corrections(image.holds_integers(), *log_);
  if (image.holds_integers()) {
    Plan plan = scan_.plan(corrections_, {}, *log_);
    const std::scoped_lock lock(run_mutex_);
    // Still empty, and released first: there may be no room for two volumes.
    run_.reset();
    start(std::move(plan));
  }
  integer_frames_ = image.holds_integers();
}

void Stream::warn_of_views(Run& run) {
  const Plan& plan = run.plan;
  run.check.warn(expectations_of(plan), *log_);
  const Settings& settings = scan_.settings();
  const bool follows_field =
      !settings.has("size") || !settings.has("spacing") || plan.kill.mode == KillMode::field;
  if (follows_field && outgrows_field(plan.trajectory, plan.poses.front(), plan.detector(), run.check)) {
    log_->warn(
        "The object reaches past the detector's short side, where the volume ends. Give --redundancy "
        "displaced for one that reaches its long side.");
  }
}

void Stream::push(std::optional<int> view, const StridedImage& image) {
  const std::scoped_lock lock(push_mutex_);
  const int index = view.value_or(next_view_);
  if (finished_)
    throw InputError("The scan is finished and takes no more frames. Make a new reconstructor for the next.");
  if (index < 0 || index >= views()) {
    throw InputError(
        fmt::format("There is no view {}: the geometry gives views 0 to {}.", index, views() - 1));
  }
  if (pushed_[index])
    throw InputError(fmt::format("View {} was pushed already. Push each view once.", index));
  if (image.size != frame_size()) {
    throw InputError(fmt::format(
        "View {} has {} columns and {} rows, where {} and {} were expected. Give views of one size.", index,
        image.size.columns, image.size.rows, frame_size().columns, frame_size().rows));
  }
  settle_values(image);

  const std::shared_ptr<Run> run = current_run();
  if (run->check.wants(index)) {
    Image whole(image.size);
    image.copy_rows(image.size.all_rows(), whole.pixels.data());
    run->check.add(index, whole);
    warn_of_views(*run);
  }
  Frame frame = run->pipeline.frame_for(index);
  const Range rows = run->pipeline.stored_rows();
  frame.pixels.resize({image.size.columns, rows.size()});
  image.copy_rows(rows, frame.pixels.pixels.data());
  run->pipeline.push(std::move(frame));
  kept_->add(index, image, *log_);
  pushed_[index] = true;
  next_view_ = index + 1;
}

void Stream::finish() {
  const std::scoped_lock lock(push_mutex_);
  if (!finished_) {
    // An interruption here would cost the volume, and the frames may not be there to make it again.
    const CheckpointScope shield({});
    const std::shared_ptr<Run> run = current_run();
    run->pipeline.finish();
    finished_ = true;
    run->check.close();
    warn_of_views(*run);
    warn_of_repairs(run->plan.corrector->repairs(), *log_);
  }
  if (kept_ && pushed_views() < views()) make_up_for_missing_views();
  kept_.reset();
}

void Stream::make_up_for_missing_views() {
  const auto warn = [&](std::string_view outcome) {
    log_->warn(
        fmt::format("The volume is partial: {} of {} views were pushed{}", pushed_views(), views(), outcome));
  };
  constexpr std::string_view too_dark = ", and it is too dark. They have the weights of the whole scan, as";
  if (pushed_views() == 0) return warn(".");
  if (!kept_->failure().empty()) return warn(fmt::format("{} {}", too_dark, kept_->failure()));
  std::optional<Plan> wanted;
  try {
    wanted = plan_for_kept_views();
  } catch (const Error& cause) {
    return warn(fmt::format("{} no plan could be made for them alone. {}", too_dark, cause.what()));
  }
  wanted->trajectory.tell_fdk_limits(wanted->poses, *log_);
  weigh_again(*wanted);
  warn(", and weighed as a scan of their own.");
}

Plan Stream::plan_for_kept_views() {
  PlanOptions options = choose_plan_options(scan_.settings());
  // The caller has been told the layout.
  options.grid = options_for(grid_);
  std::vector<Pose> poses;
  for (const int view : kept_->views()) poses.push_back(scan_.poses()[view]);
  Log repeated;
  return make_plan(options, frame_size(), std::move(poses), corrections_, &*kept_, repeated);
}

void Stream::weigh_again(const Plan& wanted) {
  // A snapshot that begins now waits for the result.
  const std::scoped_lock lock(run_mutex_);
  try {
    if (run_ && can_continue(run_->plan, wanted)) {
      correct_steps(wanted);
    } else {
      run_.reset();
      start(wanted);
      feed_stack(*kept_, run_->pipeline);
    }
  } catch (...) {
    run_.reset();
    throw;
  }
}

void Stream::correct_steps(const Plan& wanted) {
  Pipeline& pipeline = run_->pipeline;
  for (int index = 0; index < wanted.views(); ++index) {
    const int view = kept_->views()[index];
    const std::optional<double> missing_rad =
        missing_step_rad(run_->plan.trajectory.step_rad(view), wanted.trajectory.step_rad(index));
    if (!missing_rad) continue;
    Frame frame = pipeline.frame_for(view);
    frame.step_rad = *missing_rad;
    kept_->read(index, pipeline.stored_rows(), frame.pixels);
    pipeline.push(std::move(frame));
  }
  pipeline.finish();
}

int Stream::pushed_views() const {
  return static_cast<int>(std::count(pushed_.begin(), pushed_.end(), true));
}

void Stream::snapshot(std::span<float> voxels) {
  if (voxels.size() != grid_.voxel_count()) {
    throw InputError(
        fmt::format("The volume has {} voxels, but there is room for {}. Take the size from layout().",
                    grid_.voxel_count(), voxels.size()));
  }
  const std::shared_ptr<Run> run = current_run();
  run->pipeline.finish();
  run->pipeline.read_slices({0, grid_.size.z}, voxels);
}

void Stream::save(const std::filesystem::path& file) {
  const std::scoped_lock lock(push_mutex_);
  if (!finished_) throw InputError("The scan is not finished. Call finish() before save().");
  VolumeEncoding encoding;
  if (pushed_views() < views())
    encoding.comment = fmt::format("partial: {} of {} views", pushed_views(), views());
  check_volume_output(file, grid_, encoding);
  const std::shared_ptr<Run> run = current_run();
  write_volume(file, grid_, run->pipeline.slice_reader(), encoding);
}

}  // namespace conestream::api
