#pragma once

#include "backends/filtered_band.hpp"
#include "recon/plan.hpp"

namespace conestream {

/// The detector rows to filter for samples within the points' convex hull, in any of these views.
Range rows_to_filter(const Plan& plan, std::span<const Pose> poses, std::span<const glm::dvec3> points_mm);

/// How many BandFilters to run at once: one for each thread, as far as a quarter of the memory goes.
int views_in_flight(const Plan& plan);

/// Corrects and filters any rows of a plan's views. One thread at a time.
class BandFilter {
 public:
  /// The plan must outlive this.
  explicit BandFilter(const Plan& plan) : plan_(&plan) {}

  /// To be filled with the corrector's stored_rows(rows) before each apply().
  Image& stored() { return stored_; }
  /// Is fastest if the rows seldom change.
  void apply(Range rows, const Pose& pose, double step_rad, FilteredBand& band);

 private:
  const Plan* plan_;
  Range rows_;
  std::unique_ptr<ViewFilter> filter_;
  Image stored_;
  Image line_integrals_;
};

}  // namespace conestream
