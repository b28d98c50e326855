#include "live/frame_routing.hpp"

#include <algorithm>
#include <random>
#include <utility>

#include "support/catch.hpp"

namespace conestream::live {
namespace {

struct SentFrame {
  int scan;
  int view;
  double moment;
};

// Each is up to `reach` places late, and one in ten is lost, but for a scan's middle.
std::vector<SentFrame> jumbled_series(int scans, int views, int reach, std::mt19937& random) {
  std::uniform_real_distribution<double> share;
  std::vector<SentFrame> frames;
  for (int place = 0; place < scans * views; ++place) {
    const int view = place % views;
    const bool may_be_lost = view % 3 == 0 || view == views - 1;
    if (!may_be_lost || share(random) > 0.3)
      frames.push_back({place / views, view, place + reach * share(random)});
  }
  std::ranges::sort(frames, {}, &SentFrame::moment);
  return frames;
}

}  // namespace

TEST_CASE("Frames that are lost or a little late all find their own scan") {
  const bool runs_on = GENERATE(false, true);
  const int views = GENERATE(12, 25, 90, 721);
  const unsigned seed = GENERATE(range(0U, 20U));
  CAPTURE(runs_on, views, seed);
  std::mt19937 random(seed);
  FrameSpan current{0, views};
  std::optional<FrameSpan> previous;
  int scan = 0;
  for (const SentFrame& frame : jumbled_series(6, views, reordering_reach(views), random)) {
    const int number = frame.view + (runs_on ? frame.scan * views : 0);
    const Route route = route_frame(number, current, previous, false);
    if (route.scan == Route::To::next) {
      previous = std::exchange(current, {route.first, views});
      ++scan;
    }
    FrameSpan& span = route.scan == Route::To::previous ? *previous : current;
    span.highest_view = std::max(span.highest_view, frame.view);
    REQUIRE(scan - (route.scan == Route::To::previous ? 1 : 0) == frame.scan);
    REQUIRE(number - route.first == frame.view);
  }
}

TEST_CASE("Numbers that ran on may start again, or jump") {
  const FrameSpan previous{.first = 0, .views = 100, .highest_view = 99, .is_open = false};
  const FrameSpan current{.first = 100, .views = 100, .highest_view = 99, .is_open = false};
  CHECK(route_frame(1, current, previous, false) == Route{Route::To::next, 0});
  CHECK(route_frame(734, current, previous, false) == Route{Route::To::next, 700});
  CHECK(route_frame(198, current, previous, false) == Route{Route::To::current, 100});
  CHECK(route_frame(198, current, previous, true) == Route{Route::To::next, 100});
}

}  // namespace conestream::live
