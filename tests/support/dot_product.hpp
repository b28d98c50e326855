#pragma once

#include <span>

namespace conestream::test {

inline double dot_product(std::span<const float> one, std::span<const float> other) {
  double sum = 0;
  for (std::size_t index = 0; index < one.size(); ++index) sum += double{one[index]} * other[index];
  return sum;
}

}  // namespace conestream::test
