#include "filter/view_filter.hpp"

#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>
#include <numbers>
#include <numeric>

#include "filter/cone_correction.hpp"
#include "filter/slide_columns.hpp"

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

VoxelFootprint footprint_along(const FilterOptions& options, int side) {
  return VoxelFootprint(options.footprint_pixels.value_or(glm::dvec2(1))[side]);
}

}  // namespace

int FilterOptions::margin_rows(ImageSize detector) const {
  return footprint_along(*this, 1).reach() +
         (cone_correction ? cone_correction_reach_rows(detector.columns) : 0);
}

ViewFilter::ViewFilter(const Trajectory& trajectory, ImageSize detector, Range rows,
                       const FilterOptions& options)
    : trajectory_(trajectory),
      detector_(detector),
      rows_(rows),
      fade_(cosine_fade(static_cast<int>(std::lround(options.pad_share * detector.columns)))),
      first_column_place_(std::max<int>(fade_.size(), -trajectory.filtered_columns().begin)),
      ramp_(farthest_lag(trajectory.filtered_columns(), detector.columns, static_cast<int>(fade_.size())),
            [&, along_rows = footprint_along(options, 0)](double frequency) {
              return window_gain(options.window, frequency / options.cutoff_share) *
                     along_rows.gain(frequency);
            }),
      along_columns_(footprint_along(options, 1)),
      row_sums_(options.cone_correction ? rows.size() : 0),
      weighted_({detector.columns, 2}) {}

glm::dmat4x3 ViewFilter::pixel_from_world(const Pose& pose) const {
  glm::dmat4x3 matrix = pose.remapped(trajectory_.level_from_pixel(pose, detector_).value_or(glm::dmat3(1)))
                            .shifted({-trajectory_.filtered_columns().begin, -rows_.begin})
                            .pixel_from_world();
  // A fan beam's one row stands for every slice; interpolating towards the zero border would dim it.
  for (int column = 0; detector_.rows == 1 && column < 4; ++column) matrix[column].y = 0;
  return matrix;
}

void ViewFilter::tabulate_redundancy(const Pose& pose, double step_rad) {
  const Orbit& orbit = trajectory_.orbit();
  const double middle_row = 0.5 * (detector_.rows - 1);
  axis_in_image_ = pose.pixel_from_world() * glm::dvec4(orbit.axis, 0);
  double farthest_columns = 0;
  for (const int row : {0, detector_.rows - 1}) {
    const glm::dvec2 map = column_in_middle_row(row);
    farthest_columns = std::max(
        {farthest_columns, std::abs(map[0]), std::abs(map[0] + (map[1] - 1) * (detector_.columns - 1))});
  }
  column_weights_margin_ = static_cast<int>(std::min<double>(farthest_columns + 2, widest_margin()));
  column_weights_.resize(detector_.columns + 2 * column_weights_margin_);

  const double angle_rad = orbit.angle_rad(pose);
  for (int index = 0; index < std::ssize(column_weights_); ++index) {
    const double offset_mm = trajectory_.has_even_weights()
                                 ? 0
                                 : orbit.ray_offset_mm(pose, {index - column_weights_margin_, middle_row});
    double weight = arc_shares_.empty() ? trajectory_.redundancy_weight(angle_rad, offset_mm) * step_rad : 0;
    for (const ArcShare& share : arc_shares_)
      weight += trajectory_.short_scan_weight(share.arc, angle_rad, offset_mm) * share.step_rad;
    column_weights_[index] = weight;
  }
}

// Rays that differ by a multiple of the axis pass it at the same distance. With the axis's image (a, b, c),
// pixel (u, v) moves to (u + s·a, v + s·b) / (1 + s·c), which is in the middle row m if s = (m − v) / (b −
// m·c).
glm::dvec2 ViewFilter::column_in_middle_row(int row) const {
  const double middle_row = 0.5 * (detector_.rows - 1);
  const double climb = (middle_row - row) / (axis_in_image_.y - middle_row * axis_in_image_.z);
  const double depth = 1 + climb * axis_in_image_.z;
  // A ray along the axis, or beyond it, has no such partner.
  if (!std::isfinite(climb) || depth < 0.1) return {0, 1};
  return glm::dvec2(climb * axis_in_image_.x, 1) / depth;
}

glm::dvec2 ViewFilter::redundancy_places(int row) const {
  glm::dvec2 map = trajectory_.has_even_weights() ? glm::dvec2(0, 1) : column_in_middle_row(row);
  // Unless the panel leans, a whole row moves by one amount.
  if (std::abs(map[1] - 1) * detector_.columns < 0.05) map[1] = 1;
  return {column_weights_margin_ + map[0], map[1]};
}

void ViewFilter::weigh_by_redundancy(const float* line_integrals, int row, float* weighted) const {
  const int columns = detector_.columns;
  const glm::dvec2 map = redundancy_places(row);
  const double shift = map[0];
  if (map[1] == 1 && std::abs(shift - column_weights_margin_) < column_weights_margin_ - 1) {
    const float* weights = &column_weights_[static_cast<int>(shift)];
    const auto between = static_cast<float>(shift - std::floor(shift));
    for (int column = 0; column < columns; ++column) {
      weighted[column] =
          line_integrals[column] * (weights[column] + between * (weights[column + 1] - weights[column]));
    }
    return;
  }
  const auto last_place = static_cast<double>(column_weights_.size() - 2);
  for (int column = 0; column < columns; ++column) {
    const double place = std::clamp(shift + map[1] * column, 0.0, last_place);
    const float* weights = &column_weights_[static_cast<int>(place)];
    const auto between = static_cast<float>(place - static_cast<int>(place));
    weighted[column] = line_integrals[column] * (weights[0] + between * (weights[1] - weights[0]));
  }
}

// Feldkamp, Davis and Kress (1984), for a panel at any attitude. With the ray d and the column step e, both
// at unit depth, and r from the source square to the axis a:
//   weight = (d·r / |d|) / |(e × d)·a|
// On an upright panel that is the orbit's radius, times the cosine, over the pitch.
RowWeights ViewFilter::geometric_weights(const Pose& pose, int row) const {
  const Orbit& orbit = trajectory_.orbit();
  const int middle = detector_.columns / 2;
  const glm::dvec3 step = pose.ray_from_pixel()[0];
  const glm::dvec3 ray =
      pose.is_parallel() ? pose.forward() : pose.ray_from_pixel() * glm::dvec3(middle, row, 1);
  // It vanishes in a row that looks along the axis, as d·r does.
  const double pitch = std::max(std::abs(glm::dot(glm::cross(step, ray), orbit.axis)),
                                1e-3 * glm::length(step) * glm::length(ray));
  if (pose.is_parallel()) {
    // The limit for a distant source: the square of the tilt's cosine takes the place of d·r / |d| w².
    const auto weight = static_cast<float>((1 - std::pow(glm::dot(ray, orbit.axis), 2)) / pitch);
    return {.toward = {weight, 0}, .squared = {1, 0, 0}};
  }
  const glm::dvec3 to_axis = across(orbit.centre_mm - pose.source_mm(), orbit.axis) / pitch;
  const glm::vec2 toward(glm::dot(ray, to_axis), glm::dot(step, to_axis));
  const glm::vec3 squared(glm::dot(ray, ray), 2 * glm::dot(ray, step), glm::dot(step, step));
  return {.toward = {toward.x, toward.y}, .squared = {squared.x, squared.y, squared.z}};
}

void ViewFilter::weigh_by_geometry(const Pose& pose, int row, float* weighted) const {
  const auto [first_place, place_step, toward, squared, added] = geometric_weights(pose, row);
  const int columns = detector_.columns;
  const int middle = columns / 2;
  for (int column = 0; column < columns; ++column) {
    const auto from_middle = static_cast<float>(column - middle);
    weighted[column] *= std::abs(toward[0] + from_middle * toward[1]) /
                        std::sqrt(squared[0] + from_middle * (squared[1] + from_middle * squared[2]));
  }
}

void ViewFilter::weigh_row(const float* line_integrals, const Pose& pose, int row, float* weighted) {
  weigh_by_redundancy(line_integrals, row, weighted);
  weigh_by_geometry(pose, row, weighted);
  if (!row_sums_.empty())
    row_sums_[row - rows_.begin] = std::reduce(weighted, weighted + detector_.columns, 0.0);
}

std::vector<float> ViewFilter::cone_terms(const Pose& pose) const {
  return cone_correction(row_sums_, rows_.begin, detector_.columns, pose, trajectory_.orbit());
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

std::pair<const Image&, Pose> ViewFilter::resample(const Image& line_integrals, const Pose& pose) {
  CONESTREAM_CHECK((line_integrals.size == ImageSize{detector_.columns, rows_.size()}));
  if (along_columns_.reach() > 0) along_columns_.smooth_along_columns(line_integrals, smoothed_);
  const Image& smooth = along_columns_.reach() > 0 ? smoothed_ : line_integrals;
  const std::optional<glm::dmat3> level_from_pixel = trajectory_.level_from_pixel(pose, detector_);
  if (!level_from_pixel) return {smooth, pose};
  slide_columns(smooth, -(*level_from_pixel)[2].y, -(*level_from_pixel)[0].y, levelled_);
  return {levelled_, pose.remapped(*level_from_pixel)};
}

void ViewFilter::apply(const Image& line_integrals, const Pose& pose, double step_rad, Image& filtered) {
  const auto [level, level_pose] = resample(line_integrals, pose);
  filter_rows(level, level_pose, step_rad, filtered);
  if (row_sums_.empty()) return;
  const std::vector<float> terms = cone_terms(level_pose);
  for (int row = 0; row < rows_.size(); ++row) {
    const float term = terms[row];
    for (float& pixel : std::span(filtered.row(row), filtered.size.columns)) pixel += term;
  }
}

// The weights and the ramp are symmetric, so they only change places.
Image ViewFilter::apply_adjoint(const Image& filtered, const Pose& pose, double step_rad) {
  CONESTREAM_CHECK(filtered.size == filtered_size() && along_columns_.reach() == 0 && row_sums_.empty());
  const std::optional<glm::dmat3> level_from_pixel = trajectory_.level_from_pixel(pose, detector_);
  const Pose level_pose = level_from_pixel ? pose.remapped(*level_from_pixel) : pose;
  tabulate_redundancy(level_pose, step_rad);
  const std::ptrdiff_t columns = detector_.columns;
  const std::ptrdiff_t first_output = first_column_place_ + trajectory_.filtered_columns().begin;
  const std::span<float> pairs(ramp_.input(), std::size_t{2} * ramp_.length());
  std::ranges::fill(pairs, 0.0F);
  Image level({detector_.columns, rows_.size()});
  float* const ramped = weighted_.row(0);
  for (int row = 0; row < rows_.size(); ++row) {
    for (int column = 0; column < filtered.size.columns; ++column)
      pairs[2 * (first_output + column)] = filtered.at(column, row);
    const float* result = ramp_.filter() + std::ptrdiff_t{2} * first_column_place_;
    for (std::ptrdiff_t column = 0; column < columns; ++column) ramped[column] = result[2 * column];
    for (std::ptrdiff_t beyond = 1; beyond <= std::ssize(fade_); ++beyond) {
      ramped[0] += result[-2 * beyond] * fade_[beyond - 1];
      ramped[columns - 1] += result[2 * (columns - 1 + beyond)] * fade_[beyond - 1];
    }
    weigh_row(ramped, level_pose, rows_.begin + row, level.row(row));
  }
  std::ranges::fill(pairs, 0.0F);
  if (!level_from_pixel) return level;
  return slide_columns_adjoint(level, -(*level_from_pixel)[2].y, -(*level_from_pixel)[0].y);
}

RampSetup ViewFilter::ramp_setup() const {
  return {.columns = detector_.columns,
          .length = ramp_.length(),
          .first_column_place = first_column_place_,
          .first_output = first_column_place_ + trajectory_.filtered_columns().begin,
          .most_redundancy_weights = detector_.columns + 2 * widest_margin(),
          .fade = fade_,
          .response = ramp_.response()};
}

void ViewFilter::prepare(const Image& line_integrals, const Pose& pose, double step_rad, Image& levelled,
                         ViewWeights& weights) {
  const auto [level, level_pose] = resample(line_integrals, pose);
  levelled = level;
  tabulate_redundancy(level_pose, step_rad);
  weights.redundancy = column_weights_;
  weights.rows.clear();
  for (int row = rows_.begin; row < rows_.end; ++row) {
    RowWeights& terms = weights.rows.emplace_back(geometric_weights(level_pose, row));
    const glm::vec2 places = redundancy_places(row);
    terms.first_place = places[0];
    terms.place_step = places[1];
    if (!row_sums_.empty()) weigh_row(level.row(row - rows_.begin), level_pose, row, weighted_.row(0));
  }
  if (row_sums_.empty()) return;
  const std::vector<float> terms = cone_terms(level_pose);
  for (int row = 0; row < rows_.size(); ++row) weights.rows[row].added = terms[row];
}

void ViewFilter::filter_rows(const Image& line_integrals, const Pose& pose, double step_rad,
                             Image& filtered) {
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
