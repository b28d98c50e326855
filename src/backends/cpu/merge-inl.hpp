// The two steps of blend_plan-inl.hpp for a view with members: each is blended, and their sum resampled once.
#if defined(CONESTREAM_MERGE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CONESTREAM_MERGE_INL
#undef CONESTREAM_MERGE_INL
#else
#define CONESTREAM_MERGE_INL
#endif

#include "backends/cpu/resample-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

using BlendedBundle = std::array<BlendedLines, bundle_side>;

/// Where the bundle's lines cross a member's runs, and its weight relative to the merged view's.
template <bool sheared>
HWY_INLINE void plan_member(const KernelBlock& block, const KernelView& member,
                            const BundleCoordinates& merged_at, const BlendPlan& merged, BlendPlan& plan) {
  BundleCoordinates at;
  locate_bundle(block, member, at);
  plan.first_pixel = merged.first_pixel;
  plan.pixels = merged.pixels;
  Floats steepest_slope = splat(0);
  for (int line = 0; line < bundle_lines; line += lanes) {
    const Floats w = load(&at.start[2][line]);
    const auto live = hn::And(w > splat(1e-12F), load(&merged.weight[line]) > splat(0));
    const Floats inverse_w = hn::IfThenElseZero(live, splat(1) / w);
    const Floats nearness = load(&merged_at.start[2][line]) * inverse_w;
    hn::Store(nearness * nearness, floats, &plan.weight[line]);
    Floats run = load(&at.start[0][line]) * inverse_w;
    if constexpr (sheared) {
      const Floats place = load(&at.start[1][line]) * inverse_w;
      const Floats run_step = hn::NegMulAdd(run, splat(at.step[2]), splat(at.step[0]));
      const Floats step = hn::NegMulAdd(place, splat(at.step[2]), splat(at.step[1]));
      const Floats slope = hn::IfThenElseZero(live, run_step / hn::Max(step, splat(1e-20F)));
      steepest_slope = hn::Max(steepest_slope, hn::Abs(slope));
      hn::Store(slope, floats, &plan.slope[line]);
      run = hn::MulAdd(splat(plan.first_pixel) - place, slope, run);
    } else {
      // Where this clamps, both runs are padding.
      run = hn::Clamp(run, splat(0), splat(side_padding + member.runs));
    }
    hn::Store(run, floats, &plan.run[line]);
  }
  plan.steepest_slope = greatest(steepest_slope);
}

/// What the first members are added to.
alignas(64) constexpr std::array<float, max_blended> no_pixels{};
/// The runs that later lines will blend come from memory meanwhile.
constexpr int prefetched_run = 3;

/// Several members at once, so that their sum stays in a register.
template <int count>
HWY_NOINLINE void add_upright_members(const KernelView* members, const BlendPlan* plans, bool first,
                                      BlendedBundle& sums) {
  const std::ptrdiff_t run_stride = members->run_stride;
  const std::ptrdiff_t ahead =
      (plans->run[1] < plans->run[0] ? 1 - prefetched_run : prefetched_run) * run_stride;
  for (int line = 0; line < bundle_lines; ++line) {
    std::array<const float*, count> near;
    std::array<Floats, count> near_weight;
    std::array<Floats, count> far_weight;
#pragma GCC unroll 4
    for (int member = 0; member < count; ++member) {
      const BlendPlan& plan = plans[member];
      const auto run = static_cast<int>(plan.run[line]);
      near[member] = members[member].pixels + (run * run_stride + plan.first_pixel);
      far_weight[member] = splat(plan.weight[line] * (plan.run[line] - static_cast<float>(run)));
      near_weight[member] = splat(plan.weight[line]) - far_weight[member];
    }
    // Lines are half a voxel apart, so every other one meets a new run.
    const float* outer = (line % 2 == 0 ? near.front() : near.back()) + ahead;
    const float* inner = (line % 2 == 0 ? near[(count - 1) / 2] : near[count / 2]) + ahead;
    float* to = sums[line / bundle_side][line % bundle_side].data();
    const float* from = first ? no_pixels.data() : to;
    for (std::ptrdiff_t pixel = 0, end = plans->pixels; pixel < end; pixel += lanes) {
      __builtin_prefetch(outer + pixel, 0, 2);
      if constexpr (count > 2) __builtin_prefetch(inner + pixel, 0, 2);
      Floats sum = load(from + pixel);
#pragma GCC unroll 4
      for (int member = 0; member < count; ++member) {
        const float* pixels = near[member] + pixel;
        sum = hn::MulAdd(load(pixels), near_weight[member],
                         hn::MulAdd(load(pixels + run_stride), far_weight[member], sum));
      }
      hn::Store(sum, floats, to + pixel);
    }
  }
}

inline void sum_upright_members(const KernelBlock& block, const KernelView& view, const BundleCoordinates& at,
                                const BlendPlan& merged, BlendedBundle& sums) {
  constexpr std::array add{add_upright_members<1>, add_upright_members<2>, add_upright_members<3>,
                           add_upright_members<4>};
  std::array<BlendPlan, add.size()> plans;
  for (std::size_t first = 0; first < view.members.size(); first += plans.size()) {
    const std::size_t count = std::min(plans.size(), view.members.size() - first);
    for (std::size_t member = 0; member < count; ++member)
      plan_member<false>(block, view.members[first + member], at, merged, plans[member]);
    add[count - 1](&view.members[first], plans.data(), first == 0, sums);
  }
}

template <bool first>
HWY_NOINLINE void add_sheared_member(const KernelView& member, BlendPlan& plan, BlendedBundle& sums) {
  const ShearedBlend blend(member, plan);
  const std::ptrdiff_t run_stride = member.run_stride;
  const int ahead = plan.run[1] < plan.run[0] ? -2 * prefetched_run : 2 * prefetched_run;
  for (int first_line = 0; first_line < bundle_lines; first_line += bundle_side) {
    BlendedLines& lines = sums[first_line / bundle_side];
    const int run =
        static_cast<int>(std::clamp<float>(plan.run[first_line] + ahead, 0, member.runs + side_padding));
    const float* upcoming = member.pixels + (run * run_stride + plan.first_pixel);
    std::array<Floats, bundle_side> weight;
#pragma GCC unroll 4
    for (int line = 0; line < bundle_side; ++line) weight[line] = splat(plan.weight[first_line + line]);
    blend.apply(first_line, [&](int line, std::ptrdiff_t pixel, Floats value) HWY_ATTR {
      if (line < 2) __builtin_prefetch(upcoming + line * run_stride + pixel, 0, 2);
      float* sum = &lines[line][pixel];
      hn::Store(first ? value * weight[line] : hn::MulAdd(value, weight[line], load(sum)), floats, sum);
    });
  }
}

/// False if a member is too steep to be blended.
inline bool sum_sheared_members(const KernelBlock& block, const KernelView& view, const BundleCoordinates& at,
                                const BlendPlan& merged, BlendedBundle& sums) {
  for (const KernelView& member : view.members) {
    BlendPlan plan;
    plan_member<true>(block, member, at, merged, plan);
    if (!(plan.steepest_slope <= max_shear_slope)) return false;
    (&member == view.members.data() ? add_sheared_member<true> : add_sheared_member<false>)(member, plan,
                                                                                            sums);
  }
  return true;
}

template <bool leaning, int tables>
HWY_NOINLINE void resample_bundle(const KernelBlock& block, const BlendPlan& plan, const BlendedBundle& sums,
                                  const Upcoming& upcoming) {
  VectorPlaces places;
  place_vectors<leaning, tables == 0>(plan, places);
  for (int first_line = 0; first_line < bundle_lines; first_line += bundle_side) {
    if (plan.has_live_line(first_line))
      resample<leaning, tables>(block, plan, places, first_line, sums[first_line / bundle_side], upcoming);
  }
}

/// False, with nothing added, if the members have to go one by one.
inline HWY_NOINLINE bool add_merged(const KernelBlock& block, const KernelView& view,
                                    const BundleCoordinates& at, const BlendPlan& plan,
                                    const Upcoming& upcoming) {
  if (plan.lookup == Lookup::none) return false;
  if (plan.vectors == 0) return true;
  alignas(64) BlendedBundle sums;
  if (view.members.front().attitude == Attitude::upright) {
    sum_upright_members(block, view, at, plan, sums);
  } else if (!sum_sheared_members(block, view, at, plan, sums)) {
    return false;
  }
  with_tables(plan.lookup, [&](auto tables) HWY_ATTR {
    if (view.attitude == Attitude::leaning)
      return resample_bundle<true, tables()>(block, plan, sums, upcoming);
    resample_bundle<false, tables()>(block, plan, sums, upcoming);
  });
  return true;
}

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
