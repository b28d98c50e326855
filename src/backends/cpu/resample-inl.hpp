// The second step of blend_plan-inl.hpp: each voxel interpolates among its line's blended pixels.
#if defined(CONESTREAM_RESAMPLE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CONESTREAM_RESAMPLE_INL
#undef CONESTREAM_RESAMPLE_INL
#else
#define CONESTREAM_RESAMPLE_INL
#endif

#include "backends/cpu/blend-inl.hpp"
#include "backends/cpu/slide-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

// For each vector of each line: lane i lies at base + offset + i·step. In the adjacent lookup, that is
// counted from pixel i + 1. Under a leaning detector this is a chord, from which the lanes bow away.
struct VectorPlaces {
  struct Vector {
    PerLine<int> base;
    PerLine<float> offset;
  };
  std::array<Vector, max_vectors> vectors;
  std::array<PerLine<float>, max_vectors> step;  // Only the first, unless the detector leans.
};

template <bool leaning, bool adjacent>
HWY_INLINE void place_vectors(const BlendPlan& plan, VectorPlaces& places) {
  for (int line = 0; line < bundle_lines; line += lanes) {
    const Floats first = load(&plan.place[line]);
    const Floats first_step = load(&plan.place_step[line]);
    const auto store = [&](std::ptrdiff_t vector, Floats place, Floats step) HWY_ATTR {
      Floats back = splat(0);
      if constexpr (adjacent) {
        step -= splat(1);
        back = hn::Min(step * splat(lanes - 1), splat(0));
        place = hn::Max(place + back, splat(0));
        back += splat(1);
      }
      store_whole(place, &places.vectors[vector].base[line]);
      hn::Store(adjacent ? fraction(place) - back : fraction(place), floats,
                &places.vectors[vector].offset[line]);
      if (leaning || vector == 0) hn::Store(step, floats, &places.step[vector][line]);
    };
    Floats along = splat(0);
    if constexpr (leaning) {
      const Floats lean = load(&plan.lean[line]);
      Floats shrink = splat(1);
      for (std::ptrdiff_t vector = 0, end = plan.vectors; vector < end; ++vector) {
        const Floats place = hn::MulAdd(along * shrink, first_step, first);
        along += splat(lanes);
        const Floats next_shrink = splat(1) / hn::MulAdd(along, lean, splat(1));
        // Along the chord to the next vector.
        store(vector, place, first_step * shrink * next_shrink);
        shrink = next_shrink;
      }
    } else {
      store(0, first, first_step);
      for (std::ptrdiff_t vector = 1, end = plan.vectors; vector < end; ++vector) {
        along += splat(lanes);
        store(vector, hn::MulAdd(along, first_step, first), first_step);
      }
    }
  }
}

// `tables` is 0 for the adjacent lookup.
template <bool leaning, int tables>
HWY_INLINE void resample(const KernelBlock& block, const BlendPlan& plan, const VectorPlaces& places,
                         int first_line, const BlendedLines& blended, Upcoming upcoming) {
  constexpr int runs_ahead = tables > 2 ? 3 : 2;
  upcoming.pixels += upcoming.run_stride * runs_ahead * (first_line / bundle_side);
  const Floats lane = lane_index();
  std::array<Floats, bundle_side> ramp;  // In pixels; or in steps, for a leaning detector's tables.
  std::array<Floats, bundle_side> weight;
  std::array<Floats, bundle_side> weight_step;
#pragma GCC unroll 4
  for (int line = 0; line < bundle_side; ++line) {
    weight[line] = splat(plan.weight[first_line + line]);
    if constexpr (leaning) {
      weight_step[line] = start_leaning_weight(plan, first_line + line, weight[line]);
      const Floats bow_steps = lane * (splat(lanes) - lane) * splat(plan.lean[first_line + line]);
      ramp[line] = tables == 0 ? bow_steps * splat(plan.place_step[first_line + line]) : lane + bow_steps;
    } else {
      ramp[line] = lane * splat(places.step[0][first_line + line]);
    }
  }
  const std::ptrdiff_t segment = block.segment;
  float* voxels = block.voxels + (first_line * segment + std::ptrdiff_t{plan.first_vector} * lanes);
  for (std::ptrdiff_t vector = 0, end = plan.vectors; vector < end; ++vector, voxels += lanes) {
    upcoming.fetch<runs_ahead, (tables > 2 ? 2 : 1)>();
    const float* offsets = &places.vectors[vector].offset[first_line];
    const int* bases = &places.vectors[vector].base[first_line];
#pragma GCC unroll 4
    for (int line = 0; line < bundle_side; ++line) {
      Floats place = ramp[line] + splat(offsets[line]);
      if constexpr (leaning) {
        const Floats step = splat(places.step[vector][first_line + line]);
        place =
            tables == 0 ? hn::MulAdd(lane, step, place) : hn::MulAdd(ramp[line], step, splat(offsets[line]));
      }
      const float* pixels = &blended[line][bases[line]];
      Floats value;
      if constexpr (tables == 0) {
        value = mix_adjacent(pixels, place);
      } else {
        const Neighbours found = look_up<tables>(pixels, whole(place));
        value = mix(found.lower, found.upper, fraction(place));
      }
      float* sums = voxels + line * segment;
      hn::Store(hn::MulAdd(value, weight[line], load(sums)), floats, sums);
      if constexpr (leaning) weight[line] += weight_step[line];
    }
  }
}

template <Attitude attitude, int tables>
HWY_NOINLINE void add_blended(const KernelBlock& block, const KernelView& view, BlendPlan& plan,
                              const Upcoming& upcoming) {
  constexpr bool leaning = attitude == Attitude::leaning;
  const std::conditional_t<attitude == Attitude::upright, UprightBlend, ShearedBlend> blend(view, plan);
  VectorPlaces places;
  place_vectors<leaning, tables == 0>(plan, places);
  alignas(64) BlendedLines blended;
  for (int first_line = 0; first_line < bundle_lines; first_line += bundle_side) {
    if (!plan.has_live_line(first_line)) continue;
    blend.apply(first_line, [&](int line, std::ptrdiff_t pixel, Floats value)
                                HWY_ATTR { hn::Store(value, floats, &blended[line][pixel]); });
    resample<leaning, tables>(block, plan, places, first_line, blended, upcoming);
  }
}

/// Calls visit with resample()'s `tables` as a constant.
template <class Visit>
HWY_INLINE void with_tables(Lookup lookup, const Visit& visit) {
  if constexpr (has_adjacent_lookup) {
    if (lookup == Lookup::adjacent) return visit(std::integral_constant<int, 0>());
  }
  if (lookup == Lookup::one_table) return visit(std::integral_constant<int, 1>());
  if (lookup == Lookup::two_tables) return visit(std::integral_constant<int, 2>());
  visit(std::integral_constant<int, max_tables>());
}

/// The plan must have a lookup.
template <Attitude attitude>
HWY_INLINE void add_blended(const KernelBlock& block, const KernelView& view, BlendPlan& plan,
                            const Upcoming& upcoming) {
  if (plan.vectors == 0) return;
  if constexpr (has_sliding_lookup && attitude == Attitude::upright) {
    if (plan.lookup == Lookup::sliding) return add_sliding(block, view, plan, upcoming);
  }
  with_tables(plan.lookup,
              [&](auto tables) HWY_ATTR { add_blended<attitude, tables()>(block, view, plan, upcoming); });
}

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
