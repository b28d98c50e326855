#include "viewer/session.hpp"

#include <algorithm>
#include <cmath>

namespace conestream::viewer {
namespace {

constexpr double rate_span_seconds = 2;

}  // namespace

Session::Session(Window& window, Log& log)
    : log_(log), feed_(window, log, [this](int frames) { return share_of_scan(frames); }) {}

void Session::attach(const Plan& plan, Pipeline& pipeline) {
  {
    const std::scoped_lock lock(mutex_);
    rolled_ = progress_.rolling ? std::optional(run_.dial) : std::nullopt;
    run_ = {&pipeline, plan.trajectory.orbit()};
    progress_ = {progress_.status,
                 fmt::format("{} on {}", plan.engine.backend->name(), plan.engine.device.name), true,
                 plan.views()};
    Dial planned;
    for (int view = 0; view < plan.views(); ++view) {
      run_.planned_rad += plan.trajectory.step_rad(view);
      planned.add(run_.orbit.angle_rad(plan.poses[view]), plan.trajectory.step_rad(view));
    }
    progress_.planned_degrees = planned.degrees();
    progress_.rotation_axis = run_.orbit.axis;
    run_.counts = CountScale::of(plan.corrector->corrections());
  }
  feed_.follow(plan, pipeline);
  changed_ = true;
}

void Session::detach() {
  feed_.release(!close_requested_);
  const std::scoped_lock lock(mutex_);
  if (run_.pipeline == nullptr) return;
  update_counts();
  run_.pipeline = nullptr;
  progress_.scanning = false;
  changed_ = true;
  if (progress_.frames_shown < 2 || run_.continued) return;
  const double seconds = run_.recent.back().seconds - run_.first->seconds;
  progress_.frames_per_second = (progress_.frames_shown - 1) / seconds;
  log_.note(fmt::format("Viewer: drew {:.1f} frames/s while the scan came in at {:.1f} frames/s",
                        (run_.recent.back().frames_drawn - run_.first->frames_drawn) / seconds,
                        progress_.frames_per_second));
}

void Session::show_frame(const Frame& frame) {
  const std::scoped_lock lock(mutex_);
  if (run_.pipeline == nullptr || frame.pixels.empty()) return;
  const Orbit& orbit = run_.orbit;
  // A rolling frame's weight may be the difference from the one that it replaces.
  run_.dial.add(orbit.angle_rad(frame.pose),
                progress_.rolling ? run_.planned_rad / progress_.planned_views : frame.step_rad);
  if (!progress_.rolling) weigh(frame);
  run_.recent.push_back({clock_.seconds(), frames_drawn_});
  if (!run_.first) run_.first = run_.recent.back();
  while (run_.recent.size() > 2 && run_.recent[1].seconds < run_.recent.back().seconds - rate_span_seconds) {
    run_.recent.pop_front();
  }
  const bool rows_descend =
      frame.pose.project(orbit.centre_mm + orbit.axis).y < frame.pose.project(orbit.centre_mm).y;
  projection_ = Thumbnail::of(frame.pixels, rows_descend, run_.counts);
  if (!changed_.exchange(true)) Window::wake();
}

void Session::weigh(const Frame& frame) {
  run_.waiting_steps_rad.push_back(frame.step_rad);
  // Nothing takes steps off while the window is minimised.
  if (const int done = run_.pipeline->stats().frames_done; done - run_.frames_weighed > 4096) {
    run_.done_rad += run_.waiting_steps_rad.front();
    run_.waiting_steps_rad.pop_front();
    ++run_.frames_weighed;
  }
}

void Session::show_as_rolling() {
  const std::scoped_lock lock(mutex_);
  progress_.rolling = true;
  if (const std::optional<Dial> earlier = std::exchange(rolled_, std::nullopt)) {
    run_.dial.continue_from(*earlier);
    run_.continued = true;
  }
  run_.waiting_steps_rad.clear();
  changed_ = true;
}

void Session::offer_direct(std::shared_ptr<DirectFeed> feed, bool preferred) {
  DirectOffer offer{std::move(feed), preferred};  // The old feed ends outside the lock.
  const std::scoped_lock lock(mutex_);
  std::swap(direct_, offer);
  changed_ = true;
}

DirectOffer Session::direct_offer() {
  const std::scoped_lock lock(mutex_);
  return direct_;
}

void Session::show_volume(const Grid& grid, const SliceReader& read_slices) {
  if (!close_requested_) feed_.hold_copy(grid, read_slices);
}

void Session::set_status(std::string text, int queued_frames) {
  const std::scoped_lock lock(mutex_);
  if (text == progress_.status && queued_frames == queued_frames_) return;
  progress_.status = std::move(text);
  queued_frames_ = queued_frames;
  changed_ = true;
}

double Session::share_of_scan(int frames) {
  const std::scoped_lock lock(mutex_);
  if (progress_.rolling) return frames > 0 ? 1 : 0;
  for (; run_.frames_weighed < frames && !run_.waiting_steps_rad.empty(); ++run_.frames_weighed) {
    run_.done_rad += run_.waiting_steps_rad.front();
    run_.waiting_steps_rad.pop_front();
  }
  // Frames that were pushed and never shown have weights that are not known here.
  const double share = run_.frames_weighed == frames ? run_.done_rad / run_.planned_rad
                                                     : static_cast<double>(frames) / progress_.planned_views;
  return std::min(share, 1.0);
}

void Session::update_counts() {
  const PipelineStats stats = run_.pipeline->stats();
  progress_.frames_in = stats.frames_in + queued_frames_;
  progress_.frames_done = stats.frames_done;
  progress_.backlog = progress_.frames_in - stats.frames_done;
  progress_.window = stats.window;
  progress_.frames_shown = run_.dial.frames();
  progress_.turns = run_.dial.turns();
  progress_.newest_angle_rad = run_.dial.newest_angle_rad();
  progress_.covered_degrees =
      progress_.rolling ? run_.dial.degrees(progress_.planned_views) : run_.dial.degrees();
  if (run_.recent.size() < 2) return;
  // The rate falls when frames stop coming.
  const double span = run_.recent.back().seconds - run_.recent.front().seconds;
  const double silence = clock_.seconds() - run_.recent.back().seconds;
  const bool stopped = silence > std::max(rate_span_seconds, 2 * span);
  progress_.frames_per_second = stopped ? 0 : static_cast<double>(run_.recent.size() - 1) / span;
}

Progress Session::progress() {
  const std::scoped_lock lock(mutex_);
  if (run_.pipeline != nullptr) update_counts();
  return progress_;
}

std::optional<Thumbnail> Session::take_projection() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(projection_, std::nullopt);
}

}  // namespace conestream::viewer
