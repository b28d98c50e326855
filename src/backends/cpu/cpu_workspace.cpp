#include "backends/cpu/cpu_workspace.hpp"

#include <algorithm>

#include "backends/cpu/line_volume.hpp"
#include "backends/cpu/run_layout.hpp"
#include "backends/cpu/view_window.hpp"
#include "base/rounding.hpp"

namespace conestream {
namespace cpu {
namespace {

class CpuWorkspace final : public Workspace {
 public:
  CpuWorkspace(const WorkspaceSetup& setup, const Engine& engine)
      : setup_(setup),
        backproject_(kernels_for(engine.instruction_set).add_window),
        kernels_(solver_kernels(engine.instruction_set)),
        exact_interpolation_(engine.exact_interpolation),
        pool_(engine.threads),
        layout_(setup.grid, {setup.detector, setup.rotation_axis}),
        axes_(layout_.axes()),
        task_runs_(setup.emission.scatter_mm > 0 ? layout_.runs() : group_runs),
        volume_(setup.grid, axes_, pool_) {
    if (setup.emission.attenuation) {
      const Volume resampled = attenuation_on(setup.grid, *setup.emission.attenuation);
      most_attenuation_per_mm_ = std::ranges::max(resampled.voxels);
      attenuation_.emplace(setup.grid, axes_, pool_).load(resampled.voxels, pool_);
    }
    if (setup.smooths) smoothed_.emplace(setup.grid, axes_, pool_);
    if (setup.subset_views > 0) {
      window_.emplace(BackprojectorSetup{setup.grid, setup.detector, setup.rotation_axis, setup.subset_views,
                                         engine.threads, engine.exact_interpolation},
                      axes_);
    }
    for (int worker = 0; worker < pool_.size(); ++worker) {
      scratch_.push_back(
          {AlignedFloats(static_cast<std::size_t>(task_runs_) * layout_.run_stride()),
           AlignedFloats::zeros(attenuation_ ? emission_spare_floats(task_runs_, layout_.run_stride())
                                             : project_spare_floats(volume_.size()[0], layout_.run_stride())),
           AlignedFloats::zeros(std::size_t{bundle_lines} * max_segment)});
    }
  }

  void load(std::span<const float> voxels) override { volume_.load(voxels, pool_); }
  void read_slices(Range slices, std::span<float> voxels) override {
    volume_.read_slices(slices, voxels, pool_);
  }

  void project(std::span<const Pose> poses, std::span<Image> views) override {
    for (Image& view : views) view.resize(setup_.detector);
    const auto count = static_cast<int>(poses.size());
    // The views take turns, as neighbouring ones find their voxels in the cache.
    pool_.for_each(count * divide_up(layout_.runs(), task_runs_), [&](int task, int worker) {
      const int first = task / count * task_runs_;
      project_runs(poses[task % count], {first, std::min(first + task_runs_, layout_.runs())},
                   scratch_[worker], views[task % count]);
    });
  }

  void update(std::span<const Image> corrections, std::span<const glm::dmat4x3> pixel_from_world,
              const Update& rule) override {
    std::vector<ViewCover> covers;
    window_->clear();
    for (std::size_t view = 0; view < corrections.size(); ++view) {
      window_->add(corrections[view], pixel_from_world[view], pool_);
      const glm::dmat4x3 matrix =
          layout_.pixel_from_place() * pixel_from_world[view] * setup_.grid.world_from_voxel();
      covers.push_back({{matrix[axes_[0]], matrix[axes_[1]], matrix[axes_[2]], matrix[3]},
                        {layout_.run_length(), layout_.runs()}});
    }
    // The lines of a tile read the same few detector columns, which then stay in the cache.
    constexpr int tile_a = 16 * bundle_side;
    constexpr int tile_b = 4 * bundle_side;
    const glm::ivec3 size = volume_.size();
    const int segment = round_up(divide_up(size[0], divide_up(size[0], max_segment)), max_lanes);
    const int tiles_a = divide_up(size[1], tile_a);
    pool_.for_each(tiles_a * divide_up(size[2], tile_b), [&](int tile, int worker) {
      const int first_a = tile % tiles_a * tile_a;
      const int first_b = tile / tiles_a * tile_b;
      for (int b = first_b; b < std::min(first_b + tile_b, size[2]); b += bundle_side) {
        for (int a = first_a; a < std::min(first_a + tile_a, size[1]); a += bundle_side) {
          for (int along = 0; along < size[0]; along += segment)
            update_bundle({along, a, b}, segment, covers, rule, scratch_[worker]);
        }
      }
    });
  }

  void smooth(const Smoothing& step) override {
    Smoothing reordered = step;
    for (int axis = 0; axis < 3; ++axis) reordered.axis_weights[axis] = step.axis_weights[axes_[axis]];
    pool_.for_each(volume_.size()[2],
                   [&](int b, int /*worker*/) { kernels_.smooth(volume_, reordered, b, *smoothed_); });
    std::swap(volume_, *smoothed_);
  }

 private:
  struct Scratch {
    AlignedFloats sums;
    AlignedFloats spare;
    AlignedFloats block;  // 0 between two updates.
  };

  void project_runs(const Pose& pose, Range runs, Scratch& scratch, Image& view) const {
    const auto [rays, reversed] = layout_.rays(pose);
    const RunGroup group = layout_.group(runs, scratch.sums.data(), scratch.spare.data());
    std::fill_n(group.sums, scratch.sums.size(), 0.0F);
    if (attenuation_) {
      kernels_.project_emission(volume_, *attenuation_, rays,
                                emission_planes(rays, setup_.emission.scatter_mm, most_attenuation_per_mm_),
                                group);
    } else {
      kernels_.project(volume_, rays, group, exact_interpolation_);
    }
    layout_.write_runs(group, reversed, view.pixels.data());
  }

  // The corrections are summed in the cache and applied at once, so no second volume is needed.
  void update_bundle(std::array<int, 3> first_voxel, int segment, std::span<const ViewCover> covers,
                     const Update& rule, Scratch& scratch) {
    const glm::ivec3 size = volume_.size();
    KernelBlock block{.voxels = scratch.block.data(),
                      .segment = segment,
                      .first_voxel = first_voxel,
                      .upcoming = scratch.block.data()};
    for (int line = 0; line < bundle_lines; ++line) {
      const bool inside =
          first_voxel[1] + line % bundle_side < size[1] && first_voxel[2] + line / bundle_side < size[2];
      block.live_end[line] = inside ? std::min(segment, size[0] - first_voxel[0]) : 0;
    }
    backproject_(block, window_->views());
    kernels_.update(block, covers, rule, volume_);
  }

  WorkspaceSetup setup_;
  Kernel backproject_;
  const SolverKernels& kernels_;
  bool exact_interpolation_;
  ThreadPool pool_;
  RunLayout layout_;
  glm::ivec3 axes_;
  int task_runs_;
  PaddedVolume volume_;
  std::optional<PaddedVolume> attenuation_;
  std::optional<PaddedVolume> smoothed_;
  double most_attenuation_per_mm_ = 0;
  std::optional<ViewWindow> window_;
  std::vector<Scratch> scratch_;
};

}  // namespace
}  // namespace cpu

double cpu_workspace_bytes(const WorkspaceSetup& setup) {
  const glm::ivec3 axes = cpu::line_axes(setup.grid, setup.rotation_axis);
  const int volumes = 1 + (setup.smooths ? 1 : 0) + (setup.emission.attenuation ? 1 : 0);
  glm::dvec2 padded(setup.detector.columns, setup.detector.rows);
  if (axes[0] == setup.rotation_axis) std::swap(padded.x, padded.y);
  padded += glm::dvec2(2 * (cpu::run_padding + cpu::max_lanes), 2 * cpu::side_padding);
  return sizeof(float) * (volumes * static_cast<double>(cpu::PaddedVolume::float_count(setup.grid, axes)) +
                          setup.subset_views * padded.x * padded.y);
}

std::unique_ptr<Workspace> make_cpu_workspace(const WorkspaceSetup& setup, const Engine& engine) {
  return std::make_unique<cpu::CpuWorkspace>(setup, engine);
}

}  // namespace conestream
