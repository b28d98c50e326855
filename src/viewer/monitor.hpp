#pragma once

#include <functional>
#include <string>

#include "io/images/volume_file.hpp"
#include "recon/direct/direct_feed.hpp"
#include "recon/pipeline.hpp"

namespace conestream::viewer {

/// How a run tells the window what to show. Every call is safe from the run's threads and returns quickly.
class Monitor {
 public:
  virtual ~Monitor() = default;

  /// Call before making a Pipeline from the plan: a GL backend must share its textures with the window.
  virtual void prepare(Plan& plan) = 0;
  /// Shows this pipeline's volume and counts until detach(), which must come before the pipeline ends.
  virtual void attach(const Plan& plan, Pipeline& pipeline) = 0;
  /// Keeps a copy of what is shown, so the window can stay open.
  virtual void detach() = 0;
  /// Call with each frame before it is pushed: the newest projection, and a mark on the dial.
  virtual void show_frame(const Frame& frame) = 0;
  /// Shows a copy of a volume that no pipeline holds: a file, or an iteration's result.
  virtual void show_volume(const Grid& grid, const SliceReader& read_slices) = 0;
  /// Offers slices straight from the views, until the next call; null for none. If `preferred`, the volume is
  /// only a coarse one, and they are shown unless the user has said otherwise.
  virtual void offer_direct(std::shared_ptr<DirectFeed> feed, bool preferred) = 0;
  /// From now until the next attach(), the volume holds a whole scan's weight whatever is pushed: it rolls.
  virtual void show_as_rolling() = 0;
  /// "Waiting for frames", "Iteration 3 of 10". `queued_frames` have arrived and are not yet pushed.
  virtual void set_status(std::string text, int queued_frames = 0) = 0;
  /// The user closed the window: save what there is, and return.
  virtual bool close_requested() const = 0;
  /// False also after a fault in drawing, which closes the window and lets the run go on.
  virtual bool is_open() const = 0;
};

/// Opens a window on this thread, which must be the main one, and does the work on another. Returns when the
/// work has ended and the window is closed, or `should_close` says so; rethrows what the work threw.
/// Where no window can be opened, notes why and does the work with no monitor.
void run_with_viewer(const std::string& title, Log& log, const std::function<bool()>& should_close,
                     const std::function<void(Monitor* monitor)>& work);

/// Shows a volume until the window is closed or `should_close` says so. Throws Error if no window can be
/// opened.
void view_volume(const std::string& title, Volume volume, Log& log,
                 const std::function<bool()>& should_close);

}  // namespace conestream::viewer
