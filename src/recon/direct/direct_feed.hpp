#pragma once

#include <optional>

#include "filter/ramp_filter.hpp"
#include "geometry/plane.hpp"

namespace conestream {

/// A slice that was summed straight from views.
struct DirectSlice {
  Plane plane;
  Image values;   ///< In 1/mm: the sums so far, scaled to what a whole scan's will be.
  int views = 0;  ///< Those in the sums.
  int views_available = 0;
};

/// What a user may change while looking at direct slices. Each is the option of that name.
struct Alignment {
  double axis_column = 0;
  double detector_roll_deg = 0;
  RampWindow filter = RampWindow::ramp;

  bool operator==(const Alignment&) const = default;
};

/// A scan's direct slices, for a window. Every call is safe from any thread and returns quickly.
class DirectFeed {
 public:
  static constexpr int slots = 3;

  virtual ~DirectFeed() = default;

  /// A plane that differs from the slot's last is summed afresh. With none, the slot costs nothing.
  virtual void want(int slot, std::optional<Plane> plane) = 0;
  /// Nothing if the slot has not changed since the last call. It may still be of an earlier plane.
  virtual std::optional<DirectSlice> take(int slot) = 0;
  /// A detector pixel's size at the axis: samples that lie much closer show nothing more.
  virtual double pixel_mm() const = 0;

  virtual Alignment as_given() const = 0;
  virtual Alignment alignment() const = 0;
  /// For the slices at once, and for the volume when the scan ends.
  virtual void align(const Alignment& alignment) = 0;
  /// Whether the volume has been saved, with another alignment than the present one.
  virtual bool can_save_again() const = 0;
  /// Has the volume made again with the present alignment, in the saved one's place.
  virtual void save_again() = 0;
};

}  // namespace conestream
