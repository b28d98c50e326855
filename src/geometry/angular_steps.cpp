#include "geometry/angular_steps.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

namespace conestream {

AngularSteps::AngularSteps(std::span<const double> angles_rad) : views_(angles_rad.size()) {
  constexpr double same_angle_rad = 2e-6;
  std::vector<int> order(views_);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](int view) { return angles_rad[view]; });
  std::vector<double> gaps_rad(views_);
  for (std::size_t rank = 0; rank < views_; ++rank) {
    gaps_rad[rank] = angles_rad[order[(rank + 1) % views_]] - angles_rad[order[rank]];
  }
  gaps_rad.back() += 2 * std::numbers::pi;
  // Among equal gaps, rounding must not decide which one ends the arc.
  const double widest_rad = std::ranges::max(gaps_rad) - same_angle_rad;
  const std::size_t first =
      std::ranges::find_if(gaps_rad, [&](double gap_rad) { return gap_rad >= widest_rad; }) -
      gaps_rad.begin() + 1;
  first_angle_rad_ = angles_rad[order[first % views_]];

  // Views at one angle share its step equally, so that each turn of several adds to the signal.
  for (std::size_t rank = first; rank < first + views_; ++rank) {
    if (rank == first || gaps_rad[(rank - 1) % views_] > same_angle_rad) {
      stations_.emplace_back();
      gaps_rad_.push_back(0);
    }
    stations_.back().push_back(order[rank % views_]);
    gaps_rad_.back() += gaps_rad[rank % views_];
  }
}

double AngularSteps::typical_gap_rad() const {
  if (stations_.size() == 1) return widest_gap_rad();
  return (2 * std::numbers::pi - widest_gap_rad()) / static_cast<double>(stations_.size() - 1);
}

AngularSteps::Coverage AngularSteps::coverage(bool open_arc) const {
  const std::size_t count = stations_.size();
  const double before_first_rad = open_arc ? gaps_rad_.front() : widest_gap_rad();
  const double after_last_rad = open_arc && count > 1 ? gaps_rad_[count - 2] : widest_gap_rad();
  Coverage result{std::vector<double>(views_), first_angle_rad_ - before_first_rad / 2};
  for (std::size_t station = 0; station < count; ++station) {
    const double before_rad = station == 0 ? before_first_rad : gaps_rad_[station - 1];
    const double after_rad = station + 1 == count ? after_last_rad : gaps_rad_[station];
    const double step_rad = (before_rad + after_rad) / 2;
    for (const int view : stations_[station])
      result.steps_rad[view] = step_rad / std::ssize(stations_[station]);
    result.arc_rad += step_rad;
  }
  return result;
}

}  // namespace conestream
