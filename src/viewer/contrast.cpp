#include "viewer/contrast.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace conestream::viewer {

float quantile(std::span<float> values, double share) {
  const auto nth = values.begin() + std::lround(share * static_cast<double>(values.size() - 1));
  std::nth_element(values.begin(), nth, values.end());
  return *nth;
}

Histogram Histogram::of(std::span<const float> values, float gain, bool attenuation) {
  std::vector<float> finite;
  finite.reserve(values.size());
  for (const float value : values) {
    if (std::abs(value * gain) < 1e30F) finite.push_back(value * gain);
  }
  Histogram histogram;
  if (finite.empty()) return histogram;
  // The fewer the views, the more voxels lie on bright streaks.
  GreyRange range{quantile(finite, 0.02), quantile(finite, 1 - std::min(0.005 * gain, 0.03))};
  if (attenuation) range.low = 0;
  // A small object in empty space lies wholly above the quantile.
  const float top = quantile(finite, 1);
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

}  // namespace conestream::viewer
