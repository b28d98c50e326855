#include "backends/cpu/direct_kernels.hpp"

#include <cmath>

// The instruction sets of kernel.cpp.
#undef HWY_DISABLED_TARGETS
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_SSE4 | (HWY_AVX3 - 1) | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "backends/cpu/direct_kernels.cpp"
#include <hwy/foreach_target.h>
// Must follow foreach_target.h.
#include <hwy/highway.h>

#include "backends/cpu/lookup-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

static_assert(direct_lanes % lanes == 0);

/// Samples wait here between finding their pixels and fetching them, so that neither loop waits on the other.
class SampleRun {
 public:
  static constexpr int capacity = 128;

  HWY_INLINE explicit SampleRun(const Image& view) : pixels_(view.pixels.data()), size_(view.size) {}

  /// The four pixels are always within the view. Tent weights give 0 for those that are too far away.
  HWY_INLINE void aim(int place, Floats column_w, Floats row_w, Floats w) {
    const Floats inverse_w = hn::IfThenElseZero(w > splat(1e-12F), splat(1) / w);
    const Floats column = column_w * inverse_w;
    const Floats row = row_w * inverse_w;
    const Ints left = hn::Min(hn::Max(whole(column), hn::Zero(ints)), hn::Set(ints, size_.columns - 2));
    const Ints top = hn::Min(hn::Max(whole(row), hn::Zero(ints)), hn::Set(ints, size_.rows - 2));
    hn::Store(top * hn::Set(ints, size_.columns) + left, ints, &offsets_[place]);
    hn::Store(column - hn::ConvertTo(floats, left), floats, &across_[place]);
    hn::Store(row - hn::ConvertTo(floats, top), floats, &down_[place]);
    hn::Store(inverse_w * inverse_w, floats, &weights_[place]);
  }

  HWY_INLINE void add(int place, float* sums) const {
    const Floats across = load(&across_[place]);
    const Floats down = load(&down_[place]);
    const Floats left = tent(across);
    const Floats right = tent(across - splat(1));
    const Neighbours above = pairs(pixels_, &offsets_[place]);
    const Neighbours below = pairs(pixels_ + size_.columns, &offsets_[place]);
    const Floats value =
        hn::MulAdd(hn::MulAdd(above.lower, left, above.upper * right), tent(down),
                   hn::MulAdd(below.lower, left, below.upper * right) * tent(down - splat(1)));
    hn::StoreU(hn::MulAdd(value, load(&weights_[place]), hn::LoadU(floats, sums)), floats, sums);
  }

  /// From a view of the same size.
  HWY_INLINE void prefetch(int place, const Image& view) const {
    const float* pixels = view.pixels.data() + offsets_[place];
    __builtin_prefetch(pixels);
    __builtin_prefetch(pixels + size_.columns);
  }

 private:
  static HWY_INLINE Floats tent(Floats offset) { return hn::Max(splat(1) - hn::Abs(offset), splat(0)); }

  /// pixels[offset] and pixels[offset + 1].
  static HWY_INLINE Neighbours pairs(const float* pixels, const int* offsets) {
#if HWY_TARGET == HWY_AVX2
    // Half as many loads as two gathers, which are microcoded on many of these processors.
    const auto pair = [&](int lane) HWY_ATTR {
      return _mm256_castsi256_ps(_mm256_broadcastq_epi64(_mm_loadu_si64(pixels + offsets[lane])));
    };
    const auto four = [&](int lane) HWY_ATTR {
      return _mm256_blend_ps(_mm256_blend_ps(pair(lane), pair(lane + 1), 0x0C),
                             _mm256_blend_ps(pair(lane + 4), pair(lane + 5), 0xC0), 0xF0);
    };
    const __m256 first = four(0);
    const __m256 second = four(2);
    return {Floats{_mm256_shuffle_ps(first, second, _MM_SHUFFLE(2, 0, 2, 0))},
            Floats{_mm256_shuffle_ps(first, second, _MM_SHUFFLE(3, 1, 3, 1))}};
#else
    const Ints index = hn::Load(ints, offsets);
    return {hn::GatherIndex(floats, pixels, index), hn::GatherIndex(floats, pixels + 1, index)};
#endif
  }

  const float* pixels_;
  ImageSize size_;
  alignas(64) std::array<int, capacity> offsets_;
  alignas(64) std::array<float, capacity> across_;
  alignas(64) std::array<float, capacity> down_;
  alignas(64) std::array<float, capacity> weights_;
};

void add_to_rows(const Image& view, const glm::dmat4x3& pixel_from_sample, Range rows, Image& sums) {
  const glm::vec3 step(pixel_from_sample[0]);
  SampleRun run(view);
  const auto add_run = [&](int row, int first, int count) HWY_ATTR {
    const glm::vec3 start(pixel_from_sample[3] + 1.0 * first * pixel_from_sample[0] +
                          1.0 * row * pixel_from_sample[1]);
    for (int place = 0; place < count; place += lanes) {
      const Floats index = lane_index() + splat(place);
      run.aim(place, hn::MulAdd(index, splat(step.x), splat(start.x)),
              hn::MulAdd(index, splat(step.y), splat(start.y)),
              hn::MulAdd(index, splat(step.z), splat(start.z)));
    }
    float* run_sums = sums.row(row) + first;
    for (int place = 0; place < count; place += lanes) run.add(place, run_sums + place);
  };
  // The view is read along its rows. Where the sums' rows run down it, that takes narrow strips.
  const int columns = sums.size.columns;
  const int strip = std::abs(step.y) > std::abs(step.x) && std::abs(step.y) > std::abs(pixel_from_sample[1].y)
                        ? direct_lanes
                        : columns;
  for (int left = 0; left < columns; left += strip) {
    for (int row = rows.begin; row < rows.end; ++row) {
      for (int first = left; first < left + strip; first += SampleRun::capacity)
        add_run(row, first, std::min(SampleRun::capacity, left + strip - first));
    }
  }
}

void add_to_points(const Image& view, const Image& next_view, const glm::mat4x3& pixel_from_point,
                   const std::array<const float*, 3>& points, int count, float* sums) {
  const glm::mat4x3 matrix = pixel_from_point;  // A copy, which no store can alias.
  SampleRun run(view);
  for (int first = 0; first < count; first += SampleRun::capacity) {
    const int length = std::min(SampleRun::capacity, count - first);
    for (int place = 0; place < length; place += lanes) {
      const Floats x = hn::LoadU(floats, points[0] + first + place);
      const Floats y = hn::LoadU(floats, points[1] + first + place);
      const Floats z = hn::LoadU(floats, points[2] + first + place);
      const auto image = [&](int part) HWY_ATTR {
        return hn::MulAdd(x, splat(matrix[0][part]),
                          hn::MulAdd(y, splat(matrix[1][part]),
                                     hn::MulAdd(z, splat(matrix[2][part]), splat(matrix[3][part]))));
      };
      run.aim(place, image(0), image(1), image(2));
    }
    for (int place = 0; place < length; place += lanes) {
      run.prefetch(place, next_view);
      run.add(place, sums + first + place);
    }
  }
}

const DirectKernels& all_direct_kernels() {
  static constexpr DirectKernels kernels{add_to_rows, add_to_points};
  return kernels;
}

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace conestream::cpu {

const DirectKernels& direct_kernels(InstructionSet set) {
  const DirectKernels& (*chosen)() = HWY_STATIC_DISPATCH(all_direct_kernels);
  if (set == InstructionSet::avx512) chosen = HWY_CHOOSE_AVX3(all_direct_kernels);
  if (set == InstructionSet::avx2) chosen = HWY_CHOOSE_AVX2(all_direct_kernels);
  return chosen();
}

}  // namespace conestream::cpu
#endif
