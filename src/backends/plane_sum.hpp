#pragma once

#include "backends/backend.hpp"
#include "backends/filtered_band.hpp"
#include "base/thread_pool.hpp"
#include "geometry/plane.hpp"

namespace conestream {

/// Sums views on a plane, by a Backprojector's equation. All calls come from the thread that made it.
class PlaneSum {
 public:
  virtual ~PlaneSum() = default;

  /// From 0. The plane's image in a view is seldom higher than `usual_rows`.
  virtual void start(const Plane& plane, int usual_rows) = 0;
  /// The bands are of one width.
  virtual void add(std::span<const FilteredBand* const> bands) = 0;
  virtual void read(Image& sums) = 0;
};

/// The pool must outlive the result.
std::unique_ptr<PlaneSum> make_plane_sum(const Engine& engine, ThreadPool& pool);

std::array<glm::dvec3, 4> corners_mm(const Plane& plane);

/// The rows that samples within the points' convex hull read, of an image of so many. Never empty.
Range rows_reached(const glm::dmat4x3& pixel_from_world, std::span<const glm::dvec3> points_mm, int rows);

}  // namespace conestream
