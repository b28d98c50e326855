// Plans the two steps that serve a detector which is upright or nearly so. For each line, the runs beside its
// image are blended into one; the line's voxels then interpolate in that, in one dimension.
// A bundle's lines see nearly the same pixels, so they share their loop bounds.
#if defined(CONESTREAM_BLEND_PLAN_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CONESTREAM_BLEND_PLAN_INL
#undef CONESTREAM_BLEND_PLAN_INL
#else
#define CONESTREAM_BLEND_PLAN_INL
#endif

#include "backends/cpu/bundle-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

constexpr int max_blended = (max_block + 2 * max_lanes) * (max_tables + 1);
/// The share by which a line's depth may change over a block. The weight then errs by under its square.
constexpr float max_depth_change = 0.01F;

/// A shorter stretch of the sliding lookup does not repay loading its first tables.
constexpr int least_stretch_vectors = 5;

/// How a vector finds its neighbours among the blended pixels.
enum class Lookup { sliding, adjacent, one_table, two_tables, four_tables, none };

// Voxel n of a line, from the first vector on, lies at place + n·place_step / (1 + n·lean).
struct BlendPlan {
  PerLine<float> place;  // From first_pixel.
  PerLine<float> place_step;
  PerLine<float> lean;    // The share by which the depth grows from voxel to voxel.
  PerLine<float> weight;  // 1/w², or 0 for a line that misses the detector.
  PerLine<float> run;     // At first_pixel.
  PerLine<float> slope;   // Runs a pixel.
  int first_vector;
  int vectors;
  int first_pixel;
  int pixels;
  int first_run;
  int stretch_vectors;  // For the sliding lookup.
  float steepest_slope;
  Lookup lookup;  // `none` if the lines differ too much, or step too far, to be blended.

  /// Among the four from `first_line` on.
  bool has_live_line(int first_line) const {
    return weight[first_line] + weight[first_line + 1] + weight[first_line + 2] + weight[first_line + 3] != 0;
  }
};

/// Makes a line's weight its first vector's, by 1/(1 + n·lean)² along its chord. Gives the step to the next.
HWY_INLINE Floats start_leaning_weight(const BlendPlan& plan, int line, Floats& weight) {
  const float lean = plan.lean[line];
  const Floats change = weight * splat(lean * (3 * lean * (plan.vectors * lanes) - 2));
  weight = hn::MulAdd(lane_index(), change, weight);
  return change * splat(lanes);
}

// The pixels that the next view will blend. Runs are too short for the processor to learn to fetch them
// ahead.
struct Upcoming {
  const float* pixels;
  std::ptrdiff_t run_stride;
  std::ptrdiff_t per_vector;

  template <int runs, int vectors>
  HWY_INLINE void fetch() {
#pragma GCC unroll 6
    for (std::ptrdiff_t at = 0; at < std::ptrdiff_t{runs} * vectors; ++at)
      __builtin_prefetch(pixels + at / vectors * run_stride + at % vectors * lanes, 0, 2);
    pixels += per_vector;
  }
};

/// For how many vectors the voxels stay within two tables that slide a vector at a time.
HWY_INLINE float vectors_within_tables(float least_step, float greatest_step) {
  const float room = 2 * lanes - 2.6F - (lanes - 1) * greatest_step;
  return 1 + room / (lanes * std::max({1 - least_step, greatest_step - 1, 1e-3F}));
}

HWY_INLINE Lookup lookup_for(float least_step, float greatest_step) {
  if (has_adjacent_lookup && std::max(1 - least_step, greatest_step - 1) * (lanes - 1) <= 0.99F)
    return Lookup::adjacent;
  if (greatest_step <= max_step(1)) return Lookup::one_table;
  if (greatest_step <= max_step(2)) return Lookup::two_tables;
  return greatest_step <= max_step(max_tables) ? Lookup::four_tables : Lookup::none;
}

template <Attitude attitude>
HWY_INLINE void plan_blend(const KernelBlock& block, const KernelView& view, const BundleCoordinates& at,
                           BlendPlan& plan) {
  constexpr bool sheared = attitude != Attitude::upright;
  constexpr bool leaning = attitude == Attitude::leaning;
  constexpr float far_away = 1e30F;
  plan.lookup = Lookup::none;
  plan.vectors = 0;

  Floats begin = splat(far_away);
  Floats end = splat(0);
  Floats steepest_slope = splat(0);
  Floats depth_change = splat(0);
  for (int line = 0; line < bundle_lines; line += lanes) {
    const Floats w = load(&at.start[2][line]);
    const Floats inverse_w = hn::IfThenElseZero(w > splat(1e-12F), splat(1) / w);
    const Floats run = load(&at.start[0][line]) * inverse_w;
    const Floats place = load(&at.start[1][line]) * inverse_w;
    Floats step = splat(at.step[1]) * inverse_w;
    Floats run_step = splat(at.step[0]) * inverse_w;
    Floats slack = splat(0);
    if constexpr (leaning) {
      const Floats lean = splat(at.step[2]) * inverse_w;
      step = hn::NegMulAdd(place, lean, step);
      run_step = hn::NegMulAdd(run, lean, run_step);
      const Floats change = hn::Abs(lean) * splat(block.segment);
      // A line that starts behind the source may yet come out in front of it.
      depth_change = hn::Max(depth_change, hn::IfThenElse(step > splat(1e-6F), change, splat(1)));
      slack = change * splat(1.1F);
      hn::Store(lean, floats, &plan.lean[line]);
    }
    const Floats per_place = splat(1) / hn::Max(step, splat(1e-9F));
    const auto voxel_at = [&](int pixel, Floats stretch) HWY_ATTR {
      const Floats voxel = (splat(pixel) - place) * per_place;
      return hn::Ceil(leaning ? hn::MulAdd(voxel, stretch, voxel) : voxel);
    };
    const Floats enters = hn::Max(voxel_at(run_padding - 1, hn::Neg(slack)), load(&block.live_begin[line]));
    const Floats leaves =
        hn::Min(voxel_at(run_padding + view.run_length, slack), load(&block.live_end[line]));
    const Floats last_run =
        sheared ? hn::MulAdd(run_step, splat(block.segment * (1 + 2 * max_depth_change)), run) : run;
    // A sheared sample reaches a pixel beyond the line's ends.
    constexpr float reach = sheared ? max_shear_slope : 0;
    const auto live =
        hn::And(enters < leaves, hn::And(hn::Max(run, last_run) > splat(side_padding - 1 - reach),
                                         hn::Min(run, last_run) < splat(side_padding + view.runs + reach)));
    begin = hn::Min(begin, hn::IfThenElse(live, enters, splat(far_away)));
    end = hn::Max(end, hn::IfThenElseZero(live, leaves));
    hn::Store(hn::IfThenElseZero(live, run), floats, &plan.run[line]);
    hn::Store(hn::IfThenElseZero(live, inverse_w * inverse_w), floats, &plan.weight[line]);
    hn::Store(place, floats, &plan.place[line]);
    hn::Store(hn::IfThenElseZero(live, step), floats, &plan.place_step[line]);
    if constexpr (sheared) {
      const Floats slope = hn::IfThenElseZero(live, run_step * per_place);
      steepest_slope = hn::Max(steepest_slope, hn::Abs(slope));
      hn::Store(slope, floats, &plan.slope[line]);
    }
  }
  if (leaning && !(greatest(depth_change) <= max_depth_change)) return;
  if constexpr (sheared) {
    plan.steepest_slope = greatest(steepest_slope);
    if (!(plan.steepest_slope <= max_shear_slope)) return;
  }
  const int end_vector = (static_cast<int>(greatest(end)) + lanes - 1) / lanes;
  if (end_vector == 0) {
    plan.lookup = Lookup::one_table;
    return;
  }
  plan.first_vector = static_cast<int>(least(begin)) / lanes;
  const int vectors = end_vector - plan.first_vector;

  Floats lowest = splat(far_away);
  Floats highest = splat(0);
  Floats least_step = splat(far_away);
  Floats greatest_step = splat(0);
  Floats first_run = splat(far_away);
  for (int line = 0; line < bundle_lines; line += lanes) {
    const auto live = load(&plan.weight[line]) > splat(0);
    Floats step = load(&plan.place_step[line]);
    Floats moved = step * splat(plan.first_vector * lanes);
    Floats length = splat(vectors * lanes - 1);
    Floats last_step = step;
    if constexpr (leaning) {
      const Floats shrink =
          splat(1) / hn::MulAdd(load(&plan.lean[line]), splat(plan.first_vector * lanes), splat(1));
      const Floats lean = load(&plan.lean[line]) * shrink;
      const Floats last_shrink = splat(1) / hn::MulAdd(lean, length, splat(1));
      moved *= shrink;
      step *= shrink * shrink;
      last_step = step * last_shrink * last_shrink;
      length *= last_shrink;
      hn::Store(lean, floats, &plan.lean[line]);
      hn::Store(step, floats, &plan.place_step[line]);
      hn::Store(load(&plan.weight[line]) * shrink * shrink, floats, &plan.weight[line]);
    }
    const Floats first = load(&plan.place[line]) + moved;
    hn::Store(first, floats, &plan.place[line]);
    if constexpr (sheared) {
      hn::Store(hn::MulAdd(moved, load(&plan.slope[line]), load(&plan.run[line])), floats, &plan.run[line]);
    }
    lowest = hn::Min(lowest, hn::IfThenElse(live, first, splat(far_away)));
    highest = hn::Max(highest, hn::IfThenElseZero(live, hn::MulAdd(step, length, first)));
    least_step = hn::Min(least_step, hn::IfThenElse(live, hn::Min(step, last_step), splat(far_away)));
    greatest_step = hn::Max(greatest_step, hn::Max(step, last_step));
    first_run = hn::Min(first_run, hn::IfThenElse(live, load(&plan.run[line]), splat(far_away)));
  }
  // The adjacent lookup reads a pixel more on each side.
  const float low = least(lowest) - 1;
  const float high = greatest(highest) + 3.01F;
  if (low < 0 || high > static_cast<float>(view.run_stride) ||
      high - low > max_blended - (max_tables + 2) * max_lanes) {
    return;
  }
  const float shortest = least(least_step);
  const float longest = greatest(greatest_step);
  plan.lookup = lookup_for(shortest, longest);
  if constexpr (has_sliding_lookup && !sheared) {
    const auto stretch = static_cast<int>(vectors_within_tables(shortest, longest));
    // The tables hang over the line's ends.
    if (view.members.empty() && stretch >= least_stretch_vectors && low >= 2 * lanes &&
        high + 2 * lanes <= static_cast<float>(view.run_stride)) {
      plan.lookup = Lookup::sliding;
      plan.stretch_vectors = stretch;
    }
  }
  plan.vectors = vectors;
  plan.first_pixel = static_cast<int>(low) & -lanes;
  plan.pixels = static_cast<int>(high) - plan.first_pixel;
  plan.first_run = std::max(static_cast<int>(least(first_run)), 0);

  for (int line = 0; line < bundle_lines; line += lanes) {
    const auto live = load(&plan.weight[line]) > splat(0);
    const Floats place = hn::IfThenElse(live, load(&plan.place[line]) - splat(plan.first_pixel), splat(1));
    hn::Store(place, floats, &plan.place[line]);
    if constexpr (sheared) {
      hn::Store(hn::NegMulAdd(place, load(&plan.slope[line]), load(&plan.run[line])), floats,
                &plan.run[line]);
    }
  }
}

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
