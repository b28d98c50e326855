#include "recon/iterative/measurements.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "backends/cpu/solver_kernels.hpp"
#include "base/rounding.hpp"

namespace conestream {

Measurements::Measurements(const Plan& plan, const Domain& domain)
    : plan_(plan),
      domain_(domain),
      size_{plan.detector().columns, domain.rows.size()},
      pool_(plan.engine.threads) {
  for (const Pose& pose : plan.poses) poses_.push_back(pose.shifted({0, -domain.rows.begin}));
}

void Measurements::read_next(ImageStack& stack, bool clip) {
  stack.read(static_cast<int>(views_.size()), plan_.corrector->stored_rows(domain_.rows), stored_);
  Image& view = views_.emplace_back();
  plan_.corrector->apply(stored_, domain_.rows, view);
  for (float& value : view.pixels) {
    if (clip) value = std::max(value, 0.0F);
    energy_ += double{value} * value;
    magnitude_ += std::abs(value);
  }
}

double Measurements::typical_value() const {
  // A ball's chords, each weighted by itself, average 1.5 radii.
  return magnitude_ > 0 ? energy_ / magnitude_ / (1.5 * plan_.trajectory.field().radius_mm) : 0;
}

double Measurements::correct(std::span<const int> views, std::span<Image> projections, bool ratios) {
  constexpr int band_rows = 32;
  const int bands = divide_up(size_.rows, band_rows);
  std::vector<Misfit> sums(views.size() * bands);
  pool_.for_each(static_cast<int>(sums.size()), [&](int task, int /*worker*/) {
    const int first = task % bands * band_rows;
    sums[task] = correct_rows(views[task / bands], {first, std::min(first + band_rows, size_.rows)}, ratios,
                              projections[task / bands]);
  });
  double squares = 0;
  for (const Misfit& sum : sums) {
    squares += sum.squares;
    sampled_.products += sum.products;
    sampled_.energy += sum.energy;
  }
  return squares;
}

template <class Difference>
void Measurements::sample_row(int view, int row, const Difference& difference_at, Misfit& sum) const {
  constexpr int lag = 2;
  const float* measured = views_[view].row(row);
  for (int column = lag; (row + view) % 8 == 0 && column < size_.columns; ++column) {
    sum.products += double{difference_at(column)} * difference_at(column - lag);
    sum.energy += double{measured[column]} * measured[column];
  }
}

void Measurements::sample_residual(std::span<const float> residual) {
  const float* differences = residual.data();
  for (int view = 0; view < std::ssize(views_); ++view) {
    for (int row = 0; row < size_.rows; ++row, differences += size_.columns)
      sample_row(view, row, [&](int column) { return differences[column]; }, sampled_);
  }
}

double Measurements::take_systematic_misfit() {
  const Misfit sums = std::exchange(sampled_, {});
  return sums.products > 0 && sums.energy > 0 ? std::sqrt(sums.products / sums.energy) : 0;
}

Measurements::Misfit Measurements::correct_rows(int view, Range rows, bool ratios, Image& projection) const {
  // Without a limit, a ray that grazes the estimate would blow up the voxels beside it.
  constexpr float most_ratio = 16;
  const Rays rays(domain_.grid, poses_[view], domain_.rotation_axis);
  const auto least_sum_mm = static_cast<float>(rays.plane_step_mm());
  std::vector<float> chords_mm(round_up(size_.columns, cpu::max_lanes));
  Misfit sum;
  for (int row = rows.begin; row < rows.end; ++row) {
    const float* measured = views_[view].row(row);
    float* values = projection.row(row);
    sample_row(view, row, [&](int column) { return measured[column] - values[column]; }, sum);
    if (!ratios && ray_sums_.empty())
      cpu::solver_kernels(plan_.engine.instruction_set).chords(rays, row, chords_mm);
    const float* sums_mm = ray_sums_.empty() ? chords_mm.data() : ray_sums_[view].row(row);
    for (int column = 0; column < size_.columns; ++column) {
      const float difference = measured[column] - values[column];
      const double misfit =
          ratios ? std::sqrt(measured[column]) - std::sqrt(std::max(values[column], 0.0F)) : difference;
      sum.squares += misfit * misfit;
      if (ratios) {
        values[column] = values[column] > 0 ? std::min(difference / values[column], most_ratio - 1) : 0;
      } else {
        values[column] = sums_mm[column] > 0 ? difference / std::max(sums_mm[column], least_sum_mm) : 0;
      }
    }
  }
  return sum;
}

}  // namespace conestream
