#include <algorithm>
#include <cmath>
#include <limits>

#include "base/checkpoint.hpp"
#include "base/rounding.hpp"
#include "recon/iterative/iteration.hpp"
#include "recon/iterative/subsets.hpp"

namespace conestream {
namespace {

// Projects, corrects, backprojects and updates, subset by subset.
class SubsetIteration final : public Iteration {
 public:
  SubsetIteration(const IterativeJob& job, int subsets, double relaxation)
      : plan_(job.plan),
        options_(job.options),
        domain_(job.domain),
        measurements_(job.measurements),
        multiplies_(plan_.method == Method::osem),
        relaxation_(relaxation),
        subsets_(ordered_subsets(plan_.poses, plan_.trajectory.orbit(), subsets)),
        images_(divide_up(plan_.views(), subsets)),
        workspace_(make_workspace(
            {domain_.grid, measurements_.size(), domain_.rotation_axis, static_cast<int>(images_.size()),
             options_.total_variation > 0, options_.emission},
            plan_.engine, job.other_bytes + own_host_bytes())) {}

  void start(const std::function<std::optional<Volume>()>& first_estimate) override {
    if (needs_ray_sums()) {
      workspace_->load(Volume(domain_.grid, 1).voxels);
      std::vector<Image> ray_sums(plan_.views());
      workspace_->project(measurements_.poses(), ray_sums);
      measurements_.set_ray_sums(std::move(ray_sums));
      workspace_->load(Volume(domain_.grid).voxels);
    }
    const std::optional<Volume> first = first_estimate();
    if (first) workspace_->load(first->voxels);
    if (!multiplies_) return;
    // A voxel at 0 stays there, which is right only for those that no view sees.
    const double level = measurements_.typical_value() * (first ? 0.01 : 0.5);
    std::ranges::fill(images_, Image(measurements_.size(), 1));
    for (const std::vector<int>& subset : subsets_)
      update(subset, {Update::Kind::raise, static_cast<float>(level)});
  }

  std::optional<double> pass(const Watcher& watcher) override {
    const Update rule{multiplies_ ? Update::Kind::multiply : Update::Kind::add,
                      static_cast<float>(relaxation_),
                      options_.non_negative ? 0 : std::numeric_limits<float>::lowest()};
    double misfit = 0;
    int views_done = 0;
    for (const std::vector<int>& subset : subsets_) {
      if (!watcher(views_done)) return std::nullopt;
      std::vector<Pose> poses;
      poses.reserve(subset.size());
      for (const int view : subset) poses.push_back(measurements_.poses()[view]);
      const std::span<Image> images = std::span(images_).first(subset.size());
      workspace_->project(poses, images);
      misfit += measurements_.correct(subset, images, multiplies_);
      update(subset, rule);
      views_done += static_cast<int>(subset.size());
    }
    if (!std::isfinite(misfit)) throw Error("The iteration diverged. Give a smaller --relaxation.");
    smooth();
    return misfit;
  }

  void read_slices(Range slices, std::span<float> voxels) override {
    workspace_->read_slices(slices, voxels);
  }

 private:
  bool needs_ray_sums() const { return options_.emission.attenuation && !multiplies_; }

  double own_host_bytes() const {
    const double views = (needs_ray_sums() ? plan_.views() : 0) + static_cast<double>(images_.size());
    return sizeof(float) * views * static_cast<double>(measurements_.size().pixel_count());
  }

  // A voxel that fewer views see takes only a part of their correction. On a helix with few rows most voxels
  // are at a view's edge, and would oscillate if each took all of it.
  double least_views(const std::vector<int>& subset) const {
    const FieldOfView& field = plan_.trajectory.field();
    if (field.path != PathKind::helix || plan_.detector().rows > 8) return 0.5;
    const auto height_mm = [&](int view) {
      return glm::dot(axis_point_in_view(plan_.trajectory.orbit(), plan_.poses[view], plan_.detector()),
                      field.axis);
    };
    const double middle_mm = height_mm(subset[subset.size() / 2]);
    return static_cast<double>(std::ranges::count_if(subset, [&](int view) {
      return std::abs(height_mm(view) - middle_mm) <= field.view_half_height_mm;
    }));
  }

  void update(const std::vector<int>& subset, Update rule) {
    const FieldOfView& field = plan_.trajectory.field();
    std::vector<glm::dmat4x3> matrices;
    double farthest = 0;
    for (const int view : subset) {
      const Pose& pose = measurements_.poses()[view];
      glm::dmat4x3& matrix = matrices.emplace_back(pose.pixel_from_world());
      for (int column = 0; plan_.trajectory.is_fan_beam() && column < 4; ++column) matrix[column].y = 0;
      farthest = std::max(farthest,
                          pose.is_parallel() ? 1 : std::abs(pose.depth(field.centre_mm)) + field.radius_mm);
    }
    rule.least_weight = static_cast<float>(least_views(subset) / (farthest * farthest));
    workspace_->update(std::span(images_).first(subset.size()), matrices, rule);
  }

  void smooth() {
    constexpr int steps = 20;
    const auto rate = static_cast<float>(options_.total_variation * measurements_.typical_value() / steps);
    if (!(rate > 1e-18F)) return;
    const glm::dvec3 spacing_mm = domain_.grid.spacing_mm;
    // With a softness of 6 rates or more, each voxel becomes a mean of itself and its neighbours.
    const Smoothing step{rate, 8 * rate, std::min({spacing_mm.x, spacing_mm.y, spacing_mm.z}) / spacing_mm};
    for (int index = 0; index < steps; ++index) {
      checkpoint();
      workspace_->smooth(step);
    }
  }

  const Plan& plan_;
  const IterativeOptions& options_;
  const Domain& domain_;
  Measurements& measurements_;
  bool multiplies_;
  double relaxation_;
  std::vector<std::vector<int>> subsets_;
  std::vector<Image> images_;  // One subset's projections, then its corrections.
  std::unique_ptr<Workspace> workspace_;
};

}  // namespace

std::unique_ptr<Iteration> make_subset_iteration(const IterativeJob& job, int subsets, double relaxation) {
  return std::make_unique<SubsetIteration>(job, subsets, relaxation);
}

}  // namespace conestream
