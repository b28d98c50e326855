#include "cli/live_display.hpp"

#include <algorithm>
#include <utility>

#include "base/rounding.hpp"
#include "cli/interrupt.hpp"

namespace conestream::cli {
namespace {

/// Every so many voxels of a grid, so that there are no more than a cube of this side has.
struct Thinning {
  int stride = 1;
  Grid grid;

  Thinning(const Grid& whole, int side) : grid(whole) {
    constexpr int longest_in_a_message = 65'535;
    const auto most = static_cast<std::size_t>(side) * side * side;
    while (grid.voxel_count() > most ||
           std::max({grid.size.x, grid.size.y, grid.size.z}) > longest_in_a_message) {
      ++stride;
      grid.size = (whole.size + stride - 1) / stride;
      grid.spacing_mm = whole.spacing_mm * glm::dvec3(glm::min(whole.size, stride));
    }
  }
};

Grid grid_of_direct_preview(const Grid& full) {
  const glm::ivec3 size = glm::min(full.size, 1024);
  return Grid::centred(size, full.spacing_mm * glm::dvec3(full.size) / glm::dvec3(size), full.centre_mm());
}

}  // namespace

bool Audience::wants_to_stop() const {
  return interrupted() || (monitor != nullptr && monitor->close_requested());
}

bool Audience::wait_for_save_request() const {
  for (; direct && !wants_to_stop() && monitor->is_open();
       std::this_thread::sleep_for(std::chrono::milliseconds(20))) {
    if (direct->take_save_request()) return true;
  }
  return false;
}

LiveDisplay::LiveDisplay(Audience& audience, const std::optional<std::filesystem::path>& preview_file,
                         Log& log)
    : audience_(&audience),
      monitor_(audience.monitor),
      preview_file_(monitor_ == nullptr ? preview_file : std::nullopt),
      log_(log),
      earlier_alignment_(audience.direct ? audience.direct->options() : live::AlignmentOptions()) {}

live::DirectUse LiveDisplay::direct_use() const {
  return direct_ && audience_ != nullptr ? audience_->direct_use : live::DirectUse::never;
}

live::AlignmentOptions LiveDisplay::alignment() const {
  return direct_ ? direct_->options() : earlier_alignment_;
}

void LiveDisplay::offer_direct(std::shared_ptr<live::ArrivingScan> scan, const Plan& plan) {
  full_grid_ = plan.grid;
  if (direct_ || audience_ == nullptr || audience_->direct_use == live::DirectUse::never) return;
  if (monitor_ == nullptr && !preview_file_) return;
  direct_ = std::make_shared<live::LiveDirect>(std::move(scan), plan.engine, earlier_alignment_,
                                               monitor_ != nullptr);
  if (monitor_ != nullptr) audience_->direct = direct_;
}

void LiveDisplay::prepare(Plan& plan) {
  if (monitor_ != nullptr) monitor_->prepare(plan);
}

void LiveDisplay::attach(const Plan& plan, Pipeline& pipeline) {
  if (audience_ == nullptr) return;
  plan_ = &plan;
  pipeline_ = &pipeline;
  is_rolling_ = false;
  preview_pace_.views = server_pace_.views = 0;
  if (monitor_ != nullptr) monitor_->attach(plan, pipeline);
  if (!direct_) return;
  const bool preferred_before = prefers_direct_;
  prefers_direct_ |= direct_use() == live::DirectUse::always || plan.grid.size != full_grid_.size;
  if (monitor_ != nullptr) return monitor_->offer_direct(direct_, prefers_direct_);
  if (preferred_before || !prefers_direct_) return;
  direct_preview_.emplace(grid_of_direct_preview(full_grid_));
  for (int slot = 0; slot < DirectFeed::slots; ++slot) direct_->want(slot, direct_preview_->plane(slot));
}

void LiveDisplay::detach() {
  if (pipeline_ != nullptr && monitor_ != nullptr) monitor_->detach();
  pipeline_ = nullptr;
}

void LiveDisplay::leave() {
  detach();
  audience_ = nullptr;
  monitor_ = nullptr;
}

void LiveDisplay::show_frame(const Frame& frame) {
  if (monitor_ != nullptr) monitor_->show_frame(frame);
}

void LiveDisplay::show_as_rolling() {
  is_rolling_ = true;
  if (monitor_ != nullptr) monitor_->show_as_rolling();
}

void LiveDisplay::set_status(std::string status, int queued) {
  if (monitor_ != nullptr) monitor_->set_status(std::move(status), queued);
}

void LiveDisplay::progress(std::string_view status, int views, int queued) {
  set_status(std::string(status), queued);
  if (pipeline_ == nullptr) return;
  audience_->console.progress(views, plan_->views(), "views",
                              queued > 1 ? fmt::format("{} waiting", queued) : "");
  if (preview_file_ && preview_pace_.is_due()) refresh_preview();
  if (audience_->server != nullptr && audience_->server->has_idle_client() && server_pace_.is_due())
    serve_growing();
}

void LiveDisplay::scan_ended() {
  if (!direct_preview_) return;
  const Stopwatch stopwatch;
  direct_->finish();
  direct_finish_seconds_ = stopwatch.seconds();
  if (preview_file_) refresh_preview();
  // The next picture is the full volume's, when that is saved.
  for (int slot = 0; slot < DirectFeed::slots; ++slot) direct_->want(slot, std::nullopt);
  direct_preview_.reset();
  preview_file_.reset();
}

void LiveDisplay::describe_direct(Report& report) const {
  if (direct_views_ == 0) return;
  report.count("live/direct_slices/views", direct_views_);
  report.count("live/direct_slices/largest_backlog", direct_->largest_backlog());
  report.number("live/direct_slices/seconds_to_finish", direct_finish_seconds_);
}

bool LiveDisplay::take_direct_slices() {
  bool has_news = false;
  for (int slot = 0; slot < DirectFeed::slots; ++slot) {
    std::optional<DirectSlice> slice = direct_->take(slot);
    if (!slice || slice->views == 0) continue;
    direct_views_ = slice->views;
    direct_preview_->take(slot, std::move(slice->values));
    has_news = true;
  }
  return has_news;
}

void LiveDisplay::refresh_preview() {
  const Stopwatch stopwatch;
  const int views = pipeline_->stats().frames_done;
  if (direct_preview_ ? !take_direct_slices() : std::exchange(preview_pace_.views, views) == views) return;
  try {
    if (direct_preview_) {
      direct_preview_->write(*preview_file_);
    } else {
      Preview preview(plan_->grid);
      pipeline_->visit([&](Backprojector& volume) { preview.sample(volume); });
      preview.write(*preview_file_);
    }
  } catch (const DeviceLost&) {
    throw;
  } catch (const Error& error) {
    log_.warn(fmt::format("The preview is no longer refreshed. {}", error.what()));
    preview_file_.reset();
  }
  preview_pace_ = {{}, stopwatch.seconds(), views};
}

void LiveDisplay::serve_growing() {
  int views = pipeline_->stats().frames_done;
  if (views == server_pace_.views) return;
  const Stopwatch stopwatch;
  const Thinning thinning(plan_->grid, 256);
  Volume volume(thinning.grid);
  pipeline_->visit([&](Backprojector& growing) {
    growing.sample(glm::ivec3(0), glm::ivec3(thinning.stride), thinning.grid.size, volume.voxels);
    views = pipeline_->stats().frames_done;
  });
  // As in the window, so that the client's contrast holds while the volume grows.
  const float gain =
      is_rolling_ ? 1 : std::max(1.0F, static_cast<float>(plan_->views()) / static_cast<float>(views));
  for (float& voxel : volume.voxels) voxel *= gain;
  audience_->server->publish(std::move(volume));
  server_pace_ = {{}, stopwatch.seconds(), views};
}

void LiveDisplay::serve_whole(const Grid& grid, const SliceReader& read_slices) {
  if (audience_ == nullptr || audience_->server == nullptr) return;
  const Thinning thinning(grid, 512);
  Volume volume(thinning.grid);
  if (thinning.stride == 1) {
    read_slices({0, grid.size.z}, volume.voxels);
  } else {
    sample_slices(grid, read_slices, glm::ivec3(0), glm::ivec3(thinning.stride), volume.grid.size,
                  volume.voxels);
  }
  audience_->server->publish(std::move(volume));
  server_pace_.since.restart();
}

}  // namespace conestream::cli
