// The transpose of trace_blend-inl.hpp. solver_kernels.cpp includes this once for each instruction set.
#if defined(CONESTREAM_SPREAD_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CONESTREAM_SPREAD_INL
#undef CONESTREAM_SPREAD_INL
#else
#define CONESTREAM_SPREAD_INL
#endif

#include "backends/cpu/scatter-inl.hpp"
#include "backends/cpu/trace_blend-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

// A pixel that lies d voxels up the path from voxel v reads hat(d) of the blend there. So each voxel of the
// blend collects the pixels within a voxel of it, and nothing is scattered:
//
//     value = Σ pixel·hat(d)        moment = Σ pixel·hat(d)·d
//
// The values then go back to the lines that they were blended from. The moments are the bulges' transpose:
// the path lies shear·d further aside at the pixel than at the voxel.

/// What a vector of voxels has collected.
template <Blending blending>
struct Collected {
  Floats value;
  Floats moment;

  HWY_INLINE void clear() { value = moment = splat(0); }
  HWY_INLINE void add(Floats pixels, Floats distance) {
    const Floats weight = hat(distance);
    value = hn::MulAdd(pixels, weight, value);
    if constexpr (blending == Blending::bulging) moment = hn::MulAdd(pixels * weight, distance, moment);
  }
  HWY_INLINE void store(const Blends& blends, int slice, std::ptrdiff_t voxel) const {
    hn::Store(value, floats, blends.values(slice) + voxel);
    if constexpr (blending == Blending::bulging) hn::Store(moment, floats, blends.bulges(slice) + voxel);
  }
};

/// A run's weighted pixels, with spread_padding zeros to either side.
template <Blending blending>
struct PaddedRun {
  const float* pixels;
  float reach;  ///< Its length in whole vectors.
  float bend;

  /// As pitches_to(), but finite in the padding too.
  HWY_INLINE Floats pitches(Floats pixel) const {
    if constexpr (blending == Blending::upright) return pixel;
    return pixel / hn::Max(hn::MulAdd(pixel, splat(bend), splat(1)), splat(0.25F));
  }
  /// The first pixel past the place that is so many pitches and `lag` pixels on. Beyond the run's ends the
  /// pitch is the first.
  HWY_INLINE Floats pixel_past(Floats pitches_on, Floats lag = splat(0)) const {
    if constexpr (blending != Blending::upright) {
      const Floats within = hn::Clamp(pitches_on, splat(0), pitches(splat(reach)));
      pitches_on += pitches_to(within, splat(-bend)) - within;
    }
    return hn::Floor(pitches_on + lag) + splat(1);
  }
  /// A window that starts further out reads only zeros, as it does from here.
  HWY_INLINE Floats window_start(Floats pixel) const {
    return hn::Clamp(pixel, splat(-spread_padding), splat(reach));
  }
};

HWY_INLINE Range voxels_of(const RunInStack& path) {
  return {path.at.first_voxel[path.run] & -lanes, path.at.end_voxel[path.run]};
}

HWY_INLINE float pitches_per_voxel(const RunInStack& path, int slice) {
  return 1 / std::max(path.at.pitch[slice][path.run], 1e-9F);
}

/// The pixels that a vector of voxels collects, one tap after another.
template <Blending blending, int tables>
struct Window {
  const float* pixels;
  Ints index;  ///< Of each lane's first tap, for the tables.
  Floats pixel;
  Floats to_first;  ///< Voxels from each lane's own to the run's first pixel.
  Floats distance;
  Collected<blending> sum;

  HWY_INLINE void take(std::ptrdiff_t tap) {
    if constexpr (tables == no_tables) {
      sum.add(hn::LoadU(floats, pixels + tap), distance);
    } else {
      sum.add(pick<tables>(pixels + tap, index), distance);
    }
  }
  HWY_INLINE void step(const PaddedRun<blending>& run, Floats pitch) {
    if constexpr (blending == Blending::upright) {
      distance += pitch;
    } else {
      pixel += splat(1);
      distance = hn::MulAdd(run.pitches(pixel), pitch, to_first);
    }
  }
};

/// Each lane takes `taps` pixels in a row. Without tables, it starts one pixel after the lane before it, and
/// `lag` is how far the first lane must start early for the last.
template <Blending blending, int tables>
HWY_NOINLINE void collect_vectors(const RunInStack& path, PaddedRun<blending> run, int taps, float lag,
                                  Blends blends) {
  const Floats lane = lane_index();
  std::array<Floats, stack_slices> pitches;
  std::array<float, stack_slices> inverse_pitches;
  for (int slice = 0; slice < stack_slices; ++slice) {
    pitches[slice] = splat(path.at.pitch[slice][path.run]);
    inverse_pitches[slice] = pitches_per_voxel(path, slice);
  }
  const Range voxels = voxels_of(path);
  VectorStarts starts;
  for (int first = voxels.begin; first < voxels.end; first += VectorStarts::most * lanes) {
    const int count = std::min(divide_up(voxels.end - first, lanes), VectorStarts::most);
    for (int vector = 0; vector < count; vector += lanes) {
      const Floats below = hn::MulAdd(lane, splat(lanes), splat(first + vector * lanes - 1));
#pragma GCC unroll stack_slices
      for (int slice = 0; slice < stack_slices; ++slice) {
        const Floats pitches_on =
            (below - splat(path.at.along[slice][path.run])) * splat(inverse_pitches[slice]);
        const Floats start = run.window_start(run.pixel_past(pitches_on, splat(lag)));
        store_whole(start, &starts.index[slice][vector]);
        hn::Store(start, floats, &starts.offset[slice][vector]);
      }
    }
    Floats voxel = lane + splat(first);
    for (int vector = 0; vector < count; ++vector, voxel += splat(lanes)) {
      std::array<Window<blending, tables>, stack_slices> windows;
#pragma GCC unroll stack_slices
      for (int slice = 0; slice < stack_slices; ++slice) {
        const Floats start = splat(starts.offset[slice][vector]);
        const Floats to_first = splat(path.at.along[slice][path.run]) - voxel;
        Floats index = lane;
        if constexpr (tables != no_tables) {
          const Floats pitches_on = (splat(-1) - to_first) * splat(inverse_pitches[slice]);
          index = hn::Max(run.pixel_past(pitches_on) - start, splat(0));
        }
        const Floats pixel = start + index;
        windows[slice] = {run.pixels + starts.index[slice][vector],
                          whole(index),
                          pixel,
                          to_first,
                          hn::MulAdd(run.pitches(pixel), pitches[slice], to_first),
                          {splat(0), splat(0)}};
        windows[slice].take(0);
      }
      for (std::ptrdiff_t tap = 1; tap < taps; ++tap) {
#pragma GCC unroll stack_slices
        for (int slice = 0; slice < stack_slices; ++slice) {
          windows[slice].step(run, pitches[slice]);
          windows[slice].take(tap);
        }
      }
#pragma GCC unroll stack_slices
      for (int slice = 0; slice < stack_slices; ++slice)
        windows[slice].sum.store(blends, slice, first + vector * lanes);
    }
  }
}

/// Lane i of the result is the sum of vector i's lanes.
template <int count = lanes>
HWY_INLINE Floats totals(const Floats* vectors) {
#if HWY_TARGET != HWY_SCALAR
  if constexpr (count > 1) {
    const Floats lower = totals<count / 2>(vectors);
    const Floats upper = totals<count / 2>(vectors + count / 2);
#if HWY_TARGET == HWY_AVX2
    // Crossing the vector's halves is slow, so only the last step does.
    if constexpr (count == lanes)
      return hn::ConcatLowerLower(floats, upper, lower) + hn::ConcatUpperUpper(floats, upper, lower);
    return Floats{_mm256_shuffle_ps(lower.raw, upper.raw, _MM_SHUFFLE(2, 0, 2, 0))} +
           Floats{_mm256_shuffle_ps(lower.raw, upper.raw, _MM_SHUFFLE(3, 1, 3, 1))};
#else
    return hn::ConcatEven(floats, upper, lower) + hn::ConcatOdd(floats, upper, lower);
#endif
  }
#endif
  return *vectors;
}

/// For pixels much finer than the voxels: each voxel takes its `taps` pixels as whole vectors.
template <Blending blending>
HWY_NOINLINE void collect_voxels(const RunInStack& path, PaddedRun<blending> run, int taps, Blends blends) {
  const Range voxels = voxels_of(path);
  for (int slice = 0; slice < stack_slices; ++slice) {
    const Floats pitch = splat(path.at.pitch[slice][path.run]);
    const Floats inverse_pitch = splat(pitches_per_voxel(path, slice));
    for (int first = voxels.begin; first < voxels.end; first += lanes) {
      const Floats to_first = splat(path.at.along[slice][path.run] - first) - lane_index();
      Floats start = hn::Max(run.pixel_past((splat(-1) - to_first) * inverse_pitch), splat(0));
      Collected<blending> sums;
      sums.clear();
      for (int tap = 0; tap < taps; tap += lanes, start += splat(lanes)) {
        // Upright, a window's first distance is all that differs from voxel to voxel.
        constexpr bool upright = blending == Blending::upright;
        alignas(64) std::array<int, lanes> indices;
        alignas(64) std::array<std::array<float, lanes>, 2> terms;
        store_whole(run.window_start(start), indices.data());
        hn::Store(upright ? hn::MulAdd(start, pitch, to_first) : to_first, floats, terms[0].data());
        hn::Store(start, floats, terms[1].data());
        asm(""
            : "+m"(indices),
              "+m"(terms));  // Loading them is cheaper than the shuffles that would replace it.
        std::array<Floats, lanes> values;
        std::array<Floats, lanes> moments;
#pragma GCC unroll max_lanes
        for (int lane = 0; lane < lanes; ++lane) {
          const Floats pitches = upright ? lane_index() : run.pitches(lane_index() + splat(terms[1][lane]));
          const Floats distance = hn::MulAdd(pitches, pitch, splat(terms[0][lane]));
          values[lane] = hn::LoadU(floats, run.pixels + indices[lane]) * hat(distance);
          moments[lane] = values[lane] * distance;
        }
        sums.value += totals(values.data());
        if constexpr (blending == Blending::bulging) sums.moment += totals(moments.data());
      }
      sums.store(blends, slice, first);
    }
  }
}

template <Blending blending>
HWY_INLINE void collect(const RunInStack& path, PaddedRun<blending> run, const Blends& blends) {
  // In pixels a voxel.
  const float most_step = 1 / path.at.least_pitch[path.run];
  const float lag = std::min(1 / path.at.most_pitch[path.run] - 1, 0.0F) * (lanes - 1);
  const float taps = std::ceil(2 * most_step);
  const float taps_by_lane = std::ceil(2 * most_step + std::max(most_step - 1, 0.0F) * (lanes - 1) - lag);
  // A tap from two tables costs about two that are only loaded.
  if (taps_by_lane <= std::min(taps + (most_step <= max_step(min_tables) ? 1 : 2), 8.0F)) {
    return collect_vectors<blending, no_tables>(path, run, static_cast<int>(taps_by_lane), lag, blends);
  }
  if constexpr (lanes > 1) {
    if (most_step <= max_step(1))
      return collect_vectors<blending, 1>(path, run, static_cast<int>(taps), 0, blends);
    if (most_step <= max_step(2))
      return collect_vectors<blending, 2>(path, run, static_cast<int>(taps), 0, blends);
  }
  collect_voxels(path, run, static_cast<int>(std::min(taps, run.reach)), blends);
}

HWY_INLINE void add_to(float* voxels, Floats values) {
  hn::Store(load(voxels) + values, floats, voxels);
}

HWY_NOINLINE void unblend_upright(StackOf<float> stack, RunInStack path, Blends blends) {
  const UprightLines<float> lines(stack, path);
  const Range voxels = voxels_of(path);
  for (std::ptrdiff_t voxel = voxels.begin; voxel < voxels.end; voxel += lanes) {
#pragma GCC unroll stack_slices
    for (int slice = 0; slice < stack_slices; ++slice) {
      float* lower = lines.lowers[slice] + voxel;
      __builtin_prefetch(lower + path.to_next_stack, 1, 2);
      const Floats value = load(blends.values(slice) + voxel);
      const Floats upper_part = value * lines.shares[slice];
      add_to(lower, value - upper_part);
      add_to(lower + stack.line_stride, upper_part);
    }
  }
}

template <Blending blending>
HWY_NOINLINE void unblend_sheared(StackOf<float> stack, RunInStack path, Blends blends) {
  const Floats shear = splat(path.shear);
  const Floats ramp = (lane_index() - splat(middle_lane)) * shear;
  const Range voxels = voxels_of(path);
  VectorStarts starts;
  for (int first = voxels.begin; first < voxels.end; first += VectorStarts::most * lanes) {
    const int count = std::min(divide_up(voxels.end - first, lanes), VectorStarts::most);
    find_nearest_lines(path, stack.lines, first, count, starts);
    for (std::ptrdiff_t vector = 0, voxel = first; vector < count; ++vector, voxel += lanes) {
#pragma GCC unroll stack_slices
      for (int slice = 0; slice < stack_slices; ++slice) {
        float* line = stack.first_lines[slice] + starts.index[slice][vector] * stack.line_stride + voxel;
        __builtin_prefetch(line + path.to_next_stack, 1, 2);
        const Floats aside = ramp + splat(starts.offset[slice][vector]);
        const Floats value = load(blends.values(slice) + voxel);
        Floats slope = value * aside;
        if constexpr (blending == Blending::bulging)
          slope = hn::MulAdd(load(blends.bulges(slice) + voxel), shear, slope);
        const Floats before = hn::IfNegativeThenElse(aside, hn::Neg(slope), splat(0));
        const Floats after = slope + before;
        add_to(line - stack.line_stride, before);
        add_to(line, value - before - after);
        add_to(line + stack.line_stride, after);
      }
    }
  }
}

HWY_NOINLINE void spread_group(PaddedVolume& volume, const Rays& rays, const RunGroup& group, bool exact,
                               int axis, Range among) {
  GroupPaths paths;
  if (!plan_group(rays, group, exact, paths)) return scatter_group(volume, rays, group, axis, among);
  if (axis == 0) return;
  const Range crossed = paths.across[axis - 1].slices;
  const Range slices{std::max(crossed.begin & -stack_slices, among.begin), std::min(crossed.end, among.end)};
  if (slices.begin >= slices.end) return;

  const Blends blends{group.spare, blend_stride(volume.size()[0])};
  float* const runs = group.spare + blend_floats(volume.size()[0]) + spread_padding;
  const std::ptrdiff_t stride = group.stride + spread_padding;
  for (int run = 0; run < group.runs.size(); ++run) {
    for (int place = 0; place < group.length; place += lanes) {
      const RayVector ray(rays, {place, group.runs.begin + run}, 0);
      const Floats values = load(group.sums + (run * group.stride + place)) / hn::Abs(ray.direction[axis]);
      hn::Store(hn::IfThenElseZero(ray.steps_across(rays, axis), values), floats,
                runs + run * stride + place);
    }
  }
  const auto reach = static_cast<float>(round_up(group.length, lanes));
  visit_runs(volume, axis, slices, paths, group,
             [&](auto blending, const StackOf<float>& stack, const RunInStack& path) HWY_ATTR {
               collect(path, PaddedRun<blending>{runs + path.run * stride, reach, path.bend}, blends);
               if constexpr (blending == Blending::upright) {
                 unblend_upright(stack, path, blends);
               } else {
                 unblend_sheared<blending>(stack, path, blends);
               }
             });
}

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
