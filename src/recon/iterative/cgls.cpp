#include <algorithm>
#include <numeric>

#include "backends/cpu/projector_pair.hpp"
#include "recon/iterative/iteration.hpp"

namespace conestream {
namespace {

double inner_product(std::span<const float> one, std::span<const float> other) {
  return std::transform_reduce(one.begin(), one.end(), other.begin(), 0.0, std::plus(),
                               [](double first, double second) { return first * second; });
}

void add_multiple(std::span<float> sum, double factor, std::span<const float> values) {
  for (std::size_t index = 0; index < sum.size(); ++index)
    sum[index] += static_cast<float>(factor) * values[index];
}

// Hestenes and Stiefel (1952), for the least |b − Ax|. With the residual r = b − Ax, a pass is
//   s = Aᵀr      p = s + |s|²/|s before|² · p      q = Ap      x += α·p      r −= α·q
class Cgls final : public Iteration {
 public:
  explicit Cgls(const IterativeJob& job)
      : measurements_(job.measurements),
        view_pixels_(measurements_.size().pixel_count()),
        views_(job.plan.views()),
        pair_(job.domain.grid, measurements_.poses(), {measurements_.size(), job.domain.rotation_axis},
              job.plan.engine),
        estimate_(job.domain.grid) {
    std::iota(views_.begin(), views_.end(), 0);
  }

  void start(const std::function<std::optional<Volume>()>& first_estimate) override {
    projected_.resize(views_.size() * view_pixels_);
    residual_.reserve(projected_.size());
    for (const int view : views_)
      std::ranges::copy(measurements_.view(view).pixels, std::back_inserter(residual_));
    if (std::optional<Volume> first = first_estimate()) {
      estimate_ = std::move(*first);
      pair_.load(estimate_.voxels);
      pair_.project(views_, projected_);
      add_multiple(residual_, -1, projected_);
    }
    descent_.resize(estimate_.voxels.size());
    direction_.resize(estimate_.voxels.size());
  }

  std::optional<double> pass(const Watcher& watcher) override {
    pair_.clear();
    if (!in_batches(residual_, 0, watcher,
                    [&](auto views, auto pixels) { pair_.add_adjoint(views, pixels); }))
      return std::nullopt;
    pair_.read(descent_);
    const double steepness = inner_product(descent_, descent_);
    add_multiple(descent_, steepness_ > 0 ? steepness / steepness_ : 0, direction_);
    std::swap(descent_, direction_);
    steepness_ = steepness;

    pair_.load(direction_);
    if (!in_batches(projected_, 1, watcher, [&](auto views, auto pixels) { pair_.project(views, pixels); }))
      return std::nullopt;
    // α = |s|²/|q|² but for rounding. In this form the residual cannot rise, even once that is all there is.
    const double curvature = inner_product(projected_, projected_);
    const double step = curvature > 0 ? inner_product(residual_, projected_) / curvature : 0;
    add_multiple(estimate_.voxels, step, direction_);
    add_multiple(residual_, -step, projected_);
    measurements_.sample_residual(residual_);
    return inner_product(residual_, residual_);
  }

  void read_slices(Range slices, std::span<float> voxels) override { slices_of(estimate_)(slices, voxels); }

 private:
  template <class Work>
  bool in_batches(std::span<float> pixels, std::size_t half_of_pass, const Watcher& watcher,
                  const Work& work) {
    constexpr std::size_t batch_views = 32;
    for (std::size_t first = 0; first < views_.size(); first += batch_views) {
      if (!watcher(static_cast<int>((half_of_pass * views_.size() + first) / 2))) return false;
      const std::size_t count = std::min(batch_views, views_.size() - first);
      work(std::span(views_).subspan(first, count),
           pixels.subspan(first * view_pixels_, count * view_pixels_));
    }
    return true;
  }

  Measurements& measurements_;
  std::size_t view_pixels_;
  std::vector<int> views_;
  ProjectorPair pair_;
  Volume estimate_;
  std::vector<float> descent_;
  std::vector<float> direction_;
  double steepness_ = 0;
  std::vector<float> residual_;
  std::vector<float> projected_;
};

}  // namespace

std::unique_ptr<Iteration> make_cgls_iteration(const IterativeJob& job) {
  const Grid& grid = job.domain.grid;
  const ImageSize detector = job.measurements.size();
  const double floats = 3 * static_cast<double>(grid.voxel_count()) +
                        2.0 * job.plan.views() * static_cast<double>(detector.pixel_count());
  require_host_memory(grid,
                      job.other_bytes + sizeof(float) * floats +
                          ProjectorPair::bytes(grid, job.plan.views(), {detector, job.domain.rotation_axis}),
                      job.plan.engine,
                      "Give a larger --spacing, --bin the views, or use --method sart, which needs less");
  return std::make_unique<Cgls>(job);
}

}  // namespace conestream
