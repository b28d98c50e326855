#include "backends/cpu/solver_kernels.hpp"

#include <algorithm>

// The instruction sets of kernel.cpp.
#undef HWY_DISABLED_TARGETS
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_SSE4 | (HWY_AVX3 - 1) | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "backends/cpu/solver_kernels.cpp"
#include <hwy/foreach_target.h>
// Must follow foreach_target.h.
#include <hwy/highway.h>

#include "backends/cpu/spread-inl.hpp"
#include "backends/cpu/weigh-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

HWY_INLINE Floats updated(Floats voxel, Floats change, const Update& rule) {
  if (rule.kind == Update::Kind::add) return hn::Max(voxel + change, splat(rule.least));
  if (rule.kind == Update::Kind::raise) return hn::Max(voxel, change);
  const Floats product = hn::MulAdd(voxel, change, voxel);
  return hn::IfThenElseZero(product > splat(Update::negligible), product);
}

HWY_NOINLINE void update_block(const KernelBlock& block, std::span<const ViewCover> views,
                               const Update& wanted_rule, PaddedVolume& volume) {
  const Update rule = wanted_rule;  // A copy, which no store can alias.
  const glm::ivec3 size = volume.size();
  const int voxels = std::min(block.segment, size[0] - block.first_voxel[0]);
  BlockWeights weights;
  weigh_block(block, voxels, views, weights);

  for (int line = 0; line < bundle_lines; ++line) {
    const int a = block.first_voxel[1] + line % bundle_side;
    const int b = block.first_voxel[2] + line / bundle_side;
    float* sums = block.voxels + std::ptrdiff_t{line} * block.segment;
    if (a >= size[1] || b >= size[2]) continue;
    float* estimate = volume.line(a, b) + block.first_voxel[0];
    const float* upcoming = estimate + (a + bundle_side < size[1] ? bundle_side * volume.stride(1) : 0);
    const float* varying = &weights.varying[std::size_t{max_segment} * line];
    const bool varies = weights.varies[line];
    const Floats constant = splat(weights.constant[line]);
    Floats scale = splat(rule.gain) / hn::Max(constant, splat(rule.least_weight));
    for (int voxel = 0; voxel < voxels; voxel += lanes) {
      __builtin_prefetch(upcoming + voxel, 1, 2);
      if (varies)
        scale = splat(rule.gain) / hn::Max(constant + load(varying + voxel), splat(rule.least_weight));
      Floats value = updated(load(estimate + voxel), load(sums + voxel) * scale, rule);
      if (voxel + lanes > voxels) value = hn::IfThenElseZero(hn::FirstN(floats, voxels - voxel), value);
      hn::Store(value, floats, estimate + voxel);
      hn::Store(splat(0), floats, sums + voxel);
    }
  }
}

HWY_NOINLINE void smooth_plane(const PaddedVolume& from, const Smoothing& step, int b, PaddedVolume& to) {
  const glm::ivec3 size = from.size();
  for (int a = 0; a < size[1]; ++a) {
    for (int first = 0; first < size[0]; first += lanes) {
      // The normalised gradient at the voxels that lie `back` from these. It is 0 across the volume's faces.
      const auto flux = [&](glm::ivec3 back) HWY_ATTR {
        const glm::ivec3 at = glm::ivec3(first, a, b) - back;
        const float* voxels = from.line(at[1], at[2]) + at[0];
        const Floats here = hn::LoadU(floats, voxels);
        Floats3 gradient;
        Floats squared = splat(step.softness * step.softness);
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; ++axis) {
          const Floats index = axis == 0 ? lane_index() + splat(at[0]) : splat(at[axis]);
          const Floats rise =
              (hn::LoadU(floats, voxels + from.stride(axis)) - here) * splat(step.axis_weights[axis]);
          gradient[axis] =
              hn::IfThenElseZero(hn::And(index >= splat(0), index < splat(size[axis] - 1)), rise);
          squared = hn::MulAdd(gradient[axis], gradient[axis], squared);
        }
        const Floats scale = splat(step.rate) / hn::Sqrt(squared);
        for (int axis = 0; axis < 3; ++axis) gradient[axis] *= scale * splat(step.axis_weights[axis]);
        return gradient;
      };
      const Floats3 own = flux({0, 0, 0});
      const Floats change =
          own[0] + own[1] + own[2] - flux({1, 0, 0})[0] - flux({0, 1, 0})[1] - flux({0, 0, 1})[2];
      const Floats value = load(from.line(a, b) + first) + change;
      hn::Store(hn::IfThenElseZero(hn::FirstN(floats, size[0] - first), value), floats,
                to.line(a, b) + first);
    }
  }
}

const SolverKernels& all_solver_kernels() {
  static constexpr SolverKernels kernels{project_group,    weigh_rays,   spread_group, splat_volume,
                                         project_emission, update_block, smooth_plane, measure_chords};
  return kernels;
}

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace conestream::cpu {

const SolverKernels& solver_kernels(InstructionSet set) {
  const SolverKernels& (*chosen)() = HWY_STATIC_DISPATCH(all_solver_kernels);
  if (set == InstructionSet::avx512) chosen = HWY_CHOOSE_AVX3(all_solver_kernels);
  if (set == InstructionSet::avx2) chosen = HWY_CHOOSE_AVX2(all_solver_kernels);
  return chosen();
}

}  // namespace conestream::cpu
#endif
