#include "filter/corrector.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>

#include "geometry/circle.hpp"
#include "support/catch.hpp"

using namespace conestream;

namespace {

Image uniform_noise_image(ImageSize size, float low, float high, unsigned seed) {
  std::mt19937 random(seed);
  Image image(size);
  for (float& pixel : image.pixels) pixel = std::uniform_real_distribution<float>(low, high)(random);
  return image;
}

Image corrected_band(const Corrector& corrector, const Image& frame, Range output_rows) {
  const Range rows = corrector.stored_rows(output_rows);
  Image band({frame.size.columns, rows.size()});
  std::copy_n(frame.row(rows.begin), band.pixels.size(), band.pixels.begin());
  Image result;
  corrector.apply(band, output_rows, result);
  return result;
}

Image corrected_frame(const Corrector& corrector, const Image& frame) {
  return corrected_band(corrector, frame, corrector.output_size().all_rows());
}

// Each bit of `choice` switches one change of layout.
Corrections layout_number(int choice) {
  Corrections corrections;
  corrections.orientation = {(choice & 1) != 0, (choice & 2) != 0, (choice & 4) != 0};
  corrections.upright_by_transposing = (choice & 8) != 0;
  if ((choice & 16) != 0) corrections.crop = Crop{{2, 36}, {5, 34}};
  if ((choice & 32) != 0) corrections.bin = 3;
  return corrections;
}

}  // namespace

TEST_CASE("The logarithm is right to a float's precision") {
  Image frame({4001, 1});
  for (int x = 0; x <= 4000; ++x) frame.pixels[x] = std::exp((x - 2000) * std::abs(x - 2000) * 2e-5F);
  const Image result = corrected_frame(Corrector({.counts = true, .i0_counts = 1}, frame.size), frame);
  double worst = 0;
  for (int x = 0; x <= 4000; ++x) {
    const double exact = -std::log(static_cast<double>(frame.pixels[x]));
    worst = std::max(worst, std::abs(result.pixels[x] - exact) / std::max(1.0, std::abs(exact)));
  }
  CHECK(worst < 1.5e-7);
}

TEST_CASE("Pixels with no logarithm take their neighbours' values and are counted") {
  const ImageSize size{12, 2};
  Corrections corrections{.counts = true, .flat = Image(size, 1100), .dark = Image(size, 100)};
  corrections.flat.at(9, 0) = 100;
  corrections.flat.at(11, 0) = 50;
  Image frame(size, 600);
  frame.at(0, 0) = 0;
  frame.at(2, 0) = 100;
  frame.at(4, 0) = std::numeric_limits<float>::quiet_NaN();
  frame.at(5, 0) = std::numeric_limits<float>::infinity();
  frame.at(11, 0) = 20;
  std::fill_n(frame.row(1), size.columns, 0.0F);
  const Corrector corrector(corrections, size);
  const Image result = corrected_frame(corrector, frame);
  for (int x = 0; x < size.columns; ++x) {
    CHECK(result.at(x, 0) == Approx(std::log(2.0)));
    CHECK(result.at(x, 1) == 0);
  }
  CHECK(corrector.invalid_pixels() == 6 + 12);
}

TEST_CASE("Line integrals pass unchanged, but for those that are not finite") {
  Image frame({5, 1});
  frame.pixels = {-0.25F, 1, -std::numeric_limits<float>::infinity(), 3, 200};
  const Corrector corrector({}, frame.size);
  CHECK(corrected_frame(corrector, frame).pixels == std::vector<float>{-0.25F, 1, 2, 3, 200});
  CHECK(corrector.invalid_pixels() == 1);
}

TEST_CASE("Air's level is found despite noise, hot pixels and an object that fills most of the frame") {
  const ImageSize size{300, 200};
  Image frame = uniform_noise_image(size, 19000, 21000, 1);
  for (int row = 0; row < size.rows; ++row) {
    for (int column = 20; column < size.columns; ++column) frame.at(column, row) *= 0.4F;
    frame.at(row * 37 % size.columns, row) = 65535;
  }
  frame.at(150, 0) = 20000;
  const Corrector corrector({.counts = true, .i0_for_each_frame = true}, size);
  CHECK(std::abs(corrected_frame(corrector, frame).at(150, 0)) < 0.01);
}

TEST_CASE("Despeckling at threshold zero is a 3×3 median with mirrored edges") {
  const ImageSize size{23, GENERATE(1, 2, 9)};
  const Image frame = uniform_noise_image(size, 0, 1, 2);
  const auto mirrored = [](int index, int count) {
    return std::max(0, count - 1 - std::abs(count - 1 - std::abs(index)));
  };
  Image expected(size);
  for (int row = 0; row < size.rows; ++row) {
    for (int column = 0; column < size.columns; ++column) {
      std::vector<float> nine(9);
      for (int k = 0; k < 9; ++k) {
        nine[k] = frame.at(mirrored(column + k % 3 - 1, size.columns), mirrored(row + k / 3 - 1, size.rows));
      }
      std::ranges::sort(nine);
      expected.at(column, row) = nine[4];
    }
  }
  CHECK(corrected_frame(Corrector({.despeckle_threshold = 0}, size), frame).pixels == expected.pixels);
  CHECK(corrected_frame(Corrector({.despeckle_threshold = 1}, size), frame).pixels == frame.pixels);
}

TEST_CASE("In every layout a pixel's value stays with its ray") {
  const int choice = GENERATE(range(0, 64));
  const Corrections corrections = layout_number(choice);
  const ImageSize stored{41, 38};
  const ImageSize oriented = corrections.orientation.size_of(stored);
  // Linear, so that a bin's mean is the value at its centre.
  const auto value_at = [](glm::dvec2 pixel) { return pixel.x + 100 * pixel.y; };
  Image frame(stored);
  for (int row = 0; row < stored.rows; ++row) {
    for (int column = 0; column < stored.columns; ++column) {
      glm::dvec2 pixel =
          corrections.orientation.transpose ? glm::dvec2(row, column) : glm::dvec2(column, row);
      if (corrections.orientation.flip_columns) pixel.x = oriented.columns - 1 - pixel.x;
      if (corrections.orientation.flip_rows) pixel.y = oriented.rows - 1 - pixel.y;
      frame.at(column, row) = value_at(pixel);
    }
  }
  const Corrector corrector(corrections, stored);
  const Image result = corrected_frame(corrector, frame);
  const Pose pose = Circle{oriented, {1.1, 0.7}, 300, 500}.pose(25);
  const Pose output_pose = corrector.output_pose(pose);
  double worst = 0;
  for (int row = 0; row < result.size.rows; ++row) {
    for (int column = 0; column < result.size.columns; ++column) {
      const Ray ray = output_pose.ray({column, row});
      const double expected = value_at(pose.project(ray.origin_mm + 300.0 * ray.direction));
      worst = std::max(worst, std::abs(result.at(column, row) - expected));
    }
  }
  CAPTURE(choice);
  CHECK(result.size == corrector.output_size());
  CHECK(worst < 2e-3);
}

TEST_CASE("Bands of rows give the values and the count of the whole frame") {
  const int choice = GENERATE(range(0, 256));
  const ImageSize stored{41, 38};
  Corrections corrections = layout_number(choice);
  corrections.counts = true;
  corrections.flat = uniform_noise_image(stored, 900, 1100, 3);
  corrections.dark = uniform_noise_image(stored, 90, 110, 4);
  corrections.ring_pattern = uniform_noise_image(stored, -0.1F, 0.1F, 5);
  corrections.beam_hardening = {0, 1, 0.1};
  if ((choice & 64) != 0) corrections.despeckle_threshold = 0.3;
  corrections.i0_for_each_frame = (choice & 128) != 0;
  const Image frame = uniform_noise_image(stored, 0, 1000, 6);

  const Corrector whole(corrections, stored);
  const Corrector banded(corrections, stored);
  std::vector<float> joined;
  const int rows = whole.output_size().rows;
  for (int begin = 0, height = 1; begin < rows; begin += height++) {
    const Image band = corrected_band(banded, frame, {begin, std::min(begin + height, rows)});
    joined.insert(joined.end(), band.pixels.begin(), band.pixels.end());
  }
  CAPTURE(choice);
  CHECK(joined == corrected_frame(whole, frame).pixels);
  CHECK(whole.invalid_pixels() > 0);
  CHECK(banded.invalid_pixels() == whole.invalid_pixels());
}

TEST_CASE("Binning leaves a fan beam its one row") {
  CHECK(Corrector({.bin = 4}, {103, 1}).output_size() == ImageSize{25, 1});
}

TEST_CASE("The ring pattern holds the stripes and not a rod that is centred on the axis") {
  const bool transpose = GENERATE(false, true);
  const auto chord = [](double radius, double x) {
    return 0.04 * std::sqrt(std::max(0.0, radius * radius - x * x));
  };
  const auto stripe = [](int x) { return x == 45 || x == 100 || x == 101 || x == 143 ? 0.02 : 0.0; };
  Image frame(transpose ? ImageSize{1, 200} : ImageSize{200, 1});
  for (int x = 0; x < 200; ++x) frame.pixels[x] = chord(80, x - 99.5) + stripe(x);
  const Image pattern = estimate_ring_pattern(
      {.orientation = {.transpose = transpose}}, frame.size, 3, [&](int, Image& image) { image = frame; }, 2);
  for (int x = 0; x < 200; ++x) {
    CAPTURE(x);
    CHECK(pattern.pixels[x] == Approx(stripe(x)).margin(0.004));
  }
}

TEST_CASE("Corrections that do not fit name their option") {
  const ImageSize size{20, 10};
  const auto refusal = [&](const Corrections& corrections, const std::string& text) {
    CHECK_THROWS_WITH(Corrector(corrections, size), ContainsSubstring(text));
  };
  refusal({.counts = true, .flat = Image({10, 20}, 1)}, "--flat: the image has 10×20");
  refusal({.counts = true, .dark = Image({20, 9})}, "--dark");
  refusal({.counts = true, .flat = Image(size, 5), .dark = Image(size, 900)}, "swapped");
  refusal({.counts = true, .dark = Image(size, 900), .i0_counts = 800}, "--i0");
  refusal({.i0_counts = 800}, "--values counts");
  refusal({.despeckle_threshold = -1}, "--despeckle");
  refusal({.beam_hardening = {1}}, "--beam-hardening");
  refusal({.crop = Crop{{0, 21}, {0, 10}}}, "0,20,0,10");
  refusal({.bin = 0}, "--bin");
  refusal({.bin = 21}, "--bin");
}
