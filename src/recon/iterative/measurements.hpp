#pragma once

#include "backends/backend.hpp"
#include "base/thread_pool.hpp"
#include "recon/iterative/domain.hpp"

namespace conestream {

/// The corrected views, and the step that compares projections with them.
class Measurements {
 public:
  /// Reads nothing yet. The plan and the domain must outlive this.
  Measurements(const Plan& plan, const Domain& domain);

  ImageSize size() const { return size_; }
  const std::vector<Pose>& poses() const { return poses_; }

  const Image& view(int index) const { return views_[index]; }

  /// Views are read in order. `clip` raises values below 0 to it.
  void read_next(ImageStack& stack, bool clip);
  /// What correct() would return for all views of an empty volume.
  double energy(bool ratios) const { return ratios ? magnitude_ : energy_; }
  double mean_value() const { return magnitude_ / static_cast<double>(views_.size() * size_.pixel_count()); }
  /// About the object's mean value: exact for a uniform ball that fills the field.
  double typical_value() const;

  /// Divides differences by these, the projections of a volume of ones, in place of the rays' lengths.
  void set_ray_sums(std::vector<Image> ray_sums) { ray_sums_ = std::move(ray_sums); }
  /// Turns each projection of these views into its correction: (measured − projected) / ray sum, or with
  /// `ratios` measured / projected − 1. Returns the sum of the squared differences; with `ratios`, of the
  /// differences of square roots, in which Poisson noise is even.
  double correct(std::span<const int> views, std::span<Image> projections, bool ratios);
  /// In place of correct(), for a method that holds measured − projected for all views.
  void sample_residual(std::span<const float> residual);
  /// Of the views corrected since the last call: the RMS of measured − projected, without its noise, as a
  /// share of the RMS of the measured values.
  double take_systematic_misfit();

 private:
  struct Misfit {
    double squares = 0;
    // From a sample of the rows: each difference times one nearby, in which noise cancels, and the measured
    // squares.
    double products = 0;
    double energy = 0;
  };

  template <class Difference>
  void sample_row(int view, int row, const Difference& difference_at, Misfit& sum) const;
  Misfit correct_rows(int view, Range rows, bool ratios, Image& projection) const;

  const Plan& plan_;
  const Domain& domain_;
  ImageSize size_;
  std::vector<Pose> poses_;
  std::vector<Image> views_;
  std::vector<Image> ray_sums_;
  Image stored_;
  double energy_ = 0;
  double magnitude_ = 0;
  Misfit sampled_;
  ThreadPool pool_;
};

}  // namespace conestream
