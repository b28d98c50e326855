#pragma once

#include <memory>

#include "recon/direct/direct_feed.hpp"
#include "viewer/slice.hpp"

namespace conestream::viewer {

/// The window's end of a DirectFeed: what each pane has asked for, and the newest that it was given.
class DirectPanes {
 public:
  DirectPanes() = default;
  ~DirectPanes() { want({}); }
  DirectPanes(const DirectPanes&) = delete;
  DirectPanes& operator=(const DirectPanes&) = delete;

  /// The pictures of an earlier feed stay until this one has its own.
  void offer(std::shared_ptr<DirectFeed> feed, bool preferred);
  /// Null while none is offered.
  DirectFeed* feed() const { return feed_.get(); }
  bool on() const { return feed_ && choice_.value_or(preferred_); }
  void choose(bool on) { choice_ = on; }

  void want(const std::array<std::optional<Plane>, 3>& planes);
  /// Returns whether the feed has anything new to show.
  bool poll();
  /// Makes pictures of what has come.
  void receive();
  const Slice& slice(int pane) const { return panes_[pane].shown; }
  /// The share of the views so far that the wanted plane holds.
  float progress(int pane) const;

 private:
  struct Pane {
    std::optional<Plane> wanted;
    std::optional<DirectSlice> arrived;
    Slice shown;
    float progress = 0;
  };

  std::shared_ptr<DirectFeed> feed_;
  bool preferred_ = false;
  std::optional<bool> choice_;
  bool can_save_again_ = false;
  std::array<Pane, DirectFeed::slots> panes_;
};

}  // namespace conestream::viewer
