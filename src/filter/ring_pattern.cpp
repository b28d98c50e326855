#include <algorithm>
#include <numeric>

#include "base/error.hpp"
#include "filter/corrector.hpp"
#include "filter/median.hpp"

namespace conestream {
namespace {

// The window stays whole at the ends, where it is off centre.
std::vector<float> running_median(const std::vector<float>& values, int radius) {
  const int size = static_cast<int>(values.size());
  std::vector<float> window(std::min(2 * radius + 1, size));
  std::vector<float> medians(size);
  for (int index = 0; index < size; ++index) {
    const int first = std::clamp(index - radius, 0, size - static_cast<int>(window.size()));
    std::copy_n(values.begin() + first, window.size(), window.begin());
    medians[index] = median_in_place(window);
  }
  return medians;
}

// Leaves what is no wider than `width`. A median alone would miss a stripe on a slope steeper than the stripe
// is high, so the slope goes first. Both medians keep the edges of an object that is centred on the axis.
void keep_narrow_features(std::vector<float>& line, int width) {
  if (line.size() > 1) {
    std::vector<float> slopes(line.size() - 1);
    for (std::size_t index = 0; index < slopes.size(); ++index) slopes[index] = line[index + 1] - line[index];
    slopes = running_median(slopes, width + 1);
    double trend = line[0];
    line[0] = 0;
    for (std::size_t index = 0; index < slopes.size(); ++index) {
      trend += slopes[index];
      line[index + 1] = static_cast<float>(line[index + 1] - trend);
    }
  }
  const std::vector<float> broad = running_median(line, width);
  for (std::size_t index = 0; index < line.size(); ++index) line[index] -= broad[index];
}

}  // namespace

Image estimate_ring_pattern(const Corrections& corrections, ImageSize stored, int views,
                            const ViewReader& read, int width_pixels) {
  // The pattern is subtracted before these, in the stored image's own pixels.
  Corrections early = corrections;
  early.ring_pattern = {};
  early.beam_hardening.clear();
  early.bin = 1;
  early.crop.reset();
  early.orientation = {};
  early.upright_by_transposing = false;
  const Corrector corrector(std::move(early), stored);

  const bool across_is_down = corrections.orientation.transpose != corrections.upright_by_transposing;
  const int length = across_is_down ? stored.rows : stored.columns;
  if (width_pixels < 1 || width_pixels > length / 4) {
    throw InputError(
        fmt::format("--rings {} does not fit an image {} pixels wide. Give the widest ring's width "
                    "in pixels, at most a quarter of that.",
                    width_pixels, length));
  }

  // Every view counts: the noise in a mean of only some would itself be printed as rings.
  std::vector<double> sums(stored.pixel_count());
  Image frame;
  Image line_integrals;
  for (int view = 0; view < views; ++view) {
    read(view, frame);
    corrector.apply(frame, stored.all_rows(), line_integrals);
    for (std::size_t index = 0; index < sums.size(); ++index) sums[index] += line_integrals.pixels[index];
  }

  Image pattern(stored);
  const std::size_t along = across_is_down ? stored.columns : 1;
  const std::size_t between = across_is_down ? 1 : stored.columns;
  std::vector<float> line(length);
  for (std::size_t index = 0; index < sums.size() / length; ++index) {
    for (int x = 0; x < length; ++x) line[x] = static_cast<float>(sums[index * between + x * along] / views);
    keep_narrow_features(line, width_pixels);
    for (int x = 0; x < length; ++x) pattern.pixels[index * between + x * along] = line[x];
  }
  return pattern;
}

}  // namespace conestream
