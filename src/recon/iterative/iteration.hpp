#pragma once

#include "recon/iterative/measurements.hpp"
#include "recon/iterative/solver.hpp"

namespace conestream {

/// What a method works with. All of it outlives the method.
struct IterativeJob {
  const Plan& plan;
  const IterativeOptions& options;
  const Domain& domain;
  Measurements& measurements;
  /// Held on the host besides the method's own: the views, and the first estimate or the result.
  double other_bytes;
};

/// One method's estimate, on the domain's grid and at first 0, and its passes over the views.
class Iteration {
 public:
  /// Told now and then how many views' worth of the pass is done. False stops it.
  using Watcher = std::function<bool(int views_done)>;

  virtual ~Iteration() = default;

  /// Once the views are read. `first_estimate` gives nothing where the method is to choose.
  virtual void start(const std::function<std::optional<Volume>()>& first_estimate) = 0;
  /// Returns the squared misfit, as Measurements::correct() has it; nothing if it was stopped.
  virtual std::optional<double> pass(const Watcher& watcher) = 0;
  virtual void read_slices(Range slices, std::span<float> voxels) = 0;
};

// These throw InputError if the job does not fit in memory.

/// SART, SIRT or OS-EM, on any backend.
std::unique_ptr<Iteration> make_subset_iteration(const IterativeJob& job, int subsets, double relaxation);
/// Conjugate gradients on the normal equations, with the CPU's projector and its transpose.
std::unique_ptr<Iteration> make_cgls_iteration(const IterativeJob& job);

}  // namespace conestream
