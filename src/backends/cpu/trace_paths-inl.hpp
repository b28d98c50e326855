// Where the runs of a detector cross the slices. solver_kernels.cpp includes this once for each instruction
// set.
#if defined(CONESTREAM_TRACE_PATHS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CONESTREAM_TRACE_PATHS_INL
#undef CONESTREAM_TRACE_PATHS_INL
#else
#define CONESTREAM_TRACE_PATHS_INL
#endif

#include "backends/cpu/trace-inl.hpp"
#include "base/rounding.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

// The rays of a run lie in a plane, so they cross each slice on a straight line. Pixel p lies
// along + pitch·p / (1 + bend·p) voxels up that line, which drifts across `shear` lines of voxels for each
// voxel that it climbs. An upright detector has neither bend nor shear.

/// What 5° of roll gives in a view at 45°; or 3.2°, beyond which a long vector strays from its three lines.
constexpr float max_shear = lanes > 8 ? 0.08F : 0.125F;

template <class T>
struct alignas(64) PerRun : std::array<T, group_runs> {};

/// A quantity that is linear in the slice's index.
struct PerSlice {
  PerRun<float> first;
  PerRun<float> step;

  HWY_INLINE void set(int run, Floats at_first, Floats per_slice) {
    hn::Store(at_first, floats, &first[run]);
    hn::Store(per_slice, floats, &step[run]);
  }
  HWY_INLINE Floats at(int run, Floats slice) const {
    return hn::MulAdd(slice, load(&step[run]), load(&first[run]));
  }
};

/// How many first pitches a pixel lies from its run's first.
HWY_INLINE Floats pitches_to(Floats pixel, Floats bend) {
  return pixel / hn::MulAdd(pixel, bend, splat(1));
}

/// The paths of a group's runs through the slices across one axis.
struct RunPaths {
  PerSlice across;  ///< Between which lines the run's first pixel lies.
  PerSlice along;   ///< Where on them.
  PerSlice pitch;   ///< Voxels from that pixel to the next.
  PerRun<float> bend;
  PerRun<float> shear;
  /// The extremes of the pitch along the run, over the first.
  PerRun<float> least_stretch;
  PerRun<float> most_stretch;
  /// The slices in use lie strictly between these; none for a run that steps along the other axis.
  PerRun<float> low;
  PerRun<float> high;
  Range slices;
};

// False if a ray would rather step along the lines, or a run is too steep, bent or sheared to read a blend.
HWY_INLINE bool plan_paths(const Rays& rays, const RunGroup& group, int axis, RunPaths& paths) {
  const int other = 3 - axis;
  const int reach = round_up(group.length, lanes);
  Floats lowest = splat(1e9F);
  Floats highest = splat(-1);
  for (int run = 0; run < group_runs; run += lanes) {
    const RayVector ray(rays, {0, group.runs.begin + run}, 1);
    const RayVector last(rays, {group.length - 1, group.runs.begin + run}, 1);
    const auto wanted = lane_index() + splat(run) < splat(group.runs.size());
    const auto least_liking = [&](int of)
                                  HWY_ATTR { return hn::Min(ray.liking(rays, of), last.liking(rays, of)); };
    const auto climbs =
        hn::Max(ray.liking(rays, 0), last.liking(rays, 0)) >= hn::Max(least_liking(1), least_liking(2));
    // A run whose rays change their axis goes along both. So does one that rounding might split.
    const auto likes = [&](const RayVector& end) HWY_ATTR {
      return end.liking(rays, axis) >= end.liking(rays, other) * splat(0.9999F);
    };
    const auto taken = hn::And(wanted, hn::Or(likes(ray), likes(last)));

    const Floats t_step = hn::IfThenElseZero(taken, splat(1) / ray.direction[axis]);
    const Floats t = hn::Neg(ray.origin[axis]) * t_step;
    paths.across.set(run, hn::MulAdd(t, ray.direction[other], ray.origin[other]),
                     t_step * ray.direction[other]);
    paths.along.set(run, hn::MulAdd(t, ray.direction[0], ray.origin[0]), t_step * ray.direction[0]);
    // A step from pixel to pixel, slid along the ray into the slice.
    const auto in_slice = [&](const glm::dvec3& step, int of) HWY_ATTR {
      return hn::NegMulAdd(splat_double(step[axis]) * t_step, ray.direction[of], splat_double(step[of]));
    };
    const Floats central_pitch = in_slice(rays.origin[0], 0);
    const Floats spread = in_slice(rays.direction[0], 0);
    paths.pitch.set(run, hn::MulAdd(t, spread, central_pitch), t_step * spread);
    const Floats drift = in_slice(rays.origin[0], other);
    const Floats bend = splat_double(rays.direction[0][axis]) * t_step;
    const Floats last_depth = hn::MulAdd(bend, splat(reach), splat(1));
    const Floats last_stretch = splat(1) / (last_depth * last_depth);
    const Floats most_stretch = hn::Max(last_stretch, splat(1));
    hn::Store(bend, floats, &paths.bend[run]);
    hn::Store(hn::IfThenElseZero(taken, drift / central_pitch), floats, &paths.shear[run]);
    hn::Store(hn::Min(last_stretch, splat(1)), floats, &paths.least_stretch[run]);
    hn::Store(most_stretch, floats, &paths.most_stretch[run]);

    const Floats source = hn::MulAdd(splat_double(rays.source_t), ray.direction[axis], ray.origin[axis]);
    const auto rising = t_step > splat(0);
    const Floats size = splat(rays.size[axis]);
    const Floats low =
        hn::IfThenElse(taken, hn::IfThenElse(rising, hn::Clamp(source, splat(-1), size), splat(-1)), size);
    const Floats high =
        hn::IfThenElse(taken, hn::IfThenElse(rising, size, hn::Clamp(source, splat(-1), size)), splat(-1));
    hn::Store(low, floats, &paths.low[run]);
    hn::Store(high, floats, &paths.high[run]);
    lowest = hn::Min(lowest, low);
    highest = hn::Max(highest, high);

    const Floats steepest = hn::Max(paths.pitch.at(run, low), paths.pitch.at(run, high)) * most_stretch;
    const auto fits = hn::And(hn::And(hn::Abs(drift) < central_pitch * splat(max_shear),
                                      hn::Abs(last_depth - splat(1)) < splat(0.5F)),
                              steepest <= splat(max_step(max_tables)));
    if (!hn::AllFalse(floats, hn::Or(hn::And(wanted, climbs), hn::AndNot(fits, taken)))) return false;
  }
  paths.slices = {std::max(static_cast<int>(least(lowest)), 0),
                  std::min(static_cast<int>(greatest(highest)) + 1, rays.size[axis])};
  return true;
}

HWY_INLINE bool is_upright(const Rays& rays, int pixels) {
  constexpr double negligible_voxels = 2e-4;
  const glm::dvec3 drift = glm::abs(rays.origin[0]) + glm::abs(rays.direction[0]) * rays.half_depth_mm();
  return (drift[1] + drift[2]) * pixels <= negligible_voxels;
}

struct GroupPaths {
  std::array<RunPaths, 2> across;  ///< Axes 1 and 2.
  bool upright;
};

/// False if the group's rays must be traced one by one. Never inlined, so that the adjoint decides alike.
HWY_NOINLINE bool plan_group(const Rays& rays, const RunGroup& group, bool exact, GroupPaths& paths) {
  paths.upright = is_upright(rays, group.length);
  // With the volume's centre behind the source, the runs would go down the lines.
  return (paths.upright || !exact) && rays.source_t < 0 && plan_paths(rays, group, 1, paths.across[0]) &&
         plan_paths(rays, group, 2, paths.across[1]);
}

/// Where each run meets the slices of one stack.
struct StackCrossings {
  using PerStackSlice = std::array<PerRun<float>, stack_slices>;
  PerStackSlice across;  ///< Level with voxel 0 of the lines.
  PerStackSlice along;   ///< Far below the volume for a run that misses the slice.
  PerStackSlice pitch;
  /// Over the whole run, in the slices that it meets.
  PerRun<float> least_pitch;
  PerRun<float> most_pitch;
  /// The pixels that see any of the slices, as whole vectors, and the voxels that they read.
  PerRun<int> first_vector;
  PerRun<int> end_vector;
  PerRun<int> first_voxel;
  PerRun<int> end_voxel;
};

HWY_INLINE void cross_stack(const RunPaths& paths, int first_slice, int lines, int voxels, int pixels,
                            StackCrossings& at) {
  constexpr float far = 1e6F;
  for (int run = 0; run < group_runs; run += lanes) {
    const Floats bend = load(&paths.bend[run]);
    const Floats shear = load(&paths.shear[run]);
    const Floats voxels_per_line = splat(1) / hn::CopySign(hn::Max(hn::Abs(shear), splat(1e-15F)), shear);
    const Floats all_pitches = pitches_to(splat(pixels - 0.5F), bend);
    Floats enter = all_pitches;
    Floats leave = splat(0);
    Floats least_pitch = splat(far);
    Floats most_pitch = splat(0);
    for (int slice = 0; slice < stack_slices; ++slice) {
      const Floats here = splat(first_slice + slice);
      const Floats across = paths.across.at(run, here);
      const Floats along = paths.along.at(run, here);
      const Floats pitch = hn::Max(paths.pitch.at(run, here), splat(1e-9F));
      const Floats per_voxel = splat(1) / pitch;
      const Floats one_side = (splat(-1) - across) * voxels_per_line;
      const Floats other_side = (splat(lines) - across) * voxels_per_line;
      // A pixel just beside the volume still reads voxels at which the sheared path is inside.
      const Floats first_inside = hn::Min(one_side, other_side) - splat(3);
      const Floats last_inside = hn::Max(one_side, other_side) + splat(3);
      const Floats from = hn::Max(hn::Max(splat(-1) - along, first_inside) * per_voxel, splat(0));
      const Floats to = hn::Min(hn::Min(splat(voxels) - along, last_inside) * per_voxel, all_pitches);
      const auto live =
          hn::And(hn::And(load(&paths.low[run]) < here, here < load(&paths.high[run])), from < to);
      enter = hn::IfThenElse(live, hn::Min(enter, from), enter);
      leave = hn::IfThenElse(live, hn::Max(leave, to), leave);
      least_pitch = hn::IfThenElse(live, hn::Min(least_pitch, pitch), least_pitch);
      most_pitch = hn::IfThenElse(live, hn::Max(most_pitch, pitch), most_pitch);
      hn::Store(hn::NegMulAdd(shear, along, across), floats, &at.across[slice][run]);
      hn::Store(hn::IfThenElse(live, along, splat(-far)), floats, &at.along[slice][run]);
      hn::Store(hn::IfThenElseZero(live, pitch), floats, &at.pitch[slice][run]);
    }
    const auto vectors_before = [&](Floats pitches) HWY_ATTR {
      return hn::Ceil(pitches_to(pitches, hn::Neg(bend))) * splat(1.0F / lanes);
    };
    const Floats first = hn::Floor(vectors_before(enter));
    const Floats end = hn::Ceil(vectors_before(leave));
    const Floats first_pitches = pitches_to(first * splat(lanes), bend);
    const Floats end_pitches = pitches_to(end * splat(lanes), bend);
    Floats lowest = splat(voxels);
    Floats highest = splat(0);
    for (int slice = 0; slice < stack_slices; ++slice) {
      const Floats along = load(&at.along[slice][run]);
      const Floats pitch = load(&at.pitch[slice][run]);
      lowest =
          hn::IfThenElse(pitch > splat(0), hn::Min(lowest, hn::MulAdd(first_pitches, pitch, along)), lowest);
      highest = hn::Max(highest, hn::MulAdd(end_pitches, pitch, along));
    }
    hn::Store(least_pitch * load(&paths.least_stretch[run]), floats, &at.least_pitch[run]);
    hn::Store(most_pitch * load(&paths.most_stretch[run]), floats, &at.most_pitch[run]);
    store_whole(first, &at.first_vector[run]);
    store_whole(end, &at.end_vector[run]);
    store_whole(hn::Max(lowest - splat(1), splat(0)), &at.first_voxel[run]);
    store_whole(hn::Min(highest + splat(3), splat(voxels + 1)), &at.end_voxel[run]);
  }
}

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
