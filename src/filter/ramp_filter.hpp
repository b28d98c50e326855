#pragma once

#include <functional>
#include <vector>

#include "base/aligned_floats.hpp"
#include "base/words.hpp"
#include "filter/fftw_plan.hpp"

namespace conestream {

enum class RampWindow { ramp, shepp_logan, cosine, hamming, hann };

inline constexpr auto window_words =
    std::to_array<Word<RampWindow>>({{"ramp", RampWindow::ramp},
                                     {"shepp-logan", RampWindow::shepp_logan},
                                     {"cosine", RampWindow::cosine},
                                     {"hamming", RampWindow::hamming},
                                     {"hann", RampWindow::hann}});

/// `frequency` is in cycles a pixel of the window's band, which ends at ½.
double window_gain(RampWindow window, double frequency);

/// Convolves rows of unit pixel pitch with the band-limited ramp. One thread at a time.
///
/// The kernel is real, so two rows go through each transform, as its real and imaginary parts.
class RampFilter {
 public:
  /// `reach` is the greatest distance, in pixels, between an input and an output that is wanted. `gain`
  /// shapes the ramp, from 0 to ½ cycle a pixel.
  RampFilter(int reach, const std::function<double(double frequency)>& gain);

  int length() const { return length_; }
  /// The gain of each real and imaginary part of the spectrum, over `length()`.
  const std::vector<float>& response() const { return response_; }
  /// `length()` interleaved pairs, at first all 0. Filtering leaves them as they are.
  float* input() { return input_.data(); }
  /// Returns the filtered pairs, valid until the next call.
  const float* filter();

 private:
  int length_;
  AlignedFloats input_;
  AlignedFloats spectrum_;
  AlignedFloats output_;
  std::vector<float> response_;
  FftwPlan forward_;
  FftwPlan backward_;
};

}  // namespace conestream
