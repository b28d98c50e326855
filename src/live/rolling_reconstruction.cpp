#include "live/rolling_reconstruction.hpp"

#include <algorithm>
#include <climits>
#include <numbers>
#include <utility>

#include "geometry/angular_steps.hpp"
#include "geometry/turning.hpp"
#include "live/frame_routing.hpp"
#include "options/job_options.hpp"
#include "recon/plan_difference.hpp"
#include "recon/slabs.hpp"

namespace conestream::live {
namespace {

// Rounding grows as the root of the number of additions, and this many turns' stay near 1e-6 of the range.
constexpr int turns_between_renewals = 16;

}  // namespace

void check_rolling_options(const Settings& settings) {
  const PlanOptions options = choose_plan_options(settings);
  if (options.needs_whole_scan()) {
    throw InputError(
        fmt::format("{} cannot go with --rolling, whose scan is never whole. Give the values that "
                    "`reconstruct` finds in one turn.",
                    options.whole_scan_options()));
  }
  if (options.kill.mode == KillMode::shadow || options.kill.mode == KillMode::density) {
    throw InputError(
        fmt::format("--kill {} cannot go with --rolling: the object may move into what it has left out. "
                    "Give --kill fov.",
                    word_for(kill_words, options.kill.mode)));
  }
}

bool RollingReconstruction::run(std::optional<int> save_every_views) {
  for (bool has_work = false;;) {
    if (window_.collect(std::chrono::milliseconds(has_work ? 0 : 20))) since_news_.restart();
    if (window_.empty()) {
      if (window_.is_over()) return false;
      observer_.progress("Waiting for frames", 0, 0);
      has_work = false;
      continue;
    }
    if (!since_first_view_) since_first_view_.emplace();
    try {
      has_work = step(save_every_views);
      if (has_work || !window_.is_over()) continue;
      if (last_saved_ != window_.newest().frame) save(window_.newest().frame, true);
      return true;
    } catch (const ViewWithdrawn&) {
      revision_ = 0;
    } catch (const DeviceLost& loss) {
      if (std::exchange(device_lost_, true)) throw;
      log_.warn(fmt::format("{}. The volume rolls on on the cpu backend.", loss.what_happened()));
      revision_ = 0;
    }
  }
}

bool RollingReconstruction::step(std::optional<int> save_every_views) {
  if (revision_ != window_.revision()) plan_afresh();
  const std::int64_t newest = window_.newest().frame;
  const int backlog = static_cast<int>(
      std::min<std::int64_t>(newest - std::max(last_rolled_, window_.first_frame()), INT_MAX));
  effort_.largest_backlog = std::max(effort_.largest_backlog, backlog);

  std::int64_t last_frame = newest;
  if (save_every_views) {
    // A lost first frame does not shift the saves, and a jump in the numbers makes no empty ones.
    std::int64_t due = last_saved_ < 0 ? turn_views() - 1 : last_saved_ + *save_every_views;
    while (due < newest && turn_up_to(due).empty()) due += *save_every_views;
    const auto is_settled = [&] {
      return window_.is_over() || newest > due + 2 * std::int64_t{reordering_reach(turn_views())} ||
             since_news_.seconds() > 2 || std::ssize(turn_up_to(due)) == turn_views();
    };
    if (due <= newest && is_settled()) {
      save(due, window_.is_over() && due == newest);
      return true;
    }
    last_frame = std::min(newest, due);
  }

  // Weighing looks at the whole turn, and a moving arc changes the views near both its ends. Doing so once
  // for a fixed share of the turn keeps a view's cost the same however many the turn has.
  const bool has_ends = plan_->trajectory.redundancy() == Redundancy::short_scan && is_rolling_;
  const std::int64_t waiting = window_.received_views() - views_at_last_roll_;
  const bool is_due = std::max(waiting, last_frame - last_rolled_) > turn_views() / (has_ends ? 8 : 64) ||
                      since_news_.seconds() > 0.1;
  if (!shown_ || ((waiting != 0 || last_frame != last_rolled_) && is_due)) {
    if (turn_up_to(last_frame).empty()) return false;
    roll_to(last_frame, false);
    return true;
  }
  observer_.progress(is_rolling_ ? "Rolling" : "Receiving", static_cast<int>(last_rolled_ % turn_views()) + 1,
                     backlog);
  return false;
}

void RollingReconstruction::plan_afresh() {
  renewed_.reset();
  show(nullptr);
  const Setup& setup = *window_.oldest().setup;
  check_rolling_options(setup.scan.settings);
  options_ = choose_plan_options(setup.scan.settings);
  if (device_lost_) options_.engine.backend = &backend_named("cpu");
  if (std::exchange(options_.fast, false))
    log_.note("Backprojection: exact, as a folded view cannot be taken out of the volume again (--fast)");
  revision_ = window_.revision();
  correcting_.clear();
  dead_pixels_.clear();

  Plan plan = make_plan(options_, setup.info.size, setup.poses, correcting(window_.oldest()).corrections,
                        nullptr, log_);
  const Turning turning(plan.poses, plan.detector());
  advance_rad_ = turning.advance_rad();
  for (int degrees = 0; degrees < 360 && !turning.repeats(); ++degrees)
    plan.later_poses.push_back(turning.turned(plan.poses.front(), glm::radians(1.0 * degrees)));
  if (!fits_in_memory(plan)) {
    throw InputError(fmt::format(
        "A rolling volume of {}×{}×{} voxels does not fit in memory. Lower --size, or raise --memory.",
        plan.grid.size.x, plan.grid.size.y, plan.grid.size.z));
  }
  warn_of_options(setup.scan.settings, plan, log_);
  observer_.planned(plan, setup);
  plan_ = std::move(plan);
  is_checked_ = false;
}

const RollingReconstruction::Correcting& RollingReconstruction::correcting(const RollingView& view) {
  if (const auto known = correcting_.find(view.references); known != correcting_.end()) return known->second;
  const Setup& setup = *view.setup;
  Corrections corrections = scan_corrections(setup.scan, setup.info, log_);
  corrections.dead_pixels = dead_pixels_;
  Log silent;
  const Plan plan = make_plan(options_, setup.info.size, setup.poses, corrections, nullptr, silent);
  return correcting_[view.references] = {std::move(corrections), plan.corrector};
}

// A batch run looks at the views first, and mends two things that they may show.
void RollingReconstruction::check_views(const RollingViews& views) {
  is_checked_ = true;
  RollingStack stack(views);
  const Plan checked = make_plan(options_, plan_->stored_size, stack.poses(),
                                 correcting(*views.back()).corrections, &stack, log_);
  const bool is_wider = checked.trajectory.redundancy() == plan_->trajectory.redundancy() &&
                        checked.trajectory.field().radius_mm > 1.001 * plan_->trajectory.field().radius_mm;
  if (!is_wider && checked.corrector->corrections().dead_pixels.empty()) return;
  renewed_.reset();
  show(nullptr);
  dead_pixels_ = checked.corrector->corrections().dead_pixels;
  correcting_.clear();
  if (!is_wider) return;
  plan_->trajectory.widen_field_to_long_side(plan_->poses, plan_->detector());
  plan_->grid = checked.grid;
  plan_->kill = checked.kill;
}

RollingViews RollingReconstruction::turn_up_to(std::int64_t last_frame) const {
  return window_.between(last_frame - turn_views() + 1, last_frame);
}

std::vector<RollingTerm> RollingReconstruction::weigh(const RollingViews& views, bool as_they_came) {
  const Trajectory& planned = plan_->trajectory;
  std::vector<RollingTerm> terms;
  std::vector<double> angles_rad;
  for (const auto& view : views) {
    const double step_rad = planned.step_rad(static_cast<int>(view->frame % turn_views()));
    terms.push_back({view,
                     plan_->corrector->output_pose(view->arrival.pose),
                     {.step_rad = step_rad},
                     correcting(*view).corrector});
    angles_rad.push_back(planned.orbit().angle_rad(terms.back().pose));
  }
  if (!as_they_came) {
    const double half_step_rad = terms.front().share.step_rad / 2;
    const double start_rad =
        angles_rad.front() + (advance_rad_ > 0 ? -half_step_rad : half_step_rad - planned.arc_rad());
    for (RollingTerm& term : terms) term.share.arc = {start_rad, planned.arc_rad()};
    return terms;
  }
  const AngularSteps::Coverage coverage =
      AngularSteps(angles_rad).coverage(planned.redundancy() == Redundancy::short_scan);
  const ScanArc arc{coverage.start_rad, std::min(coverage.arc_rad, 2 * std::numbers::pi)};
  for (std::size_t index = 0; index < terms.size(); ++index)
    terms[index].share = {arc, coverage.steps_rad[index]};
  return terms;
}

void RollingReconstruction::roll_to(std::int64_t last_frame, bool as_they_came) {
  const std::int64_t first_frame = last_frame - turn_views() + 1;
  const bool is_whole = first_frame >= window_.first_frame();
  const RollingViews views = turn_up_to(last_frame);
  if (!is_checked_ && (is_whole || as_they_came)) check_views(views);
  const std::vector<RollingTerm> terms = weigh(views, as_they_came || is_whole);

  // So far behind that starting from nothing is less work.
  const bool starts_afresh = !shown_ || shown_->cost_of(terms) > turn_views() + turn_views() / 8;
  if (starts_afresh ||
      (!renewed_ && shown_->backprojections() > std::int64_t{turns_between_renewals} * turn_views())) {
    renewed_.reset();
    if (shown_ && !fits_beside(*plan_)) show(nullptr);
    renewed_ = new_sum(starts_afresh || !shown_ ? 0 : last_frame + 1);
  }
  if (!shown_) show(std::move(renewed_));
  const bool is_renewed = renewed_ && renewed_->first_frame() <= std::max<std::int64_t>(first_frame, 0);
  if (!is_renewed) feed(*shown_, terms);
  if (renewed_) feed(*renewed_, terms);
  if (is_renewed) {
    renewed_->pipeline().finish();
    show(std::move(renewed_));
    ++effort_.renewals;
  }
  if (is_whole && !std::exchange(is_rolling_, true)) saver_.began_to_roll();
  last_rolled_ = last_frame;
  views_at_last_roll_ = window_.received_views();
  window_.forget_before(first_frame);
  correcting_.erase(correcting_.begin(), correcting_.lower_bound(window_.oldest().references));
}

void RollingReconstruction::save(std::int64_t last_frame, bool is_last) {
  roll_to(last_frame, true);
  const std::int64_t first_frame = std::max<std::int64_t>(last_frame - turn_views() + 1, 0);
  const RollingViews views = turn_up_to(last_frame);
  std::vector<int> missing;
  for (int view = 0; view < turn_views(); ++view) {
    if (!std::ranges::binary_search(views, first_frame + view, {}, &RollingView::frame))
      missing.push_back(view);
  }
  const auto hand_over = [&](RollingSum& sum, const Plan& plan) {
    sum.pipeline().finish();
    effort_.seconds = since_first_view_->seconds();
    saver_.save({plan, sum.pipeline(), first_frame, last_frame, missing,
                 correcting(*views.back()).corrector->repairs(), is_last});
    last_saved_ = last_frame;
  };

  RollingStack stack(views);
  PlanOptions options = options_;
  options.grid = options_for(plan_->grid);
  Log silent;
  const Plan wanted =
      make_plan(options, plan_->stored_size, stack.poses(), correcting(*views.back()).corrections, nullptr,
                missing.empty() ? silent : log_);
  const bool has_ends = plan_->trajectory.redundancy() == Redundancy::short_scan;
  if (has_ends ? differ_in_weights_alone(*plan_, wanted) : differ_in_steps_alone(*plan_, wanted))
    return hand_over(*shown_, shown_->plan());

  // Losses have changed the kind of scan, or measured matrices have moved its orbit.
  renewed_.reset();
  if (!fits_beside(*plan_)) show(nullptr);
  RollingSum own(wanted, 0, silent);
  std::vector<RollingTerm> terms;
  terms.reserve(views.size());
  const Trajectory& trajectory = wanted.trajectory;
  for (int view = 0; view < wanted.views(); ++view) {
    terms.push_back({views[view],
                     wanted.poses[view],
                     {{trajectory.arc_start_rad(), trajectory.arc_rad()}, trajectory.step_rad(view)},
                     correcting(*views[view]).corrector});
  }
  feed(own, terms);
  hand_over(own, wanted);
}

std::unique_ptr<RollingSum> RollingReconstruction::new_sum(std::int64_t first_frame) {
  Plan plan = *plan_;
  observer_.prepare(plan);
  return std::make_unique<RollingSum>(std::move(plan), first_frame, log_);
}

void RollingReconstruction::feed(RollingSum& sum, std::span<const RollingTerm> terms) {
  const double read_before_seconds = sum.read_seconds();
  sum.become(terms, [&](const Frame& frame, std::int64_t new_frame) {
    ++effort_.backprojections;
    if (new_frame < 0) return;
    if (&sum == shown_.get()) observer_.show_frame(frame);
    if (new_frame > last_applied_ || &sum == shown_.get()) ++effort_.applied_views;
    last_applied_ = std::max(last_applied_, new_frame);
    observer_.progress(
        is_rolling_ ? "Rolling" : "Receiving", static_cast<int>(last_applied_ % turn_views()) + 1,
        static_cast<int>(std::min<std::int64_t>(window_.newest().frame - last_applied_, INT_MAX)));
  });
  effort_.read_seconds += sum.read_seconds() - read_before_seconds;
}

void RollingReconstruction::show(std::unique_ptr<RollingSum> sum) {
  if (shown_) observer_.detach();
  shown_ = std::move(sum);
  is_rolling_ = false;
  if (shown_) observer_.attach(shown_->plan(), shown_->pipeline());
}

}  // namespace conestream::live
