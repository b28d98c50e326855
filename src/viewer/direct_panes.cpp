#include "viewer/direct_panes.hpp"

#include <utility>

namespace conestream::viewer {

void DirectPanes::offer(std::shared_ptr<DirectFeed> feed, bool preferred) {
  preferred_ = preferred;
  if (feed == feed_) return;
  for (int slot = 0; slot < DirectFeed::slots; ++slot) {
    if (std::exchange(panes_[slot].wanted, std::nullopt)) feed_->want(slot, std::nullopt);
  }
  feed_ = std::move(feed);
}

void DirectPanes::want(const std::array<std::optional<Plane>, 3>& planes) {
  for (int slot = 0; slot < DirectFeed::slots; ++slot) {
    Pane& pane = panes_[slot];
    const std::optional<Plane> plane = on() ? planes[slot] : std::nullopt;
    if (plane != pane.wanted) feed_->want(slot, plane);
    pane.wanted = plane;
    if (!plane) pane = {};
  }
}

bool DirectPanes::poll() {
  if (!feed_) return false;
  const bool could_save_again = std::exchange(can_save_again_, feed_->can_save_again());
  bool news = could_save_again != can_save_again_;
  for (int slot = 0; slot < DirectFeed::slots; ++slot) {
    if (!panes_[slot].wanted) continue;
    if (std::optional<DirectSlice> slice = feed_->take(slot)) {
      panes_[slot].arrived = std::move(slice);
      news = true;
    }
  }
  return news;
}

void DirectPanes::receive() {
  for (Pane& pane : panes_) {
    std::optional<DirectSlice> slice = std::exchange(pane.arrived, std::nullopt);
    if (!slice) continue;
    pane.progress = slice->views_available > 0 ? 1.0F * slice->views / slice->views_available : 1;
    if (slice->views > 0) {
      pane.shown = Slice::of(slice->plane, {Section::of(slice->plane), std::move(slice->values.pixels)}, 1);
    } else if (slice->views_available == 0 && slice->plane != pane.shown.plane) {
      pane.shown = {};  // Between two scans, nothing is coming to replace it.
    }
  }
}

float DirectPanes::progress(int pane) const {
  return panes_[pane].wanted == panes_[pane].shown.plane ? panes_[pane].progress : 0;
}

}  // namespace conestream::viewer
