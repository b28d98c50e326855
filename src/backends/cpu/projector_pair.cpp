#include "backends/cpu/projector_pair.hpp"

#include <algorithm>

#include "base/rounding.hpp"

namespace conestream {
namespace {

std::size_t floats_in_group(const cpu::RunLayout& layout) {
  return std::size_t{cpu::group_runs} * layout.run_stride();
}

std::size_t floats_in_view(const cpu::RunLayout& layout) {
  return divide_up(layout.runs(), cpu::group_runs) * floats_in_group(layout);
}

// Each task of the adjoint reads the whole batch, and each batch goes through the whole volume.
std::size_t views_in_batch(const cpu::RunLayout& layout, std::size_t views) {
  constexpr std::size_t batch_floats = std::size_t{2} << 20;
  return std::min(std::max<std::size_t>(batch_floats / floats_in_view(layout), 8), views);
}

}  // namespace

ProjectorPair::ProjectorPair(const Grid& grid, std::span<const Pose> poses,
                             const cpu::DetectorLayout& detector, const Engine& engine)
    : kernels_(cpu::solver_kernels(engine.instruction_set)),
      exact_interpolation_(engine.exact_interpolation),
      view_pixels_(detector.size.pixel_count()),
      slices_(grid.size.z),
      pool_(engine.threads),
      layout_(grid, detector),
      groups_(divide_up(layout_.runs(), cpu::group_runs)),
      volume_(grid, layout_.axes(), pool_),
      batch_views_(views_in_batch(layout_, poses.size())),
      weighted_(AlignedFloats::zeros(batch_views_ * floats_in_view(layout_))) {
  for (const Pose& pose : poses) rays_.push_back(layout_.rays(pose));
  for (int worker = 0; worker < pool_.size(); ++worker) {
    scratch_.push_back(
        {AlignedFloats(floats_in_group(layout_)),
         AlignedFloats::zeros(cpu::project_spare_floats(volume_.size()[0], layout_.run_stride())),
         AlignedFloats::zeros(cpu::spread_spare_floats(volume_.size()[0], layout_.run_stride()))});
  }
}

double ProjectorPair::bytes(const Grid& grid, std::size_t views, const cpu::DetectorLayout& detector) {
  const cpu::RunLayout layout(grid, detector);
  return sizeof(float) * static_cast<double>(cpu::PaddedVolume::float_count(grid, layout.axes()) +
                                             views_in_batch(layout, views) * floats_in_view(layout));
}

Range ProjectorPair::runs_of(int group) const {
  return {group * cpu::group_runs, std::min((group + 1) * cpu::group_runs, layout_.runs())};
}

void ProjectorPair::clear() {
  volume_.clear(pool_);
  padding_is_dirty_ = false;
}

void ProjectorPair::load(std::span<const float> voxels) {
  if (padding_is_dirty_) clear();
  volume_.load(voxels, pool_);
}

void ProjectorPair::project(std::span<const int> views, std::span<float> pixels) {
  CONESTREAM_CHECK(!padding_is_dirty_ && pixels.size() == views.size() * view_pixels_);
  for (std::size_t first = 0; first < views.size(); first += batch_views_) {
    const auto count = static_cast<int>(std::min(batch_views_, views.size() - first));
    // The same runs of neighbouring views cross nearly the same voxels, which are then still in the cache.
    pool_.for_each(count * groups_, [&](int task, int worker) {
      const std::size_t index = first + task % count;
      const auto& [rays, reversed] = rays_[views[index]];
      Scratch& scratch = scratch_[worker];
      const cpu::RunGroup group =
          layout_.group(runs_of(task / count), scratch.sums.data(), scratch.for_projecting.data());
      std::fill_n(group.sums, scratch.sums.size(), 0.0F);
      kernels_.project(volume_, rays, group, exact_interpolation_);
      layout_.write_runs(group, reversed, &pixels[index * view_pixels_]);
    });
  }
}

void ProjectorPair::add_adjoint(std::span<const int> views, std::span<const float> pixels) {
  CONESTREAM_CHECK(pixels.size() == views.size() * view_pixels_);
  padding_is_dirty_ = true;
  for (std::size_t first = 0; first < views.size(); first += batch_views_)
    add_batch(views.subspan(first, std::min(batch_views_, views.size() - first)),
              pixels.subspan(first * view_pixels_));
}

// A ray adds to one slice at a time, so threads that own slices never meet. Rays differ in the axis along
// which they step, and the axes take turns.
void ProjectorPair::add_batch(std::span<const int> views, std::span<const float> pixels) {
  const auto count = static_cast<int>(views.size());
  const int groups = count * groups_;
  const auto group_at = [&](int index, int worker) {
    return layout_.group(runs_of(index % groups_), weighted_.data() + index * floats_in_group(layout_),
                         scratch_[worker].for_spreading.data());
  };
  std::vector<unsigned> axes(groups);
  pool_.for_each(groups, [&](int index, int worker) {
    const auto& [rays, reversed] = rays_[views[index / groups_]];
    const cpu::RunGroup group = group_at(index, worker);
    layout_.read_runs(&pixels[index / groups_ * view_pixels_], reversed, group);
    axes[index] = kernels_.weigh_rays(rays, group);
  });
  for (int axis = 0; axis < 3; ++axis) {
    const int slices = volume_.size()[axis];
    const int task_slices =
        cpu::stack_slices * std::clamp(slices / (4 * cpu::stack_slices * pool_.size()), 1, 4);
    pool_.for_each(divide_up(slices, task_slices), [&](int task, int worker) {
      const Range own{task * task_slices, std::min((task + 1) * task_slices, slices)};
      for (int turn = 0; turn < groups; ++turn) {
        // As in project(), the views take turns.
        const int index = turn % count * groups_ + turn / count;
        if ((axes[index] >> axis & 1U) == 0) continue;
        kernels_.spread(volume_, rays_[views[index / groups_]].rays, group_at(index, worker),
                        exact_interpolation_, axis, own);
      }
    });
  }
}

}  // namespace conestream
