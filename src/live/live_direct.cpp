#include "live/live_direct.hpp"

#include <algorithm>
#include <utility>

#include "base/memory.hpp"
#include "options/job_options.hpp"
#include "options/scan_geometry.hpp"

namespace conestream::live {
namespace {

// The volume comes first.
std::size_t direct_cache_bytes(const Engine& engine) {
  return std::min(engine.memory_bytes.value_or(free_memory_bytes()) / 8, std::size_t{1} << 30);
}

}  // namespace

LiveDirect::LiveDirect(std::shared_ptr<ArrivingScan> scan, const Engine& engine,
                       const AlignmentOptions& options, bool outlast_scan)
    : scan_(std::move(scan)), engine_(engine), outlast_scan_(outlast_scan), options_(options) {
  delivery_.align(options);
  delivery_.collect(scan_->inbox, std::nullopt, {});
  const Setup& setup = *delivery_->setup;
  given_ = alignment_of(*delivery_.as_given().setup);
  alignment_ = alignment_of(setup);
  const ImageSize detector = setup.oriented_size();
  const glm::dvec2 sides_mm = setup.poses.front().pixel_size_mm(Orbit::fit(setup.poses, detector).centre_mm);
  pixel_mm_ = std::min(sides_mm.x, sides_mm.y);
  thread_ = std::thread(&LiveDirect::follow, this);
}

LiveDirect::~LiveDirect() {
  stopping_ = true;
  thread_.join();
}

void LiveDirect::want(int slot, std::optional<Plane> plane) {
  const std::scoped_lock lock(mutex_);
  planes_[slot] = plane;
  if (slices_) slices_->want(slot, plane);
}

std::optional<DirectSlice> LiveDirect::take(int slot) {
  const std::scoped_lock lock(mutex_);
  return slices_ ? slices_->take(slot) : std::nullopt;
}

Alignment LiveDirect::alignment() const {
  const std::scoped_lock lock(mutex_);
  return alignment_;
}

void LiveDirect::align(const Alignment& alignment) {
  if (!std::isfinite(alignment.axis_column + alignment.detector_roll_deg)) return;
  const std::scoped_lock lock(mutex_);
  alignment_ = alignment;
  options_ = options_between(given_, alignment);
}

AlignmentOptions LiveDirect::options() const {
  const std::scoped_lock lock(mutex_);
  return options_;
}

bool LiveDirect::can_save_again() const {
  const std::scoped_lock lock(mutex_);
  return saved_ && *saved_ != options_;
}

void LiveDirect::save_again() {
  const std::scoped_lock lock(mutex_);
  save_requested_ = std::exchange(saved_, std::nullopt).has_value() || save_requested_;
}

void LiveDirect::note_saved(const AlignmentOptions& options) {
  const std::scoped_lock lock(mutex_);
  saved_ = options;
}

bool LiveDirect::take_save_request() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(save_requested_, false);
}

void LiveDirect::follow() {
  while (!stopping_) {
    keep_up();
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

void LiveDirect::keep_up() {
  const std::scoped_lock following(following_);
  std::unique_lock lock(mutex_);
  if (!slices_ && std::ranges::none_of(planes_, &std::optional<Plane>::has_value)) return;
  const AlignmentOptions options = options_;
  lock.unlock();
  try {
    delivery_.align(options);
    delivery_.collect(scan_->inbox, std::nullopt, {});
    if (delivery_.revision() != revision_ || is_weighed_as_it_came() != has_ended_) start_over();
    if (!plan_) return;
    for (; added_ < delivery_->arrivals.size(); ++added_) {
      const Arrival& arrival = delivery_->arrivals[added_];
      slices_->add(view_of(arrival, plan_->trajectory.step_rad(arrival.view)));
      largest_backlog_ = std::max<int>(largest_backlog_, slices_->backlog());
    }
    if (const std::exception_ptr failure = slices_->failure()) std::rethrow_exception(failure);
  } catch (const std::exception& error) {
    // Until the next revision. The scan itself goes on.
    plan_.reset();
    scan_->log.warn(fmt::format("The slices from the views have stopped. {}", error.what()));
  }
}

void LiveDirect::start_over() {
  const bool revised = std::exchange(revision_, delivery_.revision()) != delivery_.revision();
  has_ended_ = is_weighed_as_it_came();
  if (delivery_->arrivals.empty() && (has_ended_ || !delivery_->setup)) return plan_.reset();
  const Setup& setup = *delivery_->setup;

  std::vector<Arrival> arrivals = has_ended_ ? delivery_->arrivals : std::vector<Arrival>();
  std::ranges::sort(arrivals, {}, &Arrival::view);
  std::vector<Pose> poses = has_ended_ ? std::vector<Pose>() : setup.poses;
  for (const Arrival& arrival : arrivals) poses.push_back(arrival.pose);
  if (!revised && poses == setup.poses) return;

  Log silent;
  // Flats take long to load, and no slider changes them.
  if (corrected_setup_ != delivery_.as_given().setup)
    corrections_ = scan_corrections(setup.scan, setup.info, silent);
  corrected_setup_ = delivery_.as_given().setup;
  corrections_.curve = scan_curve(setup.scan, setup.info);
  PlanOptions options = choose_plan_options(setup.scan.settings).for_a_growing_scan();
  options.engine.backend = engine_.backend;
  options.engine.gl.pack_views = options.fast = options.antialias = false;
  options.kill = {};
  plan_ = make_plan(options, setup.info.size, std::move(poses), corrections_, nullptr, silent);

  std::vector<DirectSlices::View> views;
  views.reserve(arrivals.size());
  for (const Arrival& arrival : arrivals)
    views.push_back(view_of(arrival, plan_->trajectory.step_rad(static_cast<int>(views.size()))));
  added_ = arrivals.size();
  const std::scoped_lock lock(mutex_);
  if (!slices_) slices_.emplace(*plan_, direct_cache_bytes(engine_));
  slices_->start_over(*plan_, std::move(views));
  for (int slot = 0; slot < slots; ++slot) slices_->want(slot, planes_[slot]);
}

DirectSlices::View LiveDirect::view_of(const Arrival& arrival, double step_rad) const {
  return {plan_->corrector->output_pose(arrival.pose), step_rad,
          [store = scan_->store, setup = delivery_->setup, arrival](Range rows, Image& stored) {
            store->read(*setup, arrival, rows, stored);
          }};
}

void LiveDirect::finish() {
  keep_up();
  const std::scoped_lock following(following_);
  try {
    if (plan_) slices_->finish();
  } catch (const Error&) {
    // keep_up() tells of it.
    return;
  }
}

}  // namespace conestream::live
