#include "viewer/monitor.hpp"

#include <algorithm>
#include <future>

#include "viewer/screen.hpp"

namespace conestream::viewer {
namespace {

// From the start of one frame to the start of the next. During a scan, drawing gets a share of the time, and
// a smaller one when frames are piling up.
double frame_interval_seconds(double frame_seconds, const Progress& progress, bool software,
                              bool interacting) {
  if (!progress.scanning) return 1.0 / 60;
  const double share = progress.behind() ? 0.2 : 0.7;
  const double most_per_second = !software ? 60 : interacting ? 30 : 14;
  return std::clamp(frame_seconds / share, 1 / most_per_second, 0.5);
}

void draw_until(Window& window, Session& session, const std::string& title, Log& log,
                const std::function<bool()>& stop) {
  constexpr double poll_seconds = 0.05;
  Screen screen(window, session, title, log);
  const bool software = window.context().device().software;
  Stopwatch since_frame;
  double frame_seconds = 0;
  int frames_owed = 1;
  bool news = false;
  double wait_seconds = 0;
  while (true) {
    // ImGui shows the effect of a click in the frame after it.
    if (window.wait_for_input(wait_seconds)) frames_owed = 2;
    if (window.closed() || stop()) return;
    news |= session.take_change();
    news |= screen.poll_direct();
    const bool stale = screen.progress().scanning && since_frame.seconds() > 0.25;
    const bool wanted = (frames_owed > 0 || news || stale || screen.animating()) && !window.minimised();
    const double early = frame_interval_seconds(frame_seconds, screen.progress(), software, frames_owed > 0) -
                         since_frame.seconds();
    wait_seconds = wanted ? std::min(early, poll_seconds) : poll_seconds;
    if (wait_seconds > 0) continue;
    since_frame.restart();
    try {
      screen.draw();
    } catch (const std::exception&) {  // Ctrl-C also ends a wait for the device.
      if (stop()) return;
      throw;
    }
    frame_seconds += 0.3 * (std::min(since_frame.seconds(), 0.25) - frame_seconds);
    frames_owed = std::max(frames_owed - 1, 0);
    news = false;
  }
}

}  // namespace

void run_with_viewer(const std::string& title, Log& log, const std::function<bool()>& should_close,
                     const std::function<void(Monitor* monitor)>& work) {
  std::optional<Window> window;
  try {
    window.emplace(title);
  } catch (const Error& error) {
    std::string_view cause = error.what();
    if (cause.ends_with('.')) cause.remove_suffix(1);
    log.note(fmt::format("No window: {}; going on without one (--headless)", cause));
  }
  if (!window) return work(nullptr);

  Session session(*window, log);
  std::atomic<bool> failed = false;
  std::future<void> done = std::async(std::launch::async, [&] {
    try {
      work(&session);
    } catch (...) {
      failed = true;
      throw;
    }
  });
  try {
    draw_until(*window, session, title, log, [&] { return failed || (should_close && should_close()); });
    session.request_close();
  } catch (const std::exception& error) {  // A fault in drawing must not cost the scan.
    log.warn(fmt::format("The window has closed, and the run goes on without it: {}", error.what()));
  }
  session.note_closed();
  window->close();
  done.get();
}

void view_volume(const std::string& title, Volume volume, Log& log,
                 const std::function<bool()>& should_close) {
  std::optional<Window> window;
  try {
    window.emplace(title);
  } catch (const Error& error) {
    throw Error(fmt::format("No window can be opened: {}. The viewer needs a display with OpenGL 4.5.",
                            error.what()));
  }
  Session session(*window, log);
  session.feed().hold(std::move(volume));
  draw_until(*window, session, title, log, should_close);
}

}  // namespace conestream::viewer
