#pragma once

namespace conestream {

template <class Whole>
constexpr Whole divide_up(Whole value, Whole divisor) {
  return (value + divisor - 1) / divisor;
}

template <class Whole>
constexpr Whole round_up(Whole value, Whole multiple) {
  return divide_up(value, multiple) * multiple;
}

}  // namespace conestream
