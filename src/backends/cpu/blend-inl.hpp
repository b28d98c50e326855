// The first step of blend_plan-inl.hpp: the runs beside each line's image become one.
#if defined(CONESTREAM_BLEND_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CONESTREAM_BLEND_INL
#undef CONESTREAM_BLEND_INL
#else
#define CONESTREAM_BLEND_INL
#endif

#include "backends/cpu/blend_plan-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

/// Four lines go at a time.
using BlendedLines = std::array<std::array<float, max_blended>, bundle_side>;

/// A line's image lies between the same two runs all along. It takes near + far_ratio·far, which is one
/// operation; the near run's share goes into the line's weight.
class UprightBlend {
 public:
  HWY_INLINE UprightBlend(const KernelView& view, BlendPlan& plan)
      : pixels_(view.pixels + plan.first_pixel), run_stride_(view.run_stride), count_(plan.pixels) {
    for (int line = 0; line < bundle_lines; line += lanes) {
      const Floats run = load(&plan.run[line]);
      const Floats near_share = splat(1) - fraction(run);
      hn::Store(whole(run) * hn::Set(ints, view.run_stride), ints, &near_start_[line]);
      hn::Store(fraction(run) / near_share, floats, &far_ratio_[line]);
      hn::Store(load(&plan.weight[line]) * near_share, floats, &plan.weight[line]);
    }
  }

  /// Calls put(line, pixel, value) for each vector of the four lines.
  template <class Put>
  HWY_INLINE void apply(int first_line, const Put& put) const {
    std::array<const float*, bundle_side> near;
    std::array<Floats, bundle_side> far_ratio;
    const std::ptrdiff_t run_stride = run_stride_;
#pragma GCC unroll 4
    for (int line = 0; line < bundle_side; ++line) {
      near[line] = pixels_ + near_start_[first_line + line];
      far_ratio[line] = splat(far_ratio_[first_line + line]);
    }
    for (std::ptrdiff_t pixel = 0, end = count_; pixel < end; pixel += lanes) {
#pragma GCC unroll 4
      for (int line = 0; line < bundle_side; ++line) {
        const float* pixels = near[line] + pixel;
        put(line, pixel, hn::MulAdd(load(pixels + run_stride), far_ratio[line], load(pixels)));
      }
    }
  }

 private:
  PerLine<int> near_start_;
  PerLine<float> far_ratio_;
  const float* pixels_;
  std::ptrdiff_t run_stride_;
  int count_;
};

/// A line's image drifts across the runs, so each pixel along it has its own blend. This is bilinear
/// interpolation on a sheared lattice. The image is cut into stretches that each stay within a run of a
/// middle one, so that three runs serve with no test for a crossing.
class ShearedBlend {
 public:
  HWY_INLINE ShearedBlend(const KernelView& view, BlendPlan& plan) : view_(view), plan_(plan) {
    const int longest = static_cast<int>(0.99F / lanes / std::max(plan.steepest_slope, 1e-4F)) * lanes;
    const int stretches = (plan.pixels + longest - 1) / longest;
    stretch_ = ((plan.pixels + stretches - 1) / stretches + lanes - 1) & -lanes;
    for (int line = 0; line < bundle_lines; line += lanes) {
      const Floats slope = load(&plan.slope[line]);
      const Floats to_middle = hn::MulAdd(slope, splat(0.5F * (stretch_ - 1)), splat(0.5F));
      for (int stretch = 0; stretch < stretches; ++stretch) {
        const Floats run = hn::MulAdd(slope, splat(stretch * stretch_), load(&plan.run[line]));
        // Where this clamps, all three runs are padding.
        const Ints middle =
            whole(hn::Clamp(run + to_middle, splat(1), splat(view.runs + 2 * side_padding - 2)));
        hn::Store((middle - hn::Set(ints, 1)) * hn::Set(ints, view.run_stride), ints, &start_[stretch][line]);
        hn::Store(run - hn::ConvertTo(floats, middle), floats, &off_middle_[stretch][line]);
      }
    }
  }

  template <class Put>
  HWY_INLINE void apply(int first_line, const Put& put) const {
    std::array<Floats, bundle_side> drift;
#pragma GCC unroll 4
    for (int line = 0; line < bundle_side; ++line)
      drift[line] = splat(plan_.slope[first_line + line] * lanes);
    const std::ptrdiff_t run_stride = view_.run_stride;
    const float* const first = view_.pixels + plan_.first_pixel;
    const std::ptrdiff_t count = plan_.pixels;
    for (std::ptrdiff_t pixel = 0, stretch = 0; pixel < count; ++stretch) {
      std::array<const float*, bundle_side> before;
      std::array<Floats, bundle_side> off_middle;
#pragma GCC unroll 4
      for (int line = 0; line < bundle_side; ++line) {
        before[line] = first + pixel + start_[stretch][first_line + line];
        off_middle[line] = hn::MulAdd(lane_index() * splat(1.0F / lanes), drift[line],
                                      splat(off_middle_[stretch][first_line + line]));
      }
      for (const std::ptrdiff_t end = std::min(pixel + stretch_, count); pixel < end; pixel += lanes) {
#pragma GCC unroll 4
        for (int line = 0; line < bundle_side; ++line) {
          put(line, pixel,
              mix_three(load(before[line]), in_register(load(before[line] + run_stride)),
                        load(before[line] + 2 * run_stride), off_middle[line]));
          off_middle[line] += drift[line];
          before[line] += lanes;
        }
      }
    }
  }

 private:
  static_assert(max_shear_slope * max_lanes <= 0.99F);
  static constexpr int max_stretches = max_blended / max_lanes + 1;

  std::array<PerLine<int>, max_stretches> start_;
  std::array<PerLine<float>, max_stretches> off_middle_;
  const KernelView& view_;
  const BlendPlan& plan_;
  std::ptrdiff_t stretch_;  // In pixels.
};

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
