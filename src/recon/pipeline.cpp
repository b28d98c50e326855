#include "recon/pipeline.hpp"

#include <algorithm>

#include "base/check.hpp"
#include "base/checkpoint.hpp"
#include "base/memory.hpp"
#include "base/stopwatch.hpp"

namespace conestream {
namespace {

// When frames are this slow, a window is applied before it is full.
constexpr std::chrono::milliseconds idle_before_flush{100};
// Further views add little to the hull of an object's shadows.
constexpr int shadow_views = 24;

template <class Item>
Item take_first(std::deque<Item>& queue) {
  Item item = std::move(queue.front());
  queue.pop_front();
  return item;
}

Image take_spare(std::vector<Image>& spares) {
  if (spares.empty()) return {};
  Image image = std::move(spares.back());
  spares.pop_back();
  return image;
}

}  // namespace

int filter_thread_count(const Plan& plan) {
  const Engine& engine = plan.engine;
  // Filtering is a small share of the cpu backend's work, and all of the processor's beside a GPU.
  const int wanted = std::max(engine.device.is_gpu() ? engine.threads - 1 : (engine.threads + 3) / 4, 1);
  if (wanted <= assured_filter_threads) return wanted;
  // Each holds about four frames, and more threads must not crowd out the volume.
  const std::size_t thread_bytes = 4 * plan.stored_size.pixel_count() * sizeof(float);
  const std::size_t bytes = engine.memory_bytes ? *engine.memory_bytes : free_memory_bytes();
  return static_cast<int>(std::clamp<std::size_t>(bytes / 8 / thread_bytes, assured_filter_threads, wanted));
}

Pipeline::Pipeline(const Plan& plan, const Grid& part, Log& log)
    : plan_(plan),
      log_(log),
      part_(part),
      rows_(plan.rows_seen_by(part)),
      filtered_size_{plan.trajectory.filtered_columns().size(), rows_.size()},
      window_(choose_window(plan, filtered_size_, log)) {
  stats_.filter_threads = filter_thread_count(plan);
  stats_.pack = window_.pack;
  try {
    start(&Pipeline::run_backprojection);
    for (int index = 0; index < stats_.filter_threads; ++index) start(&Pipeline::run_filter);
    visit([](Backprojector& /*exists*/) {});
  } catch (...) {
    stop();
    throw;
  }
}

Pipeline::~Pipeline() {
  stop();
}

void Pipeline::start(void (Pipeline::*stage)()) {
  threads_.emplace_back([this, stage] {
    std::exception_ptr error;
    try {
      // One window of a large volume takes many seconds.
      const CheckpointScope stoppable([this] {
        if (stopping_) throw Error("The reconstruction was stopped.");
      });
      (this->*stage)();
    } catch (...) {
      error = std::current_exception();
    }
    const std::scoped_lock lock(mutex_);
    if (!error_) error_ = error;
    error = nullptr;
    stopping_ = true;
    if (stage == &Pipeline::run_backprojection) backprojection_ended_ = true;
    changed_.notify_all();
    filter_wanted_.notify_all();
  });
}

void Pipeline::stop() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  filter_wanted_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void Pipeline::wait(std::unique_lock<std::mutex>& lock, const std::function<bool()>& ready) {
  constexpr std::chrono::milliseconds between_checkpoints{50};
  while (!changed_.wait_for(lock, between_checkpoints, ready)) {
    lock.unlock();
    std::exception_ptr interruption;
    try {
      checkpoint();
    } catch (...) {
      interruption = std::current_exception();
    }
    lock.lock();
    if (!interruption) continue;
    if (!error_) error_ = interruption;
    stopping_ = true;
    changed_.notify_all();
  }
  if (error_) std::rethrow_exception(error_);
}

Frame Pipeline::frame_for(int view) {
  const std::scoped_lock lock(mutex_);
  return {view, take_spare(spare_frames_), plan_.poses[view], plan_.trajectory.step_rad(view)};
}

Image Pipeline::spare_frame() {
  const std::scoped_lock lock(mutex_);
  return take_spare(spare_frames_);
}

void Pipeline::push(Frame frame) {
  if (!frame.corrector) frame.corrector = plan_.corrector;
  CONESTREAM_CHECK(
      (frame.pixels.size == ImageSize{plan_.stored_size.columns, stored_rows(*frame.corrector).size()}));
  std::unique_lock lock(mutex_);
  wait(lock, [&] { return error_ || std::ssize(frames_) <= stats_.filter_threads; });
  frames_.push_back(std::move(frame));
  ++stats_.frames_in;
  filter_wanted_.notify_one();
}

void Pipeline::finish() {
  std::unique_lock lock(mutex_);
  wait(lock, [&, pushed = stats_.frames_in] { return error_ || frames_taken_ >= pushed; });
  lock.unlock();
  visit_stage([&](BackprojectionStage& stage) {
    stage.flush();
    stage.backprojector().finish();
    const std::scoped_lock stats_lock(mutex_);
    stats_.backprojector = stage.backprojector().times();
  });
}

void Pipeline::visit_stage(std::function<void(BackprojectionStage&)> visitor) {
  const auto visit = std::make_shared<Visit>(Visit{std::move(visitor)});
  std::unique_lock lock(mutex_);
  visits_.push_back(visit);
  changed_.notify_all();
  // The visitor may refer to this stack, so another stage's error is no reason to leave yet.
  wait(lock, [&] { return visit->done || backprojection_ended_; });
}

void Pipeline::visit(const std::function<void(Backprojector&)>& visitor) {
  visit_stage([&](BackprojectionStage& stage) { visitor(stage.backprojector()); });
}

void Pipeline::read_slices(Range slices, std::span<float> voxels) {
  visit_stage([&](BackprojectionStage& stage) {
    stage.flush();
    stage.backprojector().read_slices(slices, voxels);
  });
}

PipelineStats Pipeline::stats() const {
  const std::scoped_lock lock(mutex_);
  return stats_;
}

void Pipeline::run_filter() {
  ViewFilter filter(plan_.trajectory, plan_.detector(), rows_, plan_.filter);
  const int shadow_stride = std::max(1, plan_.views() / shadow_views);
  // Room for the next window, so that it is filtered while this one is applied.
  const int capacity = std::max(WindowChoice::queued_views(plan_, window_.first), stats_.filter_threads);
  Image line_integrals;
  Image replaced;
  std::unique_lock lock(mutex_);
  while (true) {
    filter_wanted_.wait(lock,
                        [&] { return stopping_ || (!frames_.empty() && std::ssize(filtered_) < capacity); });
    if (stopping_) return;
    Frame frame = take_first(frames_);
    FilteredView view{take_spare(spare_views_), filter.pixel_from_world(frame.pose)};
    // Its place is kept, so that the sums are rounded alike however the threads race.
    std::optional<FilteredView>& place = filtered_.emplace_back();
    changed_.notify_all();
    lock.unlock();

    const Stopwatch stopwatch;
    frame.corrector->apply(frame.pixels, rows_, line_integrals);
    if (!frame.replaced.empty()) {
      frame.corrector_of_replaced->apply(frame.replaced, rows_, replaced);
      std::ranges::transform(line_integrals.pixels, replaced.pixels, line_integrals.pixels.begin(),
                             std::minus());
    }
    filter.set_arc_shares(std::move(frame.arc_shares));
    if (plan_.kill.shadow_threshold && frame.view % shadow_stride == 0) {
      view.shadow.emplace(line_integrals, frame.pose.shifted({0, -rows_.begin}), *plan_.kill.shadow_threshold,
                          plan_.trajectory.is_fan_beam());
    }
    if (plan_.engine.backend->filters_views()) {
      filter.prepare(line_integrals, frame.pose, frame.step_rad, view.pixels, view.weights.emplace());
    } else {
      filter.apply(line_integrals, frame.pose, frame.step_rad, view.pixels);
    }

    lock.lock();
    stats_.filter_seconds += stopwatch.seconds();
    // Callers may bring buffers of their own, which must not pile up here.
    const int most_spares = (frame.replaced.empty() ? 2 : 4) * (stats_.filter_threads + 1);
    for (Image* used : {&frame.pixels, &frame.replaced}) {
      if (!used->empty() && std::ssize(spare_frames_) < most_spares)
        spare_frames_.push_back(std::move(*used));
    }
    place = std::move(view);
    changed_.notify_all();
  }
}

void Pipeline::run_backprojection() {
  BackprojectionStage stage(plan_, part_, filtered_size_, window_, log_);
  std::unique_lock lock(mutex_);
  stats_.renderer = stage.backprojector().renderer();
  const auto has_view = [&] { return !filtered_.empty() && filtered_.front().has_value(); };
  const auto has_work = [&] { return stopping_ || !visits_.empty() || has_view(); };
  auto flush_time = std::chrono::steady_clock::now();
  bool just_visited = false;
  while (true) {
    if (stage.has_waiting_views()) {
      changed_.wait_until(lock, flush_time, has_work);
    } else {
      changed_.wait(lock, has_work);
    }
    if (stopping_) return;
    const bool idle =
        !has_view() && stage.has_waiting_views() && std::chrono::steady_clock::now() >= flush_time;
    // Visits and views take turns, so that neither starves the other.
    just_visited = !idle && !visits_.empty() && (!has_view() || !just_visited);
    if (just_visited) {
      const std::shared_ptr<Visit> visit = take_first(visits_);
      lock.unlock();
      visit->visitor(stage);
      lock.lock();
      visit->done = true;
    } else if (has_view()) {
      FilteredView view = *take_first(filtered_);
      filter_wanted_.notify_one();
      lock.unlock();
      stage.add(view);
      lock.lock();
      ++frames_taken_;
      spare_views_.push_back(std::move(view.pixels));
      flush_time = std::chrono::steady_clock::now() + idle_before_flush;
    } else {
      // Frames that are still being filtered mean that the source is not the slow part.
      const bool source_is_slow = frames_.empty() && filtered_.empty();
      lock.unlock();
      if (source_is_slow) stage.flush();
      lock.lock();
      flush_time = std::chrono::steady_clock::now() + idle_before_flush;
    }
    stats_.frames_done = stage.views_applied();
    stats_.window = stage.backprojector().window();
    changed_.notify_all();
  }
}

}  // namespace conestream
