#include "backends/cpu/run_layout.hpp"

#include "backends/cpu/line_volume.hpp"
#include "base/rounding.hpp"

namespace conestream::cpu {

RunLayout::RunLayout(const Grid& grid, const DetectorLayout& detector)
    : grid_(grid),
      detector_(detector),
      axes_(line_axes(grid, detector.rotation_axis)),
      runs_are_columns_(axes_[0] == detector.rotation_axis) {}

int RunLayout::run_stride() const {
  return (divide_up(run_length(), max_lanes) | 1) * max_lanes;
}

glm::dmat3 RunLayout::pixel_from_place() const {
  return runs_are_columns_ ? glm::dmat3({0, 1, 0}, {1, 0, 0}, {0, 0, 1}) : glm::dmat3(1);
}

RunRays RunLayout::rays(const Pose& pose) const {
  const Rays upwards = Rays(grid_, pose, detector_.rotation_axis).rearranged(axes_, pixel_from_place());
  if (upwards.origin[0][0] >= 0) return {upwards, false};
  return {upwards.rearranged({0, 1, 2}, {{-1, 0, 0}, {0, 1, 0}, {run_length() - 1, 0, 1}}), true};
}

template <class Visit>
void RunLayout::visit_pixels(const RunGroup& group, bool reversed, const Visit& visit) const {
  const bool runs_are_stored_whole = runs_are_columns_ == detector_.stored_transposed;
  const std::ptrdiff_t run_step = runs_are_stored_whole ? run_length() : 1;
  const std::ptrdiff_t place_step = runs_are_stored_whole ? 1 : runs();
  for (int place = 0; place < group.length; ++place) {
    const std::ptrdiff_t first =
        (reversed ? group.length - 1 - place : place) * place_step + group.runs.begin * run_step;
    for (std::ptrdiff_t run = 0; run < group.runs.size(); ++run)
      visit(group.sums[run * group.stride + place], first + run * run_step);
  }
}

void RunLayout::write_runs(const RunGroup& group, bool reversed, float* view) const {
  visit_pixels(group, reversed, [&](const float& own, std::ptrdiff_t pixel) { view[pixel] = own; });
}

void RunLayout::read_runs(const float* view, bool reversed, const RunGroup& group) const {
  visit_pixels(group, reversed, [&](float& own, std::ptrdiff_t pixel) { own = view[pixel]; });
}

}  // namespace conestream::cpu
