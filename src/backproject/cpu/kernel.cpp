#include "backproject/cpu/kernel.hpp"

#include <algorithm>

// AVX-512, AVX2 and the compiler's baseline (NEON on 64-bit Arm).
#undef HWY_DISABLED_TARGETS
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_SSE4 | (HWY_AVX3 - 1) | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "backproject/cpu/kernel.cpp"
#include <hwy/foreach_target.h>
// Must follow foreach_target.h.
#include <hwy/highway.h>

#include "backproject/cpu/lookup-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

constexpr int max_vectors = max_segment / lanes;
constexpr int max_tilted_runs = side_padding - 2;

template <class T>
struct alignas(64) PerLine : std::array<T, bundle_lines> {};
template <class T>
struct alignas(64) PerVector : std::array<T, max_vectors + lanes> {};

// A view's homogeneous coordinates at the start of each line, and their step along the lines.
struct BundleCoordinates {
  std::array<PerLine<float>, 3> start;
  std::array<float, 3> step;
};

HWY_INLINE void locate_bundle(const KernelBlock& block, const KernelView& view, BundleCoordinates& at) {
  for (int coordinate = 0; coordinate < 3; ++coordinate) {
    const std::array<double, 4>& row = view.pixel_from_voxel[coordinate];
    const Floats corner =
        splat(static_cast<float>(row[0] * block.first_voxel[0] + row[1] * block.first_voxel[1] +
                                 row[2] * block.first_voxel[2] + row[3]));
    for (int line = 0; line < bundle_lines; line += lanes) {
      hn::Store(corner + load(&view.line_offsets[coordinate][line]), floats, &at.start[coordinate][line]);
    }
    at.step[coordinate] = static_cast<float>(row[0]);
  }
}

// The vectors of each line that hold a voxel in [begin, end).
struct VectorRanges {
  PerLine<int> begin;
  PerLine<int> end;

  HWY_INLINE void set(int line, Floats begin_voxel, Floats end_voxel) {
    const auto any = begin_voxel < end_voxel;
    const Floats per_voxel = splat(1.0F / lanes);
    store_whole(hn::IfThenElseZero(any, begin_voxel * per_voxel), &begin[line]);
    store_whole(hn::IfThenElseZero(any, hn::Ceil(end_voxel * per_voxel)), &end[line]);
  }
};

// The last resort, for any matrix: four gathers a vector.
HWY_NOINLINE void add_gathered(const KernelBlock& block, const KernelView& view, const BundleCoordinates& at,
                               int line) {
  float* voxels = block.voxels + std::ptrdiff_t{line} * block.segment;
  const int end = static_cast<int>(block.live_end[line]);
  for (int first = static_cast<int>(block.live_begin[line]) / lanes * lanes; first < end; first += lanes) {
    const Floats along = hn::Iota(floats, static_cast<float>(first));
    const auto coordinate = [&](int index) HWY_ATTR {
      return hn::MulAdd(along, splat(at.step[index]), splat(at.start[index][line]));
    };
    const Floats w = coordinate(2);
    const Floats inverse_w = hn::IfThenElseZero(w > splat(1e-12F), splat(1) / w);
    // Clamped into the zero padding.
    const Floats run = hn::Clamp(coordinate(0) * inverse_w, splat(0), splat(side_padding + view.runs));
    const Floats place = hn::Clamp(coordinate(1) * inverse_w, splat(0), splat(run_padding + view.run_length));
    const Ints index = whole(run) * hn::Set(ints, view.run_stride) + whole(place);
    const auto along_run = [&](const float* pixels) HWY_ATTR {
      return mix(hn::GatherIndex(floats, pixels, index), hn::GatherIndex(floats, pixels + 1, index),
                 fraction(place));
    };
    const Floats value = mix(along_run(view.pixels), along_run(view.pixels + view.run_stride), fraction(run));
    hn::Store(hn::MulAdd(value, inverse_w * inverse_w, load(voxels + first)), floats, voxels + first);
  }
}

// ---- Upright detector: the run and the weight are constant along a line, so two runs are blended once.
// A bundle's lines see nearly the same pixels, so they share their loop bounds and go four at a time.

constexpr int max_blended = (max_segment + 2 * max_lanes) * (max_tables + 1);
using BlendedLines = std::array<std::array<float, max_blended>, bundle_side>;

struct UprightBundle {
  PerLine<int> run_start;
  // A line takes weight·(near run + far_ratio·far run), which blends in one operation.
  PerLine<float> weight;  // 0 for a line that misses the detector.
  PerLine<float> far_ratio;
  PerLine<float> place;
  PerLine<float> place_step;
  // For each vector of each line: where its stretch of blended pixels starts, and its first place from there.
  std::array<PerLine<int>, max_vectors> base;
  std::array<PerLine<float>, max_vectors> offset;
  int first_vector;
  int vectors;
  int first_pixel;
  int pixels;
  int first_run;
  float steepest;
  bool by_permutes;
};

// False if the lines differ too much, or step too far, for permutes.
HWY_INLINE bool plan_upright(const KernelBlock& block, const KernelView& view, const BundleCoordinates& at,
                             UprightBundle& plan) {
  constexpr float far_away = 1e30F;
  Floats begin = splat(far_away);
  Floats end = splat(0);
  Floats steepest = splat(0);
  Floats first_run = splat(far_away);
  for (int line = 0; line < bundle_lines; line += lanes) {
    const Floats w = load(&at.start[2][line]);
    const Floats inverse_w = hn::IfThenElseZero(w > splat(1e-12F), splat(1) / w);
    const Floats run = load(&at.start[0][line]) * inverse_w;
    const Floats place = load(&at.start[1][line]) * inverse_w;
    const Floats step = splat(at.step[1]) * inverse_w;
    const Floats per_place = splat(1) / hn::Max(step, splat(1e-9F));
    const Floats enters =
        hn::Max(hn::Ceil((splat(run_padding - 1) - place) * per_place), load(&block.live_begin[line]));
    const Floats leaves = hn::Min(hn::Ceil((splat(run_padding + view.run_length) - place) * per_place),
                                  load(&block.live_end[line]));
    const auto live = hn::And(enters < leaves,
                              hn::And(run > splat(side_padding - 1), run < splat(side_padding + view.runs)));
    begin = hn::Min(begin, hn::IfThenElse(live, enters, splat(far_away)));
    end = hn::Max(end, hn::IfThenElseZero(live, leaves));
    steepest = hn::Max(steepest, hn::IfThenElseZero(live, step));

    first_run = hn::Min(first_run, hn::IfThenElse(live, run, splat(far_away)));

    const Floats live_run = hn::IfThenElseZero(live, run);
    const Floats near_share = splat(1) - fraction(live_run);
    hn::Store(whole(live_run) * hn::Set(ints, view.run_stride), ints, &plan.run_start[line]);
    hn::Store(hn::IfThenElseZero(live, inverse_w * inverse_w * near_share), floats, &plan.weight[line]);
    hn::Store(fraction(live_run) / near_share, floats, &plan.far_ratio[line]);
    hn::Store(hn::IfThenElse(live, place, splat(far_away)), floats, &plan.place[line]);
    hn::Store(hn::IfThenElseZero(live, step), floats, &plan.place_step[line]);
  }
  plan.vectors = (static_cast<int>(greatest(end)) + lanes - 1) / lanes;
  if (plan.vectors == 0) return true;
  plan.first_vector = static_cast<int>(least(begin)) / lanes;
  plan.vectors -= plan.first_vector;
  plan.steepest = greatest(steepest);
  plan.first_run = static_cast<int>(least(first_run));

  Floats lowest = splat(far_away);
  Floats highest = splat(0);
  for (int line = 0; line < bundle_lines; line += lanes) {
    const Floats step = load(&plan.place_step[line]);
    const Floats first = hn::MulAdd(step, splat(plan.first_vector * lanes), load(&plan.place[line]));
    hn::Store(first, floats, &plan.place[line]);
    lowest = hn::Min(lowest, first);
    highest = hn::Max(highest, hn::IfThenElseZero(first < splat(far_away),
                                                  hn::MulAdd(step, splat(plan.vectors * lanes - 1), first)));
  }
  const float low = least(lowest);
  const float high = greatest(highest) + 2.01F;
  if (plan.steepest > max_step(max_tables) || low < 0 || high > static_cast<float>(view.run_stride) ||
      high - low > max_blended - (max_tables + 2) * max_lanes) {
    return false;
  }
  plan.first_pixel = static_cast<int>(low) & -lanes;
  plan.pixels = static_cast<int>(high) - plan.first_pixel;

  for (int line = 0; line < bundle_lines; line += lanes) {
    const Floats first = load(&plan.place[line]);
    const Floats from_first_pixel =
        hn::IfThenElseZero(first < splat(far_away), first - splat(plan.first_pixel));
    const Floats step = load(&plan.place_step[line]);
    Floats along = splat(0);
    for (int vector = 0; vector < plan.vectors; ++vector, along += splat(lanes)) {
      const Floats place = hn::MulAdd(along, step, from_first_pixel);
      store_whole(place, &plan.base[vector][line]);
      hn::Store(fraction(place), floats, &plan.offset[vector][line]);
    }
  }
  return true;
}

HWY_INLINE void blend_runs(const KernelView& view, const UprightBundle& plan, int first_line,
                           BlendedLines& blended) {
  std::array<const float*, bundle_side> near;
  std::array<Floats, bundle_side> far_ratio;
  const std::ptrdiff_t run_stride = view.run_stride;
#pragma GCC unroll 4
  for (int line = 0; line < bundle_side; ++line) {
    near[line] = view.pixels + plan.first_pixel + plan.run_start[first_line + line];
    far_ratio[line] = splat(plan.far_ratio[first_line + line]);
  }
  for (std::ptrdiff_t pixel = 0, end = plan.pixels; pixel < end; pixel += lanes) {
#pragma GCC unroll 4
    for (int line = 0; line < bundle_side; ++line) {
      const float* pixels = near[line] + pixel;
      hn::Store(hn::MulAdd(load(pixels + run_stride), far_ratio[line], load(pixels)), floats,
                &blended[line][pixel]);
    }
  }
}

// The pixels that the next view will blend. Runs are too short for the processor to learn to fetch them
// ahead.
struct Upcoming {
  const float* pixels;
  std::ptrdiff_t run_stride;
  std::ptrdiff_t per_vector;
};

template <int tables>
HWY_INLINE void add_blended(const KernelBlock& block, const UprightBundle& plan, int first_line,
                            const BlendedLines& blended, Upcoming upcoming) {
  constexpr int runs_ahead = tables > 2 ? 3 : 2;
  upcoming.pixels += upcoming.run_stride * runs_ahead * (first_line / bundle_side);
  std::array<Floats, bundle_side> ramp;
  std::array<Floats, bundle_side> weight;
  std::array<float*, bundle_side> voxels;
#pragma GCC unroll 4
  for (int line = 0; line < bundle_side; ++line) {
    ramp[line] = hn::Iota(floats, 0.0F) * splat(plan.place_step[first_line + line]);
    weight[line] = splat(plan.weight[first_line + line]);
    voxels[line] = block.voxels + ((first_line + line) * block.segment + plan.first_vector * lanes);
  }
  for (std::ptrdiff_t vector = 0, end = plan.vectors; vector < end; ++vector) {
#pragma GCC unroll 3
    for (int run = 0; run < runs_ahead; ++run) {
      __builtin_prefetch(upcoming.pixels + run * upcoming.run_stride, 0, 2);
      if (tables > 2) __builtin_prefetch(upcoming.pixels + run * upcoming.run_stride + lanes, 0, 2);
    }
    upcoming.pixels += upcoming.per_vector;
    const float* offsets = &plan.offset[vector][first_line];
    const int* bases = &plan.base[vector][first_line];
#pragma GCC unroll 4
    for (int line = 0; line < bundle_side; ++line) {
      const Floats place = ramp[line] + splat(offsets[line]);
      const Neighbours pixels = look_up<tables>(&blended[line][bases[line]], whole(place));
      float* sums = voxels[line] + vector * lanes;
      hn::Store(hn::MulAdd(mix(pixels.lower, pixels.upper, fraction(place)), weight[line], load(sums)),
                floats, sums);
    }
  }
}

void add_upright(const KernelBlock& block, const KernelView& view, const BundleCoordinates& at,
                 const UprightBundle& plan, const Upcoming& upcoming) {
  if (!plan.by_permutes) {
    for (int line = 0; line < bundle_lines; ++line) {
      if (plan.weight[line] != 0) add_gathered(block, view, at, line);
    }
    return;
  }
  if (plan.vectors == 0) return;
  alignas(64) BlendedLines blended;
  for (int first_line = 0; first_line < bundle_lines; first_line += bundle_side) {
    blend_runs(view, plan, first_line, blended);
    if (plan.steepest <= max_step(1)) {
      add_blended<1>(block, plan, first_line, blended, upcoming);
    } else if (plan.steepest <= max_step(2)) {
      add_blended<2>(block, plan, first_line, blended, upcoming);
    } else {
      add_blended<max_tables>(block, plan, first_line, blended, upcoming);
    }
  }
}

// ---- Tilted detector: all three coordinates change along a line, and a vector may cross a few runs.

struct TiltedLines {
  VectorRanges vectors;
  // The largest change from one voxel to the next, with its sign.
  PerLine<float> run_step;
  PerLine<float> place_step;
};

HWY_INLINE void plan_tilted(const KernelBlock& block, const KernelView& view, const BundleCoordinates& at,
                            TiltedLines& plan) {
  for (int line = 0; line < bundle_lines; line += lanes) {
    const Floats w = load(&at.start[2][line]);
    const Floats w_step = splat(at.step[2]);
    const Floats least_w = hn::Min(w, hn::MulAdd(w_step, splat(block.segment), w));
    const auto in_front = least_w > splat(1e-6F);
    Floats begin = load(&block.live_begin[line]);
    Floats end = load(&block.live_end[line]);
    // Keeps the voxels at which start + voxel·step is positive.
    const auto clip = [&](Floats start, Floats step) HWY_ATTR {
      const auto falls = step < splat(0);
      const Floats crossing =
          hn::Ceil(hn::IfThenElse(falls, start, hn::Neg(start)) / hn::Max(hn::Abs(step), splat(1e-12F)));
      begin = hn::IfThenElse(hn::AndNot(falls, in_front), hn::Max(begin, crossing), begin);
      end = hn::IfThenElse(hn::And(falls, in_front), hn::Min(end, crossing), end);
    };
    const auto plan_coordinate = [&](int index, int padding, int count, float* steepest) HWY_ATTR {
      const Floats start = load(&at.start[index][line]);
      const Floats step = splat(at.step[index]);
      clip(start - splat(padding - 1) * w, step - splat(padding - 1) * w_step);
      clip(splat(padding + count) * w - start, splat(padding + count) * w_step - step);
      const Floats slope = (step * w - start * w_step) / (least_w * least_w);
      hn::Store(hn::IfThenElse(in_front, slope, splat(1e6F)), floats, steepest);
    };
    plan_coordinate(0, side_padding, view.runs, &plan.run_step[line]);
    plan_coordinate(1, run_padding, view.run_length, &plan.place_step[line]);
    plan.vectors.set(line, begin, end);
  }
}

// `fixed_runs` is 0 where the count is known only at run time.
template <int tables, int fixed_runs>
HWY_INLINE void add_tilted_line(const KernelBlock& block, const KernelView& view, const BundleCoordinates& at,
                                const TiltedLines& plan, int line, int runs) {
  const auto coordinate = [&](int index, Floats along) HWY_ATTR {
    return hn::MulAdd(along, splat(at.step[index]), splat(at.start[index][line]));
  };
  const int begin = plan.vectors.begin[line];
  const int count = plan.vectors.end[line] - begin;
  // The corner of the patch that each vector reads, from whichever of its ends is lower.
  PerVector<float> first_run;
  PerVector<float> first_place;
  PerVector<int> corner;
  for (int vector = 0; vector < count; vector += lanes) {
    const Floats start =
        hn::Min(hn::Iota(floats, static_cast<float>(begin + vector)), splat(begin + count - 1)) *
        splat(lanes);
    const auto lowest = [&](int index, float step) HWY_ATTR {
      const Floats along = step < 0 ? start + splat(lanes - 1) : start;
      return hn::Floor(coordinate(index, along) / coordinate(2, along));
    };
    const Floats run = lowest(0, plan.run_step[line]);
    const Floats place = lowest(1, plan.place_step[line]);
    hn::Store(run, floats, &first_run[vector]);
    hn::Store(place, floats, &first_place[vector]);
    hn::Store(whole(run) * hn::Set(ints, view.run_stride) + whole(place), ints, &corner[vector]);
  }

  if (fixed_runs != 0) runs = fixed_runs;
  const float* const view_pixels = view.pixels;
  const std::ptrdiff_t run_stride = view.run_stride;
  const std::array<Floats, 3> starts{splat(at.start[0][line]), splat(at.start[1][line]),
                                     splat(at.start[2][line])};
  const std::array<Floats, 3> steps{splat(at.step[0]), splat(at.step[1]), splat(at.step[2])};
  float* voxels = block.voxels + (line * block.segment + begin * lanes);
  Floats along = hn::Iota(floats, static_cast<float>(begin * lanes));
  for (std::ptrdiff_t vector = 0; vector < count; ++vector, voxels += lanes, along += splat(lanes)) {
    const Floats inverse_w = splat(1) / hn::MulAdd(along, steps[2], starts[2]);
    Floats runs_left =
        hn::MulSub(hn::MulAdd(along, steps[0], starts[0]), inverse_w, splat(first_run[vector]));
    const Floats place =
        hn::MulSub(hn::MulAdd(along, steps[1], starts[1]), inverse_w, splat(first_place[vector]));
    const Ints index = whole(place);
    const float* pixels = view_pixels + corner[vector];
    // Each run's weight is the linear hat, built from how much of the way is left; at most two are not 0.
    Floats reached = splat(1);
    Neighbours sum{splat(0), splat(0)};
#pragma GCC unroll 3
    for (int run = 0; run < runs; ++run, pixels += run_stride) {
      const Floats beyond = hn::Min(runs_left, splat(1));
      const Floats weight = run + 1 < runs ? reached - beyond : reached;
      const Neighbours found = look_up<tables>(pixels, index);
      sum = {hn::MulAdd(found.lower, weight, sum.lower), hn::MulAdd(found.upper, weight, sum.upper)};
      runs_left -= beyond;
      reached = beyond;
    }
    const Floats value = mix(sum.lower, sum.upper, fraction(place));
    hn::Store(hn::MulAdd(value, inverse_w * inverse_w, load(voxels)), floats, voxels);
  }
}

void add_tilted(const KernelBlock& block, const KernelView& view, const BundleCoordinates& at) {
  TiltedLines plan;
  plan_tilted(block, view, at, plan);
  for (int line = 0; line < bundle_lines; ++line) {
    if (plan.vectors.begin[line] == plan.vectors.end[line]) continue;
    const float runs_crossed = std::abs(plan.run_step[line]) * (lanes - 1);
    const float step = std::abs(plan.place_step[line]);
    const int runs = static_cast<int>(std::min(runs_crossed, 100.0F)) + 3;
    if (step > max_step(max_tables) || runs > max_tilted_runs) {
      add_gathered(block, view, at, line);
    } else if (step > max_step(2)) {
      add_tilted_line<max_tables, 0>(block, view, at, plan, line, runs);
    } else if (runs == 3) {
      add_tilted_line<2, 3>(block, view, at, plan, line, runs);
    } else {
      add_tilted_line<2, 0>(block, view, at, plan, line, runs);
    }
  }
}

void add_window(const KernelBlock& block, std::span<const KernelView> views) {
  constexpr std::size_t cache_line_floats = 16;
  const std::size_t block_floats = std::size_t{bundle_lines} * block.segment;
  std::size_t prefetched = 0;
  // Each view is planned one turn early.
  std::array<BundleCoordinates, 2> at;
  std::array<UprightBundle, 2> plans;
  const auto prepare = [&](std::size_t index) HWY_ATTR {
    UprightBundle& plan = plans[index % 2];
    locate_bundle(block, views[index], at[index % 2]);
    if (views[index].upright) plan.by_permutes = plan_upright(block, views[index], at[index % 2], plan);
  };
  prepare(0);
  for (std::size_t index = 0; index < views.size(); ++index) {
    // Spread over the window, the next block's trip from memory hides behind the arithmetic.
    for (; prefetched * views.size() < block_floats * (index + 1); prefetched += cache_line_floats) {
      __builtin_prefetch(block.upcoming + prefetched, 0, 2);
    }
    const std::size_t turn = index % 2;
    Upcoming upcoming{views[index].pixels, 0, 0};
    if (index + 1 < views.size()) {
      const KernelView& next = views[index + 1];
      const UprightBundle& plan = plans[1 - turn];
      prepare(index + 1);
      if (next.upright && plan.by_permutes && plan.vectors > 0) {
        upcoming = {next.pixels + (std::ptrdiff_t{plan.first_run} * next.run_stride + plan.first_pixel),
                    next.run_stride, plan.pixels / plan.vectors + 1};
      }
    }
    if (views[index].upright) {
      add_upright(block, views[index], at[turn], plans[turn], upcoming);
    } else {
      add_tilted(block, views[index], at[turn]);
    }
  }
}

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace conestream {

std::vector<InstructionSet> supported_instruction_sets() {
  std::vector<InstructionSet> sets;
  const auto targets = hwy::SupportedTargets() & HWY_TARGETS;
  if ((targets & HWY_AVX3) != 0) sets.push_back(InstructionSet::avx512);
  if ((targets & HWY_AVX2) != 0) sets.push_back(InstructionSet::avx2);
  sets.push_back(InstructionSet::portable);
  return sets;
}

cpu::Kernel cpu::kernel_for(InstructionSet set) {
  if (set == InstructionSet::avx512) return HWY_CHOOSE_AVX3(add_window);
  if (set == InstructionSet::avx2) return HWY_CHOOSE_AVX2(add_window);
  return HWY_STATIC_DISPATCH(add_window);
}

}  // namespace conestream
#endif
