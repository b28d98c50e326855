#pragma once

#include <span>

#include "base/image.hpp"

namespace conestream {

/// Replaces counts by −ln((counts − dark) · gain · scale), or by NaN where that is not finite.
void take_logarithm(std::span<float> counts, const float* dark, const float* gain, float scale);

/// Bridges NaNs and infinities by a line between their neighbours; a row with no valid pixel becomes 0.
/// Returns how many there were at the indices in `counted`.
int repair_invalid(std::span<float> row, Range counted);

/// Within `rows` and `columns`, replaces each pixel that is further than `threshold` from the median of its
/// 3×3 neighbourhood by that median. The neighbourhood is mirrored at the edges of that area.
void despeckle(Image& image, Range columns, Range rows, float threshold);

/// Replaces p by c₀ + c₁p + c₂p² + …
void apply_polynomial(std::span<float> values, std::span<const double> coefficients);

}  // namespace conestream
