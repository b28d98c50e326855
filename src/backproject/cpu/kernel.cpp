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

struct UprightLines {
  VectorRanges vectors;
  PerLine<int> run;
  PerLine<float> near_weight;
  PerLine<float> far_weight;
  PerLine<float> place;
  PerLine<float> place_step;
};

struct BlendedLine {
  alignas(64) std::array<float, max_segment*(max_tables + 1) + 2 * max_tables * max_lanes> pixels;
  PerVector<int> base;      // Where each vector's stretch of `pixels` starts,
  PerVector<float> offset;  // and its first voxel's place from there.
};

HWY_INLINE void plan_upright(const KernelBlock& block, const KernelView& view, const BundleCoordinates& at,
                             UprightLines& plan) {
  for (int line = 0; line < bundle_lines; line += lanes) {
    const Floats w = load(&at.start[2][line]);
    const Floats inverse_w = hn::IfThenElseZero(w > splat(1e-12F), splat(1) / w);
    const Floats run = load(&at.start[0][line]) * inverse_w;
    const Floats place = load(&at.start[1][line]) * inverse_w;
    const Floats step = splat(at.step[1]) * inverse_w;
    const auto on_detector = hn::And(run > splat(side_padding - 1), run < splat(side_padding + view.runs));
    const Floats per_place = splat(1) / hn::Max(step, splat(1e-9F));
    const Floats enters = hn::Ceil((splat(run_padding - 1) - place) * per_place);
    const Floats leaves = hn::Ceil((splat(run_padding + view.run_length) - place) * per_place);
    plan.vectors.set(line, hn::Max(enters, load(&block.live_begin[line])),
                     hn::IfThenElseZero(on_detector, hn::Min(leaves, load(&block.live_end[line]))));

    const Floats safe_run = hn::IfThenElseZero(on_detector, run);
    const Floats weight = inverse_w * inverse_w;
    const Floats far_weight = weight * fraction(safe_run);
    store_whole(safe_run, &plan.run[line]);
    hn::Store(weight - far_weight, floats, &plan.near_weight[line]);
    hn::Store(far_weight, floats, &plan.far_weight[line]);
    hn::Store(place, floats, &plan.place[line]);
    hn::Store(step, floats, &plan.place_step[line]);
  }
}

HWY_INLINE void blend_runs(const KernelView& view, const UprightLines& plan, int line, BlendedLine& blended) {
  const int begin = plan.vectors.begin[line];
  const int count = plan.vectors.end[line] - begin;
  const float vector_step = plan.place_step[line] * lanes;
  const float first_place = plan.place[line] + static_cast<float>(begin) * vector_step;
  const int first_pixel = static_cast<int>(first_place) & -lanes;
  const float from_first = first_place - static_cast<float>(first_pixel);
  for (int vector = 0; vector < count; vector += lanes) {
    const Floats place =
        hn::MulAdd(hn::Iota(floats, static_cast<float>(vector)), splat(vector_step), splat(from_first));
    store_whole(place, &blended.base[vector]);
    hn::Store(fraction(place), floats, &blended.offset[vector]);
  }

  const float* near = view.pixels + std::ptrdiff_t{plan.run[line]} * view.run_stride + first_pixel;
  const float* far = near + view.run_stride;
  const Floats near_weight = splat(plan.near_weight[line]);
  const Floats far_weight = splat(plan.far_weight[line]);
  const int last_pixel =
      static_cast<int>(from_first + static_cast<float>(count * lanes - 1) * plan.place_step[line] + 1.01F);
  for (std::ptrdiff_t pixel = 0; pixel <= last_pixel; pixel += lanes) {
    hn::Store(hn::MulAdd(load(near + pixel), near_weight, load(far + pixel) * far_weight), floats,
              &blended.pixels[pixel]);
  }
}

template <int tables>
HWY_INLINE void add_blended(const BlendedLine& blended, float place_step, int count, float* voxels) {
  const Floats ramp = hn::Iota(floats, 0.0F) * splat(place_step);
#pragma GCC unroll 2
  for (std::ptrdiff_t vector = 0; vector < count; ++vector, voxels += lanes) {
    const Floats place = ramp + splat(blended.offset[vector]);
    const Neighbours pixels = look_up<tables>(&blended.pixels[blended.base[vector]], whole(place));
    hn::Store(hn::MulAdd(pixels.upper - pixels.lower, fraction(place), load(voxels) + pixels.lower), floats,
              voxels);
  }
}

void add_upright(const KernelBlock& block, const KernelView& view, const BundleCoordinates& at) {
  UprightLines plan;
  plan_upright(block, view, at, plan);
  // A load that spans two fresh stores stalls, so each line is blended one turn before it is read.
  std::array<BlendedLine, 2> blended;
  int pending = -1;
  for (int line = 0, turn = 0; line <= bundle_lines; ++line) {
    if (line < bundle_lines) {
      if (plan.vectors.begin[line] == plan.vectors.end[line]) continue;
      if (plan.place_step[line] > max_step(max_tables)) {
        add_gathered(block, view, at, line);
        continue;
      }
      blend_runs(view, plan, line, blended[turn]);
    }
    turn ^= 1;
    if (pending >= 0) {
      const int begin = plan.vectors.begin[pending];
      const int count = plan.vectors.end[pending] - begin;
      const float step = plan.place_step[pending];
      float* voxels = block.voxels + (pending * block.segment + begin * lanes);
      if (min_tables == 1 && step <= max_step(1)) {
        add_blended<min_tables>(blended[turn], step, count, voxels);
      } else if (step <= max_step(2)) {
        add_blended<2>(blended[turn], step, count, voxels);
      } else {
        add_blended<max_tables>(blended[turn], step, count, voxels);
      }
    }
    pending = line;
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
  for (std::size_t index = 0; index < views.size(); ++index) {
    // Spread over the window, the next block's trip from memory hides behind the arithmetic.
    for (; prefetched * views.size() < block_floats * (index + 1); prefetched += cache_line_floats) {
      __builtin_prefetch(block.upcoming + prefetched, 0, 2);
    }
    BundleCoordinates at;
    locate_bundle(block, views[index], at);
    (views[index].upright ? add_upright : add_tilted)(block, views[index], at);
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
