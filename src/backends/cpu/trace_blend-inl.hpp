// Projection onto an upright or slightly tilted detector. solver_kernels.cpp includes this once for each
// instruction set.
#if defined(CONESTREAM_TRACE_BLEND_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CONESTREAM_TRACE_BLEND_INL
#undef CONESTREAM_TRACE_BLEND_INL
#else
#define CONESTREAM_TRACE_BLEND_INL
#endif

#include "backends/cpu/trace_paths-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

// The lines of voxels beside a run's path through a slice are blended once, and the run reads the blend:
// loads and permutes, no gathers.
//
// On a sheared path the blend's weight changes from voxel to voxel, and bilinear interpolation is a parabola
// between two of them: a share f of the way, it lies f·(1 − f)·bulge above the straight line. That is exact
// but between the two voxels where the path crosses a line.

enum class Blending {
  upright,
  sheared,  ///< Without bulges, which on white noise come to 0.55 times the shear.
  bulging,
};
template <Blending blending>
using BlendingIs = std::integral_constant<Blending, blending>;

/// Up to here, leaving out the bulges errs by less than 1% RMS, with room for views that vary.
constexpr float max_shear_without_bulges = 0.0155F;

/// One run's way through the slices of one stack.
struct RunInStack {
  const StackCrossings& at;
  int run;
  float bend;
  float shear;
  std::ptrdiff_t to_next_stack;  ///< From a voxel on the path, for prefetching.
};

/// The voxels of one stack.
template <class Voxel>
struct StackOf {
  std::array<Voxel*, stack_slices> first_lines;
  std::ptrdiff_t line_stride;
  int lines;
  int voxels;
};
using Stack = StackOf<const float>;

/// For each slice of a stack, a blend and then its bulges, each before the voxel at which it is stored.
struct Blends {
  float* first;
  std::ptrdiff_t stride;

  float* values(int slice) const { return first + 2 * stride * slice; }
  float* bulges(int slice) const { return values(slice) + stride; }
};

/// For some vectors in a row, in each slice of a stack: what to load, and where the vector lies from there.
struct alignas(64) VectorStarts {
  static constexpr int most = 2 * max_lanes;
  std::array<std::array<int, most>, stack_slices> index;
  std::array<std::array<float, most>, stack_slices> offset;
};

/// The last lane of `before`, then all but the last of `values`.
HWY_INLINE Floats one_lane_back(Floats before, [[maybe_unused]] Floats values) {
#if HWY_TARGET == HWY_AVX3
  return hn::BitCast(floats, Ints{_mm512_maskz_alignr_epi32(0xFFFF, hn::BitCast(ints, values).raw,
                                                            hn::BitCast(ints, before).raw, lanes - 1)});
#elif HWY_TARGET == HWY_AVX2
  return hn::CombineShiftRightBytes<12>(floats, values, hn::ConcatLowerUpper(floats, values, before));
#elif HWY_TARGET == HWY_SCALAR
  return before;
#else
  static_assert(lanes == 4);
  return hn::CombineShiftRightBytes<12>(floats, values, before);
#endif
}

/// In each slice, the first of the two lines beside an upright path, and the other's share.
template <class Voxel>
struct UprightLines {
  std::array<Voxel*, stack_slices> lowers;
  std::array<Floats, stack_slices> shares;

  HWY_INLINE UprightLines(const StackOf<Voxel>& stack, const RunInStack& path) {
#pragma GCC unroll stack_slices
    for (int slice = 0; slice < stack_slices; ++slice) {
      const float from_border = std::clamp<float>(path.at.across[slice][path.run] + 1, 0, stack.lines + 1);
      const int line = static_cast<int>(from_border);
      lowers[slice] = stack.first_lines[slice] + (line - 1) * stack.line_stride;
      shares[slice] = splat(from_border - line);
    }
  }
};

HWY_NOINLINE void blend_upright(Stack stack, RunInStack path, Blends blends) {
  const UprightLines<const float> lines(stack, path);
  for (std::ptrdiff_t voxel = path.at.first_voxel[path.run] & -lanes, end = path.at.end_voxel[path.run];
       voxel < end; voxel += lanes) {
#pragma GCC unroll stack_slices
    for (int slice = 0; slice < stack_slices; ++slice) {
      const float* lower = lines.lowers[slice] + voxel;
      __builtin_prefetch(lower + path.to_next_stack, 0, 2);
      hn::Store(mix(load(lower), load(lower + stack.line_stride), lines.shares[slice]), floats,
                blends.values(slice) + blend_lead + voxel);
    }
  }
}

constexpr float middle_lane = 0.5F * (lanes - 1);

/// For `count` vectors of voxels from `first` on: the line nearest the path, and how far aside the path is.
HWY_INLINE void find_nearest_lines(const RunInStack& path, int lines, int first, int count,
                                   VectorStarts& starts) {
  for (int vector = 0; vector < count; vector += lanes) {
    const Floats middle = hn::MulAdd(lane_index(), splat(lanes), splat(first + vector * lanes + middle_lane));
#pragma GCC unroll stack_slices
    for (int slice = 0; slice < stack_slices; ++slice) {
      const Floats across = hn::MulAdd(middle, splat(path.shear), splat(path.at.across[slice][path.run]));
      // Past these, both lines on the path's side are 0.
      const Floats nearest = hn::Clamp(hn::Round(across), splat(-1), splat(lines));
      store_whole(nearest, &starts.index[slice][vector]);
      hn::Store(across - nearest, floats, &starts.offset[slice][vector]);
    }
  }
}

template <Blending blending>
HWY_NOINLINE void blend_sheared(Stack stack, RunInStack path, Blends blends) {
  const Floats shear = splat(path.shear);
  const Floats ramp = (lane_index() - splat(middle_lane)) * shear;
  std::array<Floats, stack_slices> earlier_slopes;
#pragma GCC unroll stack_slices
  for (int slice = 0; slice < stack_slices; ++slice) earlier_slopes[slice] = splat(0);
  VectorStarts starts;
  for (int first = path.at.first_voxel[path.run] & -lanes, end = path.at.end_voxel[path.run]; first < end;
       first += VectorStarts::most * lanes) {
    const int count = std::min(divide_up(end - first, lanes), VectorStarts::most);
    find_nearest_lines(path, stack.lines, first, count, starts);
    for (std::ptrdiff_t vector = 0, voxel = first; vector < count; ++vector, voxel += lanes) {
#pragma GCC unroll stack_slices
      for (int slice = 0; slice < stack_slices; ++slice) {
        const float* line =
            stack.first_lines[slice] + starts.index[slice][vector] * stack.line_stride + voxel;
        __builtin_prefetch(line + path.to_next_stack, 0, 2);
        const Floats aside = ramp + splat(starts.offset[slice][vector]);
        const Floats nearest = load(line);
        const Floats slope = hn::IfNegativeThenElse(aside, nearest - load(line - stack.line_stride),
                                                    load(line + stack.line_stride) - nearest);
        hn::Store(hn::MulAdd(slope, aside, nearest), floats, blends.values(slice) + blend_lead + voxel);
        if constexpr (blending == Blending::bulging) {
          hn::Store((one_lane_back(earlier_slopes[slice], slope) - slope) * shear, floats,
                    blends.bulges(slice) + blend_lead + voxel);
          earlier_slopes[slice] = slope;
        }
      }
    }
  }
}

/// In place of a number of tables: the pitch is so near 1 that lane i lies within a voxel of voxel i + 1.
constexpr int no_tables = 0;

/// The blend at `place`, which without tables counts from each lane's own voxel.
template <Blending blending, int tables>
HWY_INLINE Floats read_blend(const float* values, const float* bulges, Floats place) {
  constexpr bool bulging = blending == Blending::bulging;
  Floats from;
  Floats to;
  Floats share;
  Floats bulge;
  if constexpr (tables == no_tables) {
    from = hn::LoadU(floats, values + 1);
    to = hn::IfNegativeThenElse(place, hn::LoadU(floats, values), hn::LoadU(floats, values + 2));
    share = hn::Abs(place);
    if constexpr (bulging)
      bulge = hn::IfNegativeThenElse(place, hn::LoadU(floats, bulges + 1), hn::LoadU(floats, bulges + 2));
  } else {
    const Neighbours found = look_up<tables>(values, whole(place));
    from = found.lower;
    to = found.upper;
    share = fraction(place);
    if constexpr (bulging) bulge = pick<tables>(bulges + 1, whole(place));
  }
  if constexpr (bulging) to += hn::NegMulAdd(share, bulge, bulge);
  return mix(from, to, share);
}

template <Blending blending, int tables>
HWY_NOINLINE void add_blends(const RunInStack& path, int voxels, Blends blends, float* run_sums) {
  constexpr bool sheared = blending != Blending::upright;
  constexpr bool by_lane = tables == no_tables;
  const StackCrossings& at = path.at;
  const int run = path.run;
  const Floats lane = lane_index();
  const Floats bend = splat(path.bend);
  // How far a vector's last lane may fall behind its own voxel.
  const Floats lag = splat(by_lane ? std::min(at.least_pitch[run] - 1, 0.0F) * (lanes - 1) : 0);
  std::array<Floats, stack_slices> pitches;
#pragma GCC unroll stack_slices
  for (int slice = 0; slice < stack_slices; ++slice)
    pitches[slice] = splat(at.pitch[slice][run] - (by_lane && !sheared ? 1 : 0));
  VectorStarts starts;
  for (int first = at.first_vector[run]; first < at.end_vector[run]; first += VectorStarts::most) {
    const int count = std::min(at.end_vector[run] - first, VectorStarts::most);
    for (int vector = 0; vector < count; vector += lanes) {
      const Floats pixel = hn::Min(lane + splat(first + vector), splat(first + count)) * splat(lanes);
      const Floats steps = sheared ? pitches_to(pixel, bend) : pixel;
#pragma GCC unroll stack_slices
      for (int slice = 0; slice < stack_slices; ++slice) {
        const Floats along = splat(at.along[slice][run] + blend_lead);
        const Floats place = hn::MulAdd(steps, splat(at.pitch[slice][run]), along);
        // A vector that lies past these reads zeros from there.
        const Floats start = hn::Clamp(hn::Floor(place + lag), splat(0), splat(blend_lead + voxels + 1));
        store_whole(start + splat(blends.values(slice) - blends.first), &starts.index[slice][vector]);
        hn::Store((sheared ? along : place) - (by_lane ? start + splat(1) : start), floats,
                  &starts.offset[slice][vector]);
      }
    }
    Floats pixel = lane + splat(first * lanes);
    float* sums = run_sums + std::ptrdiff_t{first} * lanes;
    for (int vector = 0; vector < count; ++vector, sums += lanes, pixel += splat(lanes)) {
      const Floats steps = sheared ? pitches_to(pixel, bend) : lane;
      Floats sum = load(sums);
#pragma GCC unroll stack_slices
      for (int slice = 0; slice < stack_slices; ++slice) {
        const std::ptrdiff_t start = starts.index[slice][vector];
        const Floats offset = splat(starts.offset[slice][vector]);
        sum += read_blend<blending, tables>(
            blends.values(0) + start, blends.bulges(0) + start,
            hn::MulAdd(steps, pitches[slice], by_lane && sheared ? offset - lane : offset));
      }
      hn::Store(sum, floats, sums);
    }
  }
}

template <Blending blending>
HWY_INLINE void add_run(const Stack& stack, const RunInStack& path, const Blends& blends, float* sums) {
  if constexpr (blending == Blending::upright) {
    blend_upright(stack, path, blends);
  } else {
    blend_sheared<blending>(stack, path, blends);
  }
  const float most_pitch = path.at.most_pitch[path.run];
  const float spread = std::max(most_pitch, 1.0F) - std::min(path.at.least_pitch[path.run], 1.0F);
  // AVX-512's permutes cost less than the loads that would replace them.
  if (min_tables == 1 && spread * (lanes - 1) <= 1) {
    add_blends<blending, no_tables>(path, stack.voxels, blends, sums);
  } else if (most_pitch <= max_step(1)) {
    add_blends<blending, 1>(path, stack.voxels, blends, sums);
  } else if (most_pitch <= max_step(2)) {
    add_blends<blending, 2>(path, stack.voxels, blends, sums);
  } else {
    add_blends<blending, max_tables>(path, stack.voxels, blends, sums);
  }
}

/// Visits each run in each stack of `slices`, which lie across `axis`. A stack may reach past their end.
template <class Voxels, class Visit>
HWY_INLINE void visit_runs(Voxels& volume, int axis, Range slices, const GroupPaths& group_paths,
                           const RunGroup& group, const Visit& visit) {
  const RunPaths& paths = group_paths.across[axis - 1];
  const glm::ivec3 size = volume.size();
  StackOf<std::remove_pointer_t<decltype(volume.line(0, 0))>> stack{
      {}, volume.stride(3 - axis), size[3 - axis], size[0]};
  StackCrossings at;
  for (int first = slices.begin; first < slices.end; first += stack_slices) {
    cross_stack(paths, first, stack.lines, stack.voxels, group.length, at);
    for (int slice = 0; slice < stack_slices; ++slice)
      stack.first_lines[slice] =
          volume.line(0, 0) + std::min(first + slice, size[axis]) * volume.stride(axis);
    for (int run = 0; run < group.runs.size(); ++run) {
      if (at.first_vector[run] >= at.end_vector[run]) continue;
      const auto lines_aside = static_cast<int>(stack_slices * paths.across.step[run]);
      const RunInStack path{at, run, paths.bend[run], paths.shear[run],
                            stack_slices * volume.stride(axis) + lines_aside * stack.line_stride};
      if (group_paths.upright) {
        visit(BlendingIs<Blending::upright>(), stack, path);
      } else if (std::abs(path.shear) <= max_shear_without_bulges) {
        visit(BlendingIs<Blending::sheared>(), stack, path);
      } else {
        visit(BlendingIs<Blending::bulging>(), stack, path);
      }
    }
  }
}

/// Turns the sums of samples into integrals, for the rays that step along `axis`.
HWY_INLINE void take_sums(const Rays& rays, int axis, const float* sums, const RunGroup& group) {
  for (int run = 0; run < group.runs.size(); ++run) {
    for (int place = 0; place < group.length; place += lanes) {
      const RayVector ray(rays, {place, group.runs.begin + run}, 0);
      const int pixel = run * group.stride + place;
      const Floats integral = load(sums + pixel) * ray.mm_per_t / hn::Abs(ray.direction[axis]);
      hn::Store(hn::IfThenElse(ray.steps_across(rays, axis), integral, load(group.sums + pixel)), floats,
                group.sums + pixel);
    }
  }
}

HWY_NOINLINE void project_group(const PaddedVolume& volume, const Rays& rays, const RunGroup& group,
                                bool exact) {
  GroupPaths paths;
  if (!plan_group(rays, group, exact, paths)) {
    trace_group(volume, rays, group);
    return;
  }
  const Blends blends{group.spare, blend_stride(volume.size()[0])};
  float* sums = group.spare + blend_floats(volume.size()[0]);
  for (int axis = 1; axis < 3; ++axis) {
    const Range slices = paths.across[axis - 1].slices;
    if (slices.begin >= slices.end) continue;
    std::fill_n(sums, group.runs.size() * group.stride, 0.0F);
    visit_runs(volume, axis, slices, paths, group,
               [&](auto blending, const Stack& stack, const RunInStack& path) HWY_ATTR {
                 add_run<blending>(stack, path, blends, sums + std::ptrdiff_t{path.run} * group.stride);
               });
    take_sums(rays, axis, sums, group);
  }
}

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
