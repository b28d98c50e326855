#pragma once

#include "viewer/scene.hpp"

namespace conestream::viewer {

/// Lays out the window, and handles its keys.
class Screen {
 public:
  Screen(Window& window, Session& session, std::string title, Log& log);

  /// Draws and presents a frame.
  void draw();
  /// Whether the next frame would differ even with no input and no news.
  bool animating() const { return refining_ || !message_.empty(); }
  /// Returns whether slices from the views have changed.
  bool poll_direct() { return scene_.direct.poll(); }
  const Progress& progress() const { return scene_.progress; }

 private:
  void receive();
  void receive(Snapshot snapshot);
  void handle(KeyPress press);
  void draw_header(const Rect& bar);
  void draw_footer(const Rect& bar);
  void draw_panes(const Rect& area);
  void request_slices(const Rect& area);
  void save(std::string_view extension, const std::function<void(const std::filesystem::path&)>& write);
  void tell(std::string message);

  Window& window_;
  Session& session_;
  std::string title_;
  Log& log_;
  Canvas canvas_;
  RayCaster caster_;
  Scene scene_;
  std::optional<GreyRange> steady_greys_;
  std::optional<int> scan_up_axis_;
  std::string message_;
  Stopwatch message_age_;
  bool help_ = false;
  bool screenshot_wanted_ = false;
  bool refining_ = false;
};

}  // namespace conestream::viewer
