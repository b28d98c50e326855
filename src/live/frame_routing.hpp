#pragma once

#include <cstdint>
#include <optional>

namespace conestream::live {

/// How many places late a frame may be and still find its scan, whichever way the sender numbers them.
int reordering_reach(int planned_views);

/// The frames that one scan of a series has had. Numbers count from --first-frame.
struct FrameSpan {
  std::int64_t first = 0;  ///< The number of its view 0.
  int views = 0;           ///< As planned.
  int highest_view = 0;
  bool is_open = true;
  bool had_end_message = false;
  bool timed_out = false;

  bool covers(std::int64_t number) const { return number >= first && number < first + views; }
};

struct Route {
  enum class To { previous, current, next };

  To scan = To::current;
  std::int64_t first = 0;  ///< Of that scan.

  bool operator==(const Route&) const = default;
};

/// The scan that a frame belongs to, whether numbers run on from scan to scan or start again.
/// `is_contradicted` if the current scan has other pixels under that number.
Route route_frame(std::int64_t number, const FrameSpan& current, const std::optional<FrameSpan>& previous,
                  bool is_contradicted);

}  // namespace conestream::live
