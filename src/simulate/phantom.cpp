#include "simulate/phantom.hpp"

#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>
#include <glm/matrix.hpp>

namespace conestream {
namespace {

// The whole numbers from `low` to `high` that are also in [0, count).
Range indices_between(double low, double high, int count) {
  if (!(low <= high)) return {};
  return {static_cast<int>(std::clamp<double>(std::ceil(low), 0, count)),
          static_cast<int>(std::clamp<double>(std::floor(high) + 1, 0, count))};
}

struct Quadratic {
  double constant;
  double linear;
  double square;

  /// |start + x·step|²
  static Quadratic squared_length(glm::dvec3 start, glm::dvec3 step) {
    return {glm::dot(start, start), 2 * glm::dot(start, step), glm::dot(step, step)};
  }
  double operator()(double x) const { return constant + x * (linear + x * square); }
  Quadratic operator-(const Quadratic& other) const {
    return {constant - other.constant, linear - other.linear, square - other.square};
  }
  /// Covers the indices below `count` at which the value is positive.
  Range positive_span(int count) const {
    if (square >= 0) return {0, count};
    const double middle = -0.5 * linear / square;
    const double half_width_squared = -(*this)(middle) / square;
    if (half_width_squared < 0) return {};
    const double half_width = std::sqrt(half_width_squared);
    return indices_between(middle - half_width, middle + half_width, count);
  }
};

// Takes an offset from the ellipsoid's centre to the frame in which it is the unit ball.
glm::dmat3 ball_from_world_of(const Ellipsoid& ellipsoid) {
  glm::dmat3 matrix = glm::transpose(ellipsoid.world_from_body);
  for (int column = 0; column < 3; ++column) matrix[column] /= ellipsoid.semi_axes_mm;
  return matrix;
}

// One ellipsoid in one view. The ray o + t·d is inside the unit ball for a stretch of t that is
// 2·√(|d|² − |o × d|²) / |d|² long, and both d and o × d are linear in the pixel.
class Silhouette {
 public:
  Silhouette(const Ellipsoid& ellipsoid, const Pose& pose)
      : density_per_mm_(static_cast<float>(ellipsoid.density_per_mm)) {
    const glm::dmat3 ball_from_world = ball_from_world_of(ellipsoid);
    const glm::dmat3 mapped = ball_from_world * pose.ray_from_pixel();
    if (pose.is_parallel()) {
      const glm::dvec3 direction = ball_from_world * pose.forward();
      direction_from_pixel_[2] = direction;
      for (int term = 0; term < 3; ++term) moment_from_pixel_[term] = glm::cross(mapped[term], direction);
      moment_from_pixel_[2] -= glm::cross(ball_from_world * ellipsoid.centre_mm, direction);
      return;
    }
    source_ = ball_from_world * (pose.source_mm() - ellipsoid.centre_mm);
    direction_from_pixel_ = mapped;
    for (int term = 0; term < 3; ++term) moment_from_pixel_[term] = glm::cross(source_, mapped[term]);
    const double half_depth_mm =
        glm::length(ellipsoid.semi_axes_mm * (glm::transpose(ellipsoid.world_from_body) * pose.forward()));
    reaches_behind_source_ = pose.depth(ellipsoid.centre_mm) < half_depth_mm;
  }

  /// Adds density times the stretch of t.
  void add_row(int row, int columns, float* sums) const {
    const glm::dvec3 first_pixel(0, row, 1);
    const glm::dvec3 first_direction = direction_from_pixel_ * first_pixel;
    const Quadratic speed_squared = Quadratic::squared_length(first_direction, direction_from_pixel_[0]);
    const Quadratic discriminant =
        speed_squared - Quadratic::squared_length(moment_from_pixel_ * first_pixel, moment_from_pixel_[0]);
    const auto half_stretch = [=](int column) {
      const auto value = static_cast<float>(discriminant(column));
      return std::sqrt(value > 0 ? value : 0.0F) / static_cast<float>(speed_squared(column));
    };
    const Range span = discriminant.positive_span(columns);
    if (!reaches_behind_source_) {
      const float weight = 2 * density_per_mm_;
      for (int column = span.begin; column < span.end; ++column)
        sums[column] += weight * half_stretch(column);
      return;
    }
    for (int column = span.begin; column < span.end; ++column) {
      const glm::dvec3 direction = first_direction + static_cast<double>(column) * direction_from_pixel_[0];
      const double middle = -glm::dot(source_, direction) / speed_squared(column);
      const double half = half_stretch(column);
      sums[column] += density_per_mm_ * (std::max(middle + half, 0.0) - std::max(middle - half, 0.0));
    }
  }

 private:
  float density_per_mm_;
  glm::dmat3 direction_from_pixel_{0};
  glm::dmat3 moment_from_pixel_{0};
  glm::dvec3 source_{0};
  bool reaches_behind_source_ = false;
};

}  // namespace

void project_phantom(const Phantom& phantom, const Pose& pose, ImageSize size, Image& line_integrals) {
  std::vector<Silhouette> shadows;
  shadows.reserve(phantom.ellipsoids.size());
  for (const Ellipsoid& ellipsoid : phantom.ellipsoids) shadows.emplace_back(ellipsoid, pose);

  line_integrals.resize(size);
  for (int row = 0; row < size.rows; ++row) {
    float* sums = line_integrals.row(row);
    std::fill_n(sums, size.columns, 0.0F);
    for (const Silhouette& shadow : shadows) shadow.add_row(row, size.columns, sums);
    if (pose.is_parallel()) continue;
    // In a cone beam t is depth, not distance.
    const Quadratic length_squared =
        Quadratic::squared_length(pose.ray_from_pixel() * glm::dvec3(0, row, 1), pose.ray_from_pixel()[0]);
    for (int column = 0; column < size.columns; ++column) {
      sums[column] *= std::sqrt(static_cast<float>(length_squared(column)));
    }
  }
}

Volume sample_phantom(const Phantom& phantom, const Grid& grid) {
  Volume volume(grid);
  for (const Ellipsoid& ellipsoid : phantom.ellipsoids) {
    const glm::dmat3 ball_from_world = ball_from_world_of(ellipsoid);
    const glm::dvec3 step = ball_from_world[0] * grid.spacing_mm.x;
    const auto density_per_mm = static_cast<float>(ellipsoid.density_per_mm);
    for (int z = 0; z < grid.size.z; ++z) {
      for (int y = 0; y < grid.size.y; ++y) {
        const glm::dvec3 start = ball_from_world * (grid.position_mm({0, y, z}) - ellipsoid.centre_mm);
        const Range inside =
            (Quadratic{1, 0, 0} - Quadratic::squared_length(start, step)).positive_span(grid.size.x);
        float* line = &volume.at({0, y, z});
        for (int x = inside.begin; x < inside.end; ++x) line[x] += density_per_mm;
      }
    }
  }
  return volume;
}

}  // namespace conestream
