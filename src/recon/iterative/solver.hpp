#pragma once

#include <functional>

#include "io/images/volume_file.hpp"
#include "recon/plan.hpp"

namespace conestream {

struct IterativeOptions {
  std::optional<int> iterations;  ///< This and the next two depend on the method where absent.
  std::optional<int> subsets;
  std::optional<double> relaxation;
  bool non_negative = true;
  bool start_from_fdk = false;
  /// Solve for all of the object that the rays cross, also where it lies outside the plan's grid.
  bool extend_grid = true;
  /// The strength of the total-variation step after each iteration, as a share of the object's mean value.
  double total_variation = 0;
  /// Stop once an iteration lowers the residual by less than this share of it.
  std::optional<double> tolerance;
  EmissionModel emission;
};

struct IterativeStats {
  int planned_iterations = 0;
  int subsets = 0;
  double relaxation = 0;
  /// For each finished iteration: |measured − projected| / |measured|, each view taken just before its
  /// update; for CGLS, after the pass.
  /// OS-EM compares the square roots.
  std::vector<double> residuals;
  std::vector<double> iteration_seconds;
  int views_done = 0;  ///< Of the iteration under way; 0 between two.
};

/// Called while the views are read, before each subset and after each iteration. `read_slices` gives the
/// estimate on the plan's grid, during the call. Return false to stop and keep the estimate, or throw to
/// abandon it.
using IterativeProgress = std::function<bool(const IterativeStats& stats, const SliceReader& read_slices)>;

struct IterativeResult {
  Volume volume;  ///< On the plan's grid.
  IterativeStats stats;
};

/// Throws InputError if the options do not go with the plan or with each other.
void check_iterative_job(const Plan& plan, const IterativeOptions& options);

/// Runs the plan's method. `views` holds the stored frames.
/// Throws InputError, before reading any, if the job does not fit in memory.
IterativeResult reconstruct_iteratively(const Plan& plan, const IterativeOptions& options, ImageStack& views,
                                        Log& log, const IterativeProgress& progress = {});

}  // namespace conestream
