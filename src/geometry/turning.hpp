#pragma once

#include <span>

#include "geometry/orbit.hpp"

namespace conestream {

/// How a planned scan goes on when its stage keeps turning at the same pace.
class Turning {
 public:
  /// `poses` are in the order in which they are taken.
  Turning(std::span<const Pose> poses, ImageSize detector);

  /// From one scan's first view to the next's, signed as Orbit::angle_rad() is.
  double advance_rad() const { return advance_rad_; }
  /// Whether each scan has the poses of the first.
  bool repeats() const { return repeats_; }
  /// Where this view is taken from, so many scans on.
  Pose later(const Pose& pose, int scans) const;
  Pose turned(const Pose& pose, double angle_rad) const;

 private:
  Orbit orbit_;
  double advance_rad_ = 0;
  bool repeats_ = true;
};

}  // namespace conestream
