// Vector helpers for kernel.cpp, which includes this once for each instruction set.
#if defined(CONESTREAM_LOOKUP_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CONESTREAM_LOOKUP_INL
#undef CONESTREAM_LOOKUP_INL
#else
#define CONESTREAM_LOOKUP_INL
#endif

#include <hwy/highway.h>

#include <algorithm>

#include "backends/cpu/kernel.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::CappedTag<float, max_lanes> floats;
constexpr hn::RebindToSigned<decltype(floats)> ints;
using Floats = hn::Vec<decltype(floats)>;
using Ints = hn::Vec<decltype(ints)>;
constexpr int lanes = static_cast<int>(hn::MaxLanes(floats));

HWY_INLINE Floats splat(float value) {
  return hn::Set(floats, value);
}

HWY_INLINE Floats load(const float* aligned) {
  return hn::Load(floats, aligned);
}

/// 0, 1, 2 and so on. Highway's Iota stores them one by one, and then stalls on loading them.
HWY_INLINE Floats lane_index() {
  alignas(64) static constexpr std::array<float, max_lanes> indices{0, 1, 2,  3,  4,  5,  6,  7,
                                                                    8, 9, 10, 11, 12, 13, 14, 15};
  return load(indices.data());
}

/// Stops the compiler from loading a vector again for each use.
HWY_INLINE Floats in_register(Floats values) {
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
  asm("" : "+v"(values.raw));
#endif
  return values;
}

/// Rounds towards 0. Highway's conversion also saturates, which the inner loops cannot afford and do not
/// need.
HWY_INLINE Ints whole(Floats value) {
#if HWY_TARGET == HWY_AVX3
  return Ints{_mm512_maskz_cvttps_epi32(0xFFFF, value.raw)};
#elif HWY_TARGET == HWY_AVX2
  return Ints{_mm256_cvttps_epi32(value.raw)};
#else
  return hn::ConvertTo(ints, value);
#endif
}

HWY_INLINE void store_whole(Floats value, int* aligned) {
  hn::Store(whole(value), ints, aligned);
}

/// What whole() drops.
HWY_INLINE Floats fraction(Floats value) {
#if HWY_TARGET == HWY_AVX3
  return Floats{_mm512_maskz_reduce_ps(0xFFFF, value.raw, _MM_FROUND_TO_ZERO | _MM_FROUND_NO_EXC)};
#else
  return value - hn::ConvertTo(floats, whole(value));
#endif
}

HWY_INLINE float least(Floats values) {
  return hn::GetLane(hn::MinOfLanes(floats, values));
}

HWY_INLINE float greatest(Floats values) {
  return hn::GetLane(hn::MaxOfLanes(floats, values));
}

HWY_INLINE Floats mix(Floats from, Floats to, Floats share) {
  return hn::MulAdd(to - from, share, from);
}

/// Interpolates linearly among three samples, `off_middle` (from −1 to 1) from the middle one.
HWY_INLINE Floats mix_three(Floats before, Floats middle, Floats after, Floats off_middle) {
  // The choice becomes a masked subtraction, which saves an operation.
  if constexpr (HWY_TARGET == HWY_AVX3)
    return hn::MulAdd(hn::IfNegativeThenElse(off_middle, middle - before, after - middle), off_middle,
                      middle);
  return mix(middle, hn::IfNegativeThenElse(off_middle, before, after), hn::Abs(off_middle));
}

/// Where voxels and pixels are nearly of a size, lane i needs only pixels i to i + 2, and no permutes. Those
/// of AVX-512 are as cheap as this is.
constexpr bool has_adjacent_lookup = lanes > 1 && HWY_TARGET != HWY_AVX3;

HWY_INLINE Floats mix_adjacent(const float* pixels, Floats off_middle) {
  const Floats before = hn::LoadU(floats, pixels);
  const Floats after = hn::LoadU(floats, pixels + 2);
#if HWY_TARGET == HWY_AVX2
  const Floats middle{_mm256_shuffle_ps(before.raw, after.raw, _MM_SHUFFLE(2, 1, 2, 1))};
#else
  const Floats middle = hn::LoadU(floats, pixels + 1);
#endif
  return mix_three(before, middle, after, off_middle);
}

/// A table is one vector's worth of consecutive pixels. AVX-512 permutes two for the price of one.
constexpr int min_tables = HWY_TARGET == HWY_AVX3 ? 2 : 1;
constexpr int max_tables = 4;

/// The most pixels a voxel at which a vector's neighbours still lie within this many tables.
constexpr float max_step(int tables) {
  const float reach = static_cast<float>(tables * lanes - std::min(tables, min_tables)) - 0.01F;
  return lanes == 1 ? static_cast<float>(tables) : reach / static_cast<float>(lanes - 1);
}

static_assert(max_step(max_tables) >= max_blended_step);

struct Neighbours {
  Floats lower;
  Floats upper;
};

/// Where two tables cost one permute.
constexpr bool has_sliding_lookup = HWY_TARGET == HWY_AVX3;

/// Lane `index` of the two vectors, one after the other.
HWY_INLINE Floats pick_of_two(Floats low, Floats high, Ints index) {
#if HWY_TARGET == HWY_AVX3
  return Floats{_mm512_permutex2var_ps(low.raw, index.raw, high.raw)};
#else
  const auto lane = hn::IndicesFromVec(floats, hn::And(index, hn::Set(ints, lanes - 1)));
  return hn::IfThenElse(hn::RebindMask(floats, index < hn::Set(ints, lanes)), hn::TableLookupLanes(low, lane),
                        hn::TableLookupLanes(high, lane));
#endif
}

/// pixels[index], by permutes.
template <int tables>
HWY_INLINE Floats pick(const float* pixels, Ints index) {
  if constexpr (lanes == 1) {
    return hn::GatherIndex(floats, pixels, index);
  } else if constexpr (tables > min_tables) {
    // The index's bit that tells the halves apart becomes the sign.
    constexpr int half = tables / 2 * lanes;
    Ints bits = hn::ShiftLeft<31 - __builtin_ctz(half)>(index);
    // Highway's emulation compares with 0, and would miss the sign of −0.
    if constexpr (HWY_TARGET == HWY_EMU128) bits = hn::Or(bits, hn::Set(ints, 1 << 23));
    const Floats sign = hn::BitCast(floats, bits);
    return hn::IfNegativeThenElse(sign, pick<tables / 2>(pixels + half, index),
                                  pick<tables / 2>(pixels, index));
  } else {
    // The x86 permutes ignore the index's high bits. Highway 1.0 has no two-table lookup.
#if HWY_TARGET == HWY_AVX3
    if (tables == 1) return Floats{_mm512_maskz_permutexvar_ps(0xFFFF, index.raw, _mm512_loadu_ps(pixels))};
    return pick_of_two(hn::LoadU(floats, pixels), hn::LoadU(floats, pixels + lanes), index);
#elif HWY_TARGET == HWY_AVX2
    return Floats{_mm256_permutevar8x32_ps(_mm256_loadu_ps(pixels), index.raw)};
#else
    return hn::TableLookupLanes(hn::LoadU(floats, pixels),
                                hn::IndicesFromVec(floats, hn::And(index, hn::Set(ints, lanes - 1))));
#endif
  }
}

/// pixels[index] and pixels[index + 1].
template <int tables>
HWY_INLINE Neighbours look_up(const float* pixels, Ints index) {
  // A 64-byte load nearly always spans two cache lines, so AVX-512 shares its loads; the others share the
  // index.
  if constexpr (min_tables == 2 && tables > 1) {
    return {pick<tables>(pixels, index), pick<tables>(pixels, index + hn::Set(ints, 1))};
  } else {
    return {pick<tables>(pixels, index), pick<tables>(pixels + 1, index)};
  }
}

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
