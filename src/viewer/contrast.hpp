#pragma once

#include <array>
#include <span>

namespace conestream::viewer {

/// The values shown as black and as white.
struct GreyRange {
  float low = 0;
  float high = 1;

  float width() const { return high - low; }
  float level() const { return 0.5F * (low + high); }
  static GreyRange around(float level, float width) { return {level - 0.5F * width, level + 0.5F * width}; }
  bool operator==(const GreyRange&) const = default;
};

/// The value that this share of them lies below. Reorders them.
float quantile(std::span<float> values, double share);

struct Histogram {
  GreyRange span;
  std::array<int, 84> counts{};
  /// Leaves out the few extreme values, and for attenuation the ripple below 0.
  GreyRange automatic;

  /// Of the finite values, times `gain`.
  static Histogram of(std::span<const float> values, float gain, bool attenuation);
};

/// `current`, unless `wanted` is clearly different: contrast that follows every update would flicker.
GreyRange steadied(GreyRange current, GreyRange wanted);

}  // namespace conestream::viewer
