#pragma once

#include <string>

#include "viewer/slice.hpp"
#include "viewer/view_state.hpp"

namespace conestream::viewer {

/// A slice's values at even steps along a ruler, from its start to its end.
struct Profile {
  std::array<glm::dvec3, 2> ends_mm{};  ///< In the slice's plane.
  std::vector<float> values;            ///< NaN where the slice has none.
  std::uint64_t slice_serial = 0;

  /// Reads the slice again if it or the ruler has changed.
  void update(const Ruler& ruler, const ViewState& view, const Slice& slice, const Grid& grid);
  double length_mm() const;
  glm::dvec3 position_mm(std::size_t index) const;
  std::string as_csv() const;
};

}  // namespace conestream::viewer
