// Transposes of bilinear sampling. solver_kernels.cpp includes this once for each instruction set.
#if defined(CONESTREAM_SCATTER_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CONESTREAM_SCATTER_INL
#undef CONESTREAM_SCATTER_INL
#else
#define CONESTREAM_SCATTER_INL
#endif

#include "backends/cpu/trace-inl.hpp"
#include "base/rounding.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

/// The weight of a linear interpolation's sample that lies so far off.
HWY_INLINE Floats hat(Floats distance) {
  return hn::Max(splat(1) - hn::Abs(distance), splat(0));
}

HWY_NOINLINE unsigned weigh_rays(const Rays& rays, const RunGroup& group) {
  unsigned axes = 0;
  for (int run = 0; run < group.runs.size(); ++run) {
    for (int place = 0; place < group.length; place += lanes) {
      const RayVector ray(rays, {place, group.runs.begin + run}, 0);
      float* pixels = group.sums + (run * group.stride + place);
      hn::Store(hn::IfThenElseZero(hn::FirstN(floats, group.length - place), load(pixels) * ray.mm_per_t),
                floats, pixels);
      const Floats nearly_most = ray.most_liking(rays) * splat(0.999F);
      for (int axis = 0; axis < 3; ++axis) {
        if (!hn::AllFalse(floats, ray.liking(rays, axis) >= nearly_most)) axes |= 1U << axis;
      }
    }
  }
  return axes;
}

/// Neighbouring rays meet in the same voxels, so only the weights and places are found as vectors.
HWY_INLINE void scatter(float* slice, std::array<Floats, 2> place, glm::ivec2 size,
                        std::array<std::ptrdiff_t, 2> strides, Floats values) {
  alignas(64) std::array<std::array<int, lanes>, 2> indices;
  std::array<std::array<Floats, 2>, 2> shares;
  for (int side = 0; side < 2; ++side) {
    // Never −1: that is the end of another line, and maybe another thread's.
    const Floats lower = hn::Floor(hn::Clamp(place[side], splat(0), splat(size[side] - 1)));
    store_whole(lower, indices[side].data());
    shares[side] = {hat(place[side] - lower), hat(place[side] - lower - splat(1))};
  }
  alignas(64) std::array<std::array<float, lanes>, 4> parts;
#pragma GCC unroll 4
  for (int corner = 0; corner < 4; ++corner)
    hn::Store(values * shares[1][corner / 2] * shares[0][corner % 2], floats, parts[corner].data());
  for (int lane = 0; lane < lanes; ++lane) {
    float* voxel = slice + indices[0][lane] * strides[0] + indices[1][lane] * strides[1];
    voxel[0] += parts[0][lane];
    voxel[strides[0]] += parts[1][lane];
    voxel[strides[1]] += parts[2][lane];
    voxel[strides[0] + strides[1]] += parts[3][lane];
  }
}

HWY_NOINLINE void scatter_group(PaddedVolume& volume, const Rays& rays, const RunGroup& group, int axis,
                                Range among) {
  const glm::ivec3 size = volume.size();
  for (int place = 0; place < group.length; place += lanes) {
    for (int run = 0; run < group.runs.size(); ++run) {
      const RayVector ray(rays, {place, group.runs.begin + run}, 0);
      walk_slices(rays, ray, [&](const SliceWalk& walk) HWY_ATTR {
        if (walk.axis != axis) return;
        const Floats values = load(group.sums + (run * group.stride + place)) * hn::Abs(walk.t_per_slice);
        const Range slices = walk.slices(among);
        for (int slice = slices.begin; slice < slices.end; ++slice) {
          scatter(volume.line(0, 0) + slice * volume.stride(axis), walk.place(ray, slice),
                  {size[walk.u], size[walk.v]}, {volume.stride(walk.u), volume.stride(walk.v)},
                  hn::IfThenElseZero(walk.samples(slice), values));
        }
      });
    }
  }
}

HWY_NOINLINE void splat_volume(std::span<const float> voxels, glm::ivec3 size,
                               const glm::dmat4x3& pixel_from_voxel, Image& view) {
  Image padded({view.size.columns + 1, view.size.rows + 1});
  std::vector<float> line(round_up(size.x, lanes));
  for (std::ptrdiff_t index = 0; index < std::ptrdiff_t{size.y} * size.z; ++index) {
    std::ranges::copy(voxels.subspan(index * size.x, size.x), line.begin());
    const std::ptrdiff_t z = index / size.y;
    const glm::dvec3 first = pixel_from_voxel * glm::dvec4(0, index % size.y, z, 1);
    for (int x = 0; x < size.x; x += lanes) {
      const auto coordinate = [&](int of) HWY_ATTR {
        return hn::MulAdd(lane_index() + splat(x), splat_double(pixel_from_voxel[0][of]),
                          splat_double(first[of]));
      };
      const Floats nearness = hn::IfThenElseZero(coordinate(2) > splat(0), splat(1) / coordinate(2));
      scatter(padded.pixels.data(), {coordinate(0) * nearness, coordinate(1) * nearness},
              {view.size.columns, view.size.rows}, {1, padded.size.columns},
              hn::LoadU(floats, &line[x]) * nearness * nearness);
    }
  }
  for (int row = 0; row < view.size.rows; ++row)
    std::copy_n(padded.row(row), view.size.columns, view.row(row));
}

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
