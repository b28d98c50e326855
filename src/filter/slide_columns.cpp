#include "filter/slide_columns.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace conestream {
namespace {

// Calls add(row, read_row, columns, weights) for each part of the sum that makes a slid row.
template <class Add>
void for_each_tap(ImageSize size, double offset_rows, double slope, const Add& add) {
  const auto [columns, rows] = size;
  std::vector<int> whole_rows(columns);
  Image weights({columns, 4});
  for (int column = 0; column < columns; ++column) {
    const double shift = offset_rows + slope * column;
    whole_rows[column] = static_cast<int>(std::floor(shift));
    const double t = shift - whole_rows[column];
    const std::array taps{t * (t * (2 - t) - 1), t * t * (3 * t - 5) + 2, t * (t * (4 - 3 * t) + 1),
                          t * t * (t - 1)};
    for (int tap = 0; tap < 4; ++tap) weights.at(column, tap) = static_cast<float>(taps[tap] / 2);
  }
  // Runs of columns share their four rows.
  for (int begin = 0, end = 0; begin < columns; begin = end) {
    while (end < columns && whole_rows[end] == whole_rows[begin]) ++end;
    for (int row = 0; row < rows; ++row) {
      for (int tap = 0; tap < 4; ++tap)
        add(row, std::clamp(row + whole_rows[begin] + tap - 1, 0, rows - 1), Range{begin, end},
            weights.row(tap));
    }
  }
}

void add_weighted(const float* in, const float* weights, Range columns, float* out) {
  for (int column = columns.begin; column < columns.end; ++column)
    out[column] += weights[column] * in[column];
}

}  // namespace

void slide_columns(const Image& image, double offset_rows, double slope, Image& slid) {
  slid.resize(image.size);
  std::ranges::fill(slid.pixels, 0.0F);
  for_each_tap(image.size, offset_rows, slope,
               [&](int row, int read_row, Range columns, const float* weights) {
                 add_weighted(image.row(read_row), weights, columns, slid.row(row));
               });
}

Image slide_columns_adjoint(const Image& slid, double offset_rows, double slope) {
  Image image(slid.size);
  for_each_tap(image.size, offset_rows, slope,
               [&](int row, int read_row, Range columns, const float* weights) {
                 add_weighted(slid.row(row), weights, columns, image.row(read_row));
               });
  return image;
}

}  // namespace conestream
