#include "recon/direct/direct_slices.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <set>

#include "base/checkpoint.hpp"
#include "base/limits.hpp"
#include "recon/direct/slice_summer.hpp"

namespace conestream {
namespace {

// The index with its bits reversed. In that order any first few views are spread over the whole scan.
std::uint32_t spread_turn(std::size_t index) {
  std::uint32_t turn = 0;
  for (int bit = 0; bit < 32; ++bit) turn = turn << 1 | static_cast<std::uint32_t>(index >> bit & 1);
  return turn;
}

bool can_be_sampled(const Plane& plane) {
  return plane.size.columns > 0 && plane.size.rows > 0 &&
         plane.size.pixel_count() <= std::size_t{limits::max_image_pixels} &&
         std::ranges::all_of(corners_mm(plane), [](glm::dvec3 mm) { return std::isfinite(glm::length(mm)); });
}

}  // namespace

// Callers say what they want under the mutex. One thread sees to it, a few views at a time, without.
struct DirectSlices::State {
  using Clock = std::chrono::steady_clock;
  using Lock = std::unique_lock<std::mutex>;

  struct Slot {
    std::optional<Plane> plane;
    std::set<std::uint32_t> lacking;  // By their turns; without those under way.
    int views_summed = 0;
    bool outdated = false;     // The summer has another plane, or another plan.
    bool unpublished = false;  // Its sums are newer than the last picture.
    Clock::time_point next_picture;
    std::optional<DirectSlice> picture;
  };

  explicit State(std::size_t bytes) : cache_bytes(bytes) {}

  void restart(Slot& slot) {
    slot = {.plane = slot.plane, .outdated = true, .picture = std::move(slot.picture)};
    if (!slot.plane) return slot.picture.reset();
    for (const auto& [turn, view] : views) slot.lacking.insert(slot.lacking.end(), turn);
  }

  void add(View view) {
    const std::uint32_t turn = spread_turn(views.size());
    views[turn] = std::make_shared<const View>(std::move(view));
    for (Slot& slot : slots) {
      if (slot.plane) slot.lacking.insert(turn);
    }
  }

  int backlog() const {
    int most = 0;
    for (const Slot& slot : slots) {
      if (slot.plane) most = std::max(most, static_cast<int>(views.size()) - slot.views_summed);
    }
    return most;
  }

  void serve() {
    std::unique_ptr<SliceSummer> summer;
    Lock lock(mutex);
    while (!stopping) {
      try {
        if (std::exchange(plan_changed, false)) {
          lock.unlock();
          summer.reset();
          lock.lock();
        } else if (failure || !(start_slot(summer, lock) || publish(summer.get(), lock) ||
                                sum_some_views(summer.get(), lock))) {
          rest(lock);
        }
      } catch (...) {
        if (!lock.owns_lock()) lock.lock();
        if (!plan_changed) failure = std::current_exception();
      }
      progressed.notify_all();
    }
    lock.unlock();
  }

  void rest(Lock& lock) {
    std::optional<Clock::time_point> until;
    for (const Slot& slot : slots) {
      if (slot.unpublished && !failure)
        until = std::min(slot.next_picture, until.value_or(slot.next_picture));
    }
    if (!until) return asked.wait(lock);
    asked.wait_until(lock, *until);
  }

  // This and the next two say whether they found work.
  bool start_slot(std::unique_ptr<SliceSummer>& summer, Lock& lock) {
    const auto slot = std::ranges::find(slots, true, &Slot::outdated);
    if (slot == slots.end()) return false;
    slot->outdated = false;
    const std::optional<Plane> plane = slot->plane;
    const std::shared_ptr<const Plan> own_plan = plan;
    lock.unlock();
    if (plane && !summer) summer = std::make_unique<SliceSummer>(own_plan, cache_bytes);
    if (summer) summer->start(static_cast<int>(slot - slots.begin()), plane);
    lock.lock();
    return true;
  }

  bool publish(SliceSummer* summer, Lock& lock) {
    constexpr std::chrono::milliseconds between_pictures{50};
    const Clock::time_point start = Clock::now();
    const auto slot = std::ranges::find_if(slots, [&](const Slot& one) {
      return one.unpublished && (start >= one.next_picture || (finishers > 0 && one.lacking.empty()));
    });
    if (slot == slots.end()) return false;
    lock.unlock();
    DirectSlice picture = summer->read(static_cast<int>(slot - slots.begin()));
    lock.lock();
    // While a slice is dragged, a picture of where it just was is better than none.
    if (slot->plane && !plan_changed) slot->picture = std::move(picture);
    if (slot->outdated) return true;
    slot->unpublished = false;
    // Three slots' pictures then take at most a tenth of the time.
    slot->next_picture = start + std::clamp<Clock::duration>(30 * (Clock::now() - start), between_pictures,
                                                             10 * between_pictures);
    return true;
  }

  // The slots choose in turn, so that one that starts again and again does not hold up the others.
  std::vector<SliceSummer::Job> choose_jobs(const SliceSummer& summer) {
    constexpr int most_cached = 16;
    std::vector<SliceSummer::Job> jobs;
    for (int uncached = 0, passed = 0; passed < DirectFeed::slots && uncached < summer.views_at_once() &&
                                       std::ssize(jobs) < most_cached + uncached;) {
      chooser = (chooser + 1) % DirectFeed::slots;
      const std::set<std::uint32_t>& lacking = slots.at(chooser).lacking;
      passed = lacking.empty() ? passed + 1 : 0;
      if (lacking.empty()) continue;
      SliceSummer::Job& job =
          jobs.emplace_back(SliceSummer::Job{*lacking.begin(), views.at(*lacking.begin())});
      for (int slot = 0; slot < DirectFeed::slots; ++slot)
        job.slots[slot] = slots.at(slot).lacking.erase(job.turn) > 0;
      uncached += summer.is_cached(job) ? 0 : 1;
    }
    return jobs;
  }

  bool sum_some_views(SliceSummer* summer, Lock& lock) {
    if (summer == nullptr) return false;
    const std::vector<SliceSummer::Job> jobs = choose_jobs(*summer);
    if (jobs.empty()) return false;
    lock.unlock();
    summer->add(jobs, [this] {
      const Lock own_lock(mutex);
      SliceSummer::Slots wanted;
      for (int slot = 0; slot < DirectFeed::slots; ++slot)
        wanted[slot] = !stopping && !slots.at(slot).outdated;
      return wanted;
    });
    lock.lock();
    for (const SliceSummer::Job& job : jobs) {
      for (int index = 0; index < DirectFeed::slots; ++index) {
        Slot& slot = slots.at(index);
        if (!job.slots[index] || slot.outdated) continue;
        ++slot.views_summed;
        slot.unpublished = true;
      }
    }
    return true;
  }

  const std::size_t cache_bytes;
  std::mutex mutex;
  std::condition_variable asked;
  std::condition_variable progressed;
  std::shared_ptr<const Plan> plan;
  bool plan_changed = false;
  std::map<std::uint32_t, std::shared_ptr<const View>> views;  // By their turns.
  std::array<Slot, DirectFeed::slots> slots;
  int chooser = 0;
  int finishers = 0;
  bool stopping = false;
  std::exception_ptr failure;
  std::thread thread;
};

DirectSlices::DirectSlices(Plan plan, std::size_t cache_bytes)
    : state_(std::make_unique<State>(cache_bytes)) {
  state_->plan = std::make_shared<const Plan>(std::move(plan));
  state_->thread = std::thread(&State::serve, state_.get());
}

DirectSlices::~DirectSlices() {
  {
    const State::Lock lock(state_->mutex);
    state_->stopping = true;
  }
  state_->asked.notify_all();
  state_->thread.join();
}

void DirectSlices::start_over(Plan plan, std::vector<View> views) {
  const State::Lock lock(state_->mutex);
  state_->plan = std::make_shared<const Plan>(std::move(plan));
  state_->plan_changed = true;
  state_->failure = nullptr;
  state_->views.clear();
  for (State::Slot& slot : state_->slots) state_->restart(slot);
  for (View& view : views) state_->add(std::move(view));
  state_->asked.notify_all();
}

void DirectSlices::add(View view) {
  const State::Lock lock(state_->mutex);
  state_->add(std::move(view));
  state_->asked.notify_all();
}

void DirectSlices::want(int slot, std::optional<Plane> plane) {
  if (plane && !can_be_sampled(*plane)) plane.reset();
  const State::Lock lock(state_->mutex);
  State::Slot& own = state_->slots.at(slot);
  if (own.plane == plane) return;
  own.plane = plane;
  state_->restart(own);
  state_->asked.notify_all();
}

std::optional<DirectSlice> DirectSlices::take(int slot) {
  const State::Lock lock(state_->mutex);
  std::optional<DirectSlice> picture = std::exchange(state_->slots.at(slot).picture, std::nullopt);
  if (picture) picture->views_available = std::max(picture->views, static_cast<int>(state_->views.size()));
  return picture;
}

int DirectSlices::backlog() const {
  const State::Lock lock(state_->mutex);
  return state_->backlog();
}

std::exception_ptr DirectSlices::failure() const {
  const State::Lock lock(state_->mutex);
  return state_->failure;
}

void DirectSlices::finish() {
  constexpr std::chrono::milliseconds between_checkpoints{50};
  const auto done = [&] {
    return state_->failure ||
           (state_->backlog() == 0 && std::ranges::none_of(state_->slots, &State::Slot::unpublished));
  };
  while (true) {
    checkpoint();
    State::Lock lock(state_->mutex);
    ++state_->finishers;
    state_->asked.notify_all();
    const bool ended = state_->progressed.wait_for(lock, between_checkpoints, done);
    --state_->finishers;
    if (state_->failure) std::rethrow_exception(state_->failure);
    if (ended) return;
  }
}

}  // namespace conestream
