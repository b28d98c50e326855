#pragma once

#include <span>

#include "viewer/snapshot.hpp"

namespace conestream::viewer {

/// A picture for a slice's pane, with its place in the world.
struct Slice {
  Plane plane;
  gl::Texture texture;
  float gain = 1;
  std::uint64_t serial = 0;  ///< No two pictures share one.

  static Slice of(const Plane& plane, Samples samples, float gain);

  explicit operator bool() const { return static_cast<bool>(texture); }
  /// Whether there is a picture, and it is near enough to square on to stand in for that plane's.
  bool faces(glm::dvec3 normal) const;
  /// The column and row that a point is projected to.
  glm::dvec2 pixel(glm::dvec3 world_mm) const;
  /// Interpolated, and times the gain; NaN beyond the picture.
  std::vector<float> values_at(std::span<const glm::dvec3> points_mm) const;
};

}  // namespace conestream::viewer
