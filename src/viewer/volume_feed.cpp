#include "viewer/volume_feed.hpp"

#include <algorithm>

#include "base/memory.hpp"
#include "viewer/host_sampler.hpp"

namespace conestream::viewer {
namespace {

// After a visit, the backprojector is left alone for this many times as long.
constexpr double rest_per_visit = 12;

std::size_t max_copied_voxels() {
  return std::clamp(free_memory_bytes() / 2 / sizeof(float), std::size_t{1} << 21, std::size_t{1} << 29);
}

}  // namespace

std::filesystem::path unused_file_name(std::string_view extension) {
  for (int number = 1;; ++number) {
    std::filesystem::path name = fmt::format("conestream-{:03}{}", number, extension);
    if (!std::filesystem::exists(std::filesystem::symlink_status(name))) return name;
  }
}

VolumeFeed::VolumeFeed(Window& window, Log& log, ShareOfScan share)
    : log_(log),
      link_(window, log),
      share_(std::move(share)),
      software_(window.context().device().software),
      thread_([this] { run(); }) {}

VolumeFeed::~VolumeFeed() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  thread_.join();
}

void VolumeFeed::follow(const Plan& plan, Pipeline& pipeline) {
  const std::scoped_lock lock(source_mutex_);
  growing_ = {&pipeline,
              {plan.grid, plan.trajectory.orbit().nearest_world_axis(), true, plan.views()},
              plan.engine.backend->name() == "cpu"};
  if (!still_) sent_ = {};
}

void VolumeFeed::release(bool keep_copy) {
  const std::scoped_lock lock(source_mutex_);
  const std::optional<Growing> ended = std::exchange(growing_, std::nullopt);
  if (!ended || !keep_copy) return;
  Facts facts = ended->facts;
  facts.frames = ended->pipeline->stats().frames_done;
  if (facts.frames == 0 && still_) return;
  facts.share = share_(facts.frames);
  try {
    keep_thinned(facts, ended->pipeline->slice_reader());
  } catch (const std::exception& error) {  // This may be part of unwinding from the pipeline's own error.
    tell(fmt::format("The volume could not be kept: {}", error.what()));
  }
}

void VolumeFeed::hold(Volume volume) {
  const std::scoped_lock lock(source_mutex_);
  still_ = {{volume.grid}, std::move(volume)};
  sent_ = {};
}

void VolumeFeed::hold_copy(const Grid& grid, const SliceReader& read_slices) {
  const std::scoped_lock lock(source_mutex_);
  const Facts before = growing_ ? growing_->facts : still_ ? still_->facts : Facts{};
  growing_.reset();
  keep_thinned({grid, before.up_axis, before.per_mm}, read_slices);
}

void VolumeFeed::keep_thinned(Facts facts, const SliceReader& read_slices) {
  still_.reset();  // First, so that two copies are never held.
  const Grid grid = facts.grid;
  Lattice kept{.counts = grid.size};
  const std::size_t most = max_copied_voxels();
  while (Grid{kept.counts}.voxel_count() > most) {
    kept.step += 1;
    kept.counts = (grid.size + kept.step - 1) / kept.step;
  }
  facts.grid = kept.within(grid);
  Volume copy(facts.grid);
  if (kept.step.z == 1) {
    read_slices({0, grid.size.z}, copy.voxels);
  } else {
    sample_slices(grid, read_slices, kept.first, kept.step, kept.counts, copy.voxels);
    tell(fmt::format("Showing one voxel in {} along each axis, to save memory", kept.step.z));
  }
  still_ = {facts, std::move(copy), kept.step.z > 1};
  sent_ = {};
}

void VolumeFeed::want(const Request& request) {
  const std::scoped_lock lock(mutex_);
  if (request == request_) return;
  request_ = request;
  changed_.notify_all();
}

std::optional<Snapshot> VolumeFeed::take() {
  const std::scoped_lock lock(mutex_);
  if (!ready_ || !ready_->drawn.has_passed()) return std::nullopt;
  changed_.notify_all();
  return std::exchange(ready_, std::nullopt);
}

bool VolumeFeed::has_snapshot() const {
  const std::scoped_lock lock(mutex_);
  return ready_ || !message_.empty();
}

void VolumeFeed::request_save() {
  const std::scoped_lock lock(mutex_);
  save_requested_ = true;
  changed_.notify_all();
}

std::string VolumeFeed::take_message() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(message_, {});
}

void VolumeFeed::tell(std::string message) {
  const std::scoped_lock lock(mutex_);
  message_ = std::move(message);
  Window::wake();
}

void VolumeFeed::run() {
  std::unique_lock lock(mutex_);
  while (!stopping_ || save_requested_) {
    if (!stopping_) changed_.wait_for(lock, std::chrono::milliseconds(25));
    const bool saving = std::exchange(save_requested_, false);
    const bool room = !ready_;
    const Request request = request_;
    lock.unlock();
    try {
      const std::scoped_lock source_lock(source_mutex_);
      // The last scan stays in view until the next has something to show.
      if (still_ && growing_ && growing_->pipeline->stats().frames_done > 0) {
        still_.reset();
        sent_ = {};
        return_freed_memory();  // Or each scan's threads would keep their own, all day.
      }
      const bool has_volume = still_ || growing_;
      if (has_volume && saving) save();
      if (has_volume && room) refresh(request);
    } catch (const std::exception& error) {  // The run hears of a pipeline's errors by its own calls.
      tell(error.what());
    }
    lock.lock();
  }
}

void VolumeFeed::refresh(const Request& request) {
  const bool live = !still_;
  Facts facts = live ? growing_->facts : still_->facts;
  if (live) facts.frames = growing_->pipeline->stats().frames_done;
  const Sections sections = request.grid == facts.grid ? request.sections : Sections{};
  const double now = clock_.seconds();
  const bool new_reduced =
      facts.frames != sent_.reduced_frames && now >= sent_.reduced_due_seconds && (facts.frames > 0 || !live);
  const bool new_planes = facts.frames != sent_.planes_frames && now >= sent_.planes_due_seconds;
  if (!new_reduced && !new_planes && sections == sent_.sections) return;

  Snapshot snapshot{facts.grid, facts.up_axis, facts.per_mm};
  for (int pane = 0; pane < 3; ++pane) {
    if (sections[pane] && (live || new_planes || sections[pane] != sent_.sections[pane]))
      snapshot.planes[pane] = Samples{*sections[pane]};
  }
  if (new_reduced) {
    const int side = live && (software_ || !link_.shares_textures()) ? 128 : 256;
    snapshot.reduced = Samples{{Lattice::averaged(facts.grid, side, live)}};
  }
  if (live || new_planes) snapshot.sparse = Samples{{Lattice::sparse(facts.grid, live ? 1 << 15 : 1 << 20)}};
  if (live) {
    double seconds = 0;
    growing_->pipeline->visit([&](Backprojector& backprojector) {
      const Stopwatch stopwatch;
      facts.frames = growing_->pipeline->stats().frames_done;
      link_.fill(backprojector, growing_->in_place, snapshot);
      seconds = stopwatch.seconds();
    });
    facts.share = share_(facts.frames);
    // One slow visit, as when a driver compiles a shader, must not freeze the picture.
    const double due =
        clock_.seconds() + (facts.frames > 0 ? std::min(rest_per_visit * seconds, 2 + seconds) : 0);
    (new_reduced ? sent_.reduced_due_seconds : sent_.planes_due_seconds) =
        due + (new_reduced && software_ ? 0.4 : 0);
  } else {
    for (Samples* samples : snapshot.parts()) HostSampler::of(still_->volume).fill(*samples);
  }
  snapshot.empty = !(facts.share > 0);
  if (!snapshot.empty) snapshot.gain = static_cast<float>(1 / facts.share);
  sent_.sections = sections;
  sent_.planes_frames = facts.frames;
  if (new_reduced) sent_.reduced_frames = facts.frames;
  const std::scoped_lock lock(mutex_);
  ready_ = std::move(snapshot);
  Window::wake();
}

void VolumeFeed::save() {
  if (still_ && still_->thinned)
    throw Error("The window holds only part of the voxels. Use the run's output file.");
  Facts facts = still_ ? still_->facts : growing_->facts;
  const std::filesystem::path file = unused_file_name(".mha");
  check_volume_output(file, facts.grid, {});
  Volume copy;
  if (!still_) {  // In one read, so that every slice holds the same views.
    if (facts.grid.voxel_count() > max_copied_voxels())
      throw Error("The volume is too large to copy during the scan.");
    copy = Volume(facts.grid);
    growing_->pipeline->read_slices({0, copy.grid.size.z}, copy.voxels);
    facts.frames = growing_->pipeline->stats().frames_done;
  }
  VolumeEncoding encoding;
  if (facts.frames < facts.planned_views)
    encoding.comment = fmt::format("partial: about {} of {} views", facts.frames, facts.planned_views);
  write_volume(file, still_ ? still_->volume : copy, encoding);
  log_.note("Saved " + file.string());
  tell("Saved " + file.string());
}

}  // namespace conestream::viewer
