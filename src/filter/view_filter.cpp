#include "filter/view_filter.hpp"

#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>
#include <numbers>

namespace conestream {
namespace {

std::vector<float> cosine_fade(int length) {
  std::vector<float> fade(length);
  for (int index = 0; index < length; ++index) {
    fade[index] = 0.5 + 0.5 * std::cos(std::numbers::pi * (index + 1) / (length + 1));
  }
  return fade;
}

int farthest_lag(Range filtered_columns, int columns, int extension) {
  return std::max(filtered_columns.end, columns - filtered_columns.begin) + extension - 1;
}

}  // namespace

ViewFilter::ViewFilter(const Trajectory& trajectory, ImageSize detector, Range rows,
                       const FilterOptions& options)
    : trajectory_(trajectory),
      detector_(detector),
      rows_(rows),
      fade_(cosine_fade(static_cast<int>(std::lround(options.pad_share * detector.columns)))),
      first_column_place_(std::max<int>(fade_.size(), -trajectory.filtered_columns().begin)),
      ramp_(farthest_lag(trajectory.filtered_columns(), detector.columns, static_cast<int>(fade_.size())),
            options.window),
      weighted_({detector.columns, 2}) {}

glm::dmat4x3 ViewFilter::pixel_from_world(const Pose& pose) const {
  glm::dmat4x3 matrix =
      pose.shifted({-trajectory_.filtered_columns().begin, -rows_.begin}).pixel_from_world();
  // A fan beam's one row stands for every slice; interpolating towards the zero border would dim it.
  for (int column = 0; detector_.rows == 1 && column < 4; ++column) matrix[column].y = 0;
  return matrix;
}

void ViewFilter::tabulate_redundancy(const Pose& pose, double step_rad) {
  const Orbit& orbit = trajectory_.orbit();
  const glm::dvec3 across_beam = glm::normalize(glm::cross(orbit.axis, pose.forward()));
  // The ramp is for a pitch of 1; the true pitch is in millimetres, at unit depth in a cone.
  const double pitch = glm::dot(pose.ray_from_pixel()[0], across_beam);
  const double middle_row = 0.5 * (detector_.rows - 1);
  axis_columns_per_row_ = std::clamp(-glm::dot(pose.ray_from_pixel()[1], across_beam) / pitch, -4.0, 4.0);
  column_weights_margin_ = static_cast<int>(std::abs(axis_columns_per_row_) * middle_row) + 2;
  column_weights_.resize(detector_.columns + 2 * column_weights_margin_);

  const double angle_rad = orbit.angle_rad(pose);
  const bool uniform = trajectory_.redundancy() == Redundancy::full;
  for (int index = 0; index < std::ssize(column_weights_); ++index) {
    const double offset_mm =
        uniform ? 0 : orbit.ray_offset_mm(pose, {index - column_weights_margin_, middle_row});
    column_weights_[index] = trajectory_.redundancy_weight(angle_rad, offset_mm) * step_rad / std::abs(pitch);
  }
}

void ViewFilter::weigh_row(const float* line_integrals, const Pose& pose, int row, float* weighted) const {
  const double shift = column_weights_margin_ - axis_columns_per_row_ * (row - 0.5 * (detector_.rows - 1));
  const float* weights = &column_weights_[static_cast<int>(shift)];
  const auto between = static_cast<float>(shift - std::floor(shift));
  const int columns = detector_.columns;
  for (int column = 0; column < columns; ++column) {
    weighted[column] =
        line_integrals[column] * (weights[column] + between * (weights[column + 1] - weights[column]));
  }
  if (pose.is_parallel()) return;

  // Feldkamp, Davis and Kress (1984): the orbit's radius times the cosine between the ray and the way to the
  // axis.
  const glm::dvec3 outward = trajectory_.orbit().outward(pose);
  const glm::dvec3 to_axis_mm = outward * glm::dot(outward, trajectory_.orbit().centre_mm - pose.source_mm());
  const int middle = columns / 2;
  const glm::dvec3 ray = pose.ray_from_pixel() * glm::dvec3(middle, row, 1);
  const glm::dvec3 step = pose.ray_from_pixel()[0];
  const glm::vec2 toward(glm::dot(ray, to_axis_mm), glm::dot(step, to_axis_mm));
  const glm::vec3 squared(glm::dot(ray, ray), 2 * glm::dot(ray, step), glm::dot(step, step));
  for (int column = 0; column < columns; ++column) {
    const auto from_middle = static_cast<float>(column - middle);
    weighted[column] *= (toward[0] + from_middle * toward[1]) /
                        std::sqrt(squared[0] + from_middle * (squared[1] + from_middle * squared[2]));
  }
}

void ViewFilter::extend_edges(float* pairs) const {
  for (int part = 0; part < 2; ++part) {
    float* first = pairs + part;
    float* last = first + std::ptrdiff_t{2} * (detector_.columns - 1);
    for (std::ptrdiff_t beyond = 1; beyond <= std::ssize(fade_); ++beyond) {
      first[-2 * beyond] = *first * fade_[beyond - 1];
      last[2 * beyond] = *last * fade_[beyond - 1];
    }
  }
}

void ViewFilter::apply(const Image& line_integrals, const Pose& pose, double step_rad, Image& filtered) {
  filtered.resize(filtered_size());
  tabulate_redundancy(pose, step_rad);
  float* pairs = ramp_.input() + std::ptrdiff_t{2} * first_column_place_;
  const std::ptrdiff_t first_output = first_column_place_ + trajectory_.filtered_columns().begin;
  const std::ptrdiff_t columns = detector_.columns;
  const std::ptrdiff_t filtered_columns = filtered.size.columns;
  for (int row = 0; row < rows_.size(); row += 2) {
    const int partner = std::min(row + 1, rows_.size() - 1);
    float* real = weighted_.row(0);
    float* imaginary = weighted_.row(1);
    weigh_row(line_integrals.row(row), pose, rows_.begin + row, real);
    weigh_row(line_integrals.row(partner), pose, rows_.begin + partner, imaginary);
    for (std::ptrdiff_t column = 0; column < columns; ++column) {
      pairs[2 * column] = real[column];
      pairs[2 * column + 1] = imaginary[column];
    }
    extend_edges(pairs);
    const float* result = ramp_.filter() + 2 * first_output;
    real = filtered.row(row);
    imaginary = filtered.row(partner);
    for (std::ptrdiff_t column = 0; column < filtered_columns; ++column) {
      real[column] = result[2 * column];
      imaginary[column] = result[2 * column + 1];
    }
  }
}

}  // namespace conestream
