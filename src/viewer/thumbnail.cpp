#include "viewer/thumbnail.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/rounding.hpp"

namespace conestream::viewer {
namespace {

// Without the few dead and hot pixels.
GreyRange bulk_of(const Image& image) {
  std::vector<float> some;
  for (std::size_t index = 0; index < image.pixels.size(); index += 1 + image.pixels.size() / 3001) {
    if (std::isfinite(image.pixels[index])) some.push_back(image.pixels[index]);
  }
  if (some.empty()) return {};
  return {quantile(some, 0.005), quantile(some, 0.995)};
}

}  // namespace

std::optional<CountScale> CountScale::of(const Corrections& corrections) {
  if (!corrections.counts) return std::nullopt;
  const std::vector<float>& dark = corrections.dark.pixels;
  const double mean_dark = dark.empty() ? 0 : std::accumulate(dark.begin(), dark.end(), 0.0) / dark.size();
  return CountScale{
      corrections.invert_level ? -1.0F : 1.0F,
      static_cast<float>(corrections.invert_level.value_or(0) - (std::isfinite(mean_dark) ? mean_dark : 0))};
}

Thumbnail Thumbnail::of(const Image& frame, bool flip_rows, std::optional<CountScale> counts) {
  const int step = divide_up(std::max(frame.size.columns, frame.size.rows), 256);
  Image small({divide_up(frame.size.columns, step), divide_up(frame.size.rows, step)});
  for (int row = 0; row < small.size.rows; ++row) {
    float* line = small.row(flip_rows ? small.size.rows - 1 - row : row);
    for (int column = 0; column < small.size.columns; ++column)
      line[column] = frame.at(column * step, row * step);
  }
  return {std::move(small), counts};
}

GreyRange Thumbnail::develop() {
  if (const std::optional<CountScale> scale = std::exchange(counts, std::nullopt)) {
    for (float& pixel : image.pixels) pixel = pixel * scale->gain + scale->offset;
    const float air = std::max(bulk_of(image).high, 1e-30F);
    // The floor keeps a collimator's shadow from taking up the greys.
    for (float& pixel : image.pixels) pixel = -std::log(std::max(pixel / air, 1e-3F));
  }
  GreyRange greys = bulk_of(image);
  if (!(greys.width() > 0)) greys.high = greys.low + std::max(1.0F, std::abs(greys.low));
  greys.high += 0.1F * greys.width();
  return greys;
}

}  // namespace conestream::viewer
