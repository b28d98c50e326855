#include "live/frame_routing.hpp"

#include <algorithm>

namespace conestream::live {
namespace {

bool trails_previous(std::int64_t number, const FrameSpan& current, const FrameSpan& previous) {
  if (!previous.covers(number)) return false;
  const std::int64_t places_late = previous.first + previous.views - number + current.highest_view;
  // Where numbers start again, only its being just behind tells it from a jump ahead.
  if (current.covers(number))
    return current.first == previous.first && places_late <= reordering_reach(current.views);
  return places_late <= current.views / 2 ||
         (previous.is_open && number - previous.first > reordering_reach(current.views));
}

bool begins_another(int view, const FrameSpan& current, bool is_contradicted) {
  if (is_contradicted) return true;
  const int reach = reordering_reach(current.views);
  const int places_late = current.highest_view - view;
  if (places_late > reach && view <= reach) return true;
  if (current.timed_out) return true;
  if (!current.had_end_message) return false;
  // The end message may have overtaken the last few frames.
  const bool is_among_last =
      places_late >= 0 ? view > reach : current.views - current.highest_view <= reach + 1;
  return !is_among_last;
}

}  // namespace

int reordering_reach(int planned_views) {
  return std::min(planned_views / 4, 32);
}

Route route_frame(std::int64_t number, const FrameSpan& current, const std::optional<FrameSpan>& previous,
                  bool is_contradicted) {
  if (previous && trails_previous(number, current, *previous)) return {Route::To::previous, previous->first};
  if (number < current.first) return {Route::To::next, number - number % current.views};
  if (!current.covers(number)) return {Route::To::next, number - (number - current.first) % current.views};
  const auto view = static_cast<int>(number - current.first);
  if (!begins_another(view, current, is_contradicted)) return {Route::To::current, current.first};
  // A sender that cut a scan short may count on from there.
  const bool counts_on = current.had_end_message && view > current.highest_view;
  return {Route::To::next, counts_on ? current.first + current.highest_view + 1 : current.first};
}

}  // namespace conestream::live
