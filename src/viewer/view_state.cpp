#include "viewer/view_state.hpp"

#include <algorithm>
#include <cmath>
#include <glm/geometric.hpp>

namespace conestream::viewer {

Histogram Histogram::of(std::span<const float> values, float gain, bool attenuation) {
  std::vector<float> finite;
  finite.reserve(values.size());
  for (const float value : values) {
    if (std::abs(value * gain) < 1e30F) finite.push_back(value * gain);
  }
  Histogram histogram;
  if (finite.empty()) return histogram;
  const auto quantile = [&](double share) {
    const auto nth = finite.begin() + std::lround(share * static_cast<double>(finite.size() - 1));
    std::nth_element(finite.begin(), nth, finite.end());
    return *nth;
  };
  // The fewer the views, the more voxels lie on bright streaks.
  GreyRange range{quantile(0.02), quantile(1 - std::min(0.005 * gain, 0.03))};
  if (attenuation) range.low = 0;
  // A small object in empty space lies wholly above the quantile.
  const float top = quantile(1);
  if (range.width() < 0.02F * (top - range.low)) range.high = top;
  // Air's ripple and streaks: a range that reaches a little below 0 is better begun there.
  if (range.low < 0 && -range.low < 0.2F * range.high) range.low = 0;
  if (!(range.width() > 0)) range.high = range.low + std::max(1e-3F, std::abs(range.low));
  range.high += 0.1F * range.width();
  histogram.automatic = range;
  histogram.span = {range.low - 0.15F * range.width(), range.high + 0.3F * range.width()};

  const float bins = histogram.counts.size();
  for (const float value : finite) {
    const float bin = (value - histogram.span.low) / histogram.span.width() * bins;
    if (bin >= 0 && bin < bins) ++histogram.counts[static_cast<int>(bin)];
  }
  return histogram;
}

GreyRange steadied(GreyRange current, GreyRange wanted) {
  const float change = std::abs(wanted.low - current.low) + std::abs(wanted.high - current.high);
  return change > 0.15F * wanted.width() ? wanted : current;
}

double scale_bar_mm(double most_mm) {
  const double decade = std::pow(10.0, std::floor(std::log10(most_mm)));
  return decade * (most_mm >= 5 * decade ? 5 : most_mm >= 2 * decade ? 2 : 1);
}

glm::mat3 Camera::world_from_view() const {
  glm::vec3 eye(0);
  glm::vec3 right(0);
  eye[(up_axis + 1) % 3] = std::cos(azimuth_rad) * std::cos(elevation_rad);
  eye[(up_axis + 2) % 3] = std::sin(azimuth_rad) * std::cos(elevation_rad);
  eye[up_axis] = std::sin(elevation_rad);
  right[(up_axis + 1) % 3] = -std::sin(azimuth_rad);
  right[(up_axis + 2) % 3] = std::cos(azimuth_rad);
  return {right, glm::cross(eye, right), eye};
}

void ViewState::reset(const Grid& grid, int up_axis) {
  crosshair = grid.size / 2;
  zoom = 1;
  pan_mm = glm::dvec3(0);
  camera = {.up_axis = up_axis};
  enlarged_pane.reset();
  for (int axis = 0; axis < 3; ++axis) {
    if (grid.size[axis] == 1) enlarged_pane = axis;
  }
}

void ViewState::set_greys(GreyRange range) {
  if (!(range.width() > 1e-30F && range.width() < 1e30F)) return;
  greys = range;
  automatic_greys = false;
}

}  // namespace conestream::viewer
