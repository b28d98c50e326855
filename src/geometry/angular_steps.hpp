#pragma once

#include <span>
#include <vector>

namespace conestream {

/// Views sorted round the circle, whatever their order, direction or number of turns.
class AngularSteps {
 public:
  /// At least one angle, each in [0, 2π).
  explicit AngularSteps(std::span<const double> angles_rad);

  double widest_gap_rad() const { return gaps_rad_.back(); }
  /// The mean of the other gaps.
  double typical_gap_rad() const;

  struct Coverage {
    std::vector<double> steps_rad;  ///< For each view, half the way to each neighbour.
    double start_rad = 0;
    double arc_rad = 0;
  };
  /// An open arc ends at the widest gap, which the views beside it then do not stand for.
  Coverage coverage(bool open_arc) const;

 private:
  std::size_t views_;
  double first_angle_rad_ = 0;
  // Distinct angles from just after the widest gap: the views at each, and the gap that follows it.
  std::vector<std::vector<int>> stations_;
  std::vector<double> gaps_rad_;
};

}  // namespace conestream
