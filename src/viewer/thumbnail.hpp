#pragma once

#include <optional>

#include "filter/corrector.hpp"
#include "viewer/contrast.hpp"

namespace conestream::viewer {

/// What makes stored pixels proportional to the light that reached them.
struct CountScale {
  float gain = 1;
  float offset = 0;

  /// Nothing for frames that are line integrals.
  static std::optional<CountScale> of(const Corrections& corrections);
};

/// A frame, reduced and with its bottom row first.
struct Thumbnail {
  Image image;
  std::optional<CountScale> counts;

  static Thumbnail of(const Image& frame, bool flip_rows, std::optional<CountScale> counts);
  /// Turns counts into attenuation, and returns the greys that suit the image. In counts, all that is behind
  /// a thick object lies in the darkest few percent.
  GreyRange develop();
};

}  // namespace conestream::viewer
