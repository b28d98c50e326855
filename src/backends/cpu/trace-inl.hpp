// Projection for any pose. kernels.cpp includes this once for each instruction set.
#if defined(CONESTREAM_TRACE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CONESTREAM_TRACE_INL
#undef CONESTREAM_TRACE_INL
#else
#define CONESTREAM_TRACE_INL
#endif

#include <hwy/contrib/math/math-inl.h>

#include "backends/cpu/lookup-inl.hpp"
#include "backends/cpu/solver_kernels.hpp"

HWY_BEFORE_NAMESPACE();
namespace conestream::cpu::HWY_NAMESPACE {

using Floats3 = std::array<Floats, 3>;

HWY_INLINE Floats splat_double(double value) {
  return splat(static_cast<float>(value));
}

/// The rays of neighbouring pixels.
struct RayVector {
  Floats3 origin;
  Floats3 direction;
  Floats mm_per_t;

  /// From pixel `first` on, along pixel coordinate `side`.
  HWY_INLINE RayVector(const Rays& rays, glm::dvec2 first, int side) {
    const glm::dvec3 first_origin = rays.origin * glm::dvec3(first, 1);
    const glm::dvec3 first_direction = rays.direction * glm::dvec3(first, 1);
    const Floats lane = lane_index();
    Floats squared = splat(0);
    for (int axis = 0; axis < 3; ++axis) {
      origin[axis] =
          hn::MulAdd(lane, splat_double(rays.origin[side][axis]), splat_double(first_origin[axis]));
      direction[axis] =
          hn::MulAdd(lane, splat_double(rays.direction[side][axis]), splat_double(first_direction[axis]));
      const Floats mm = direction[axis] * splat_double(rays.spacing_mm[axis]);
      squared = hn::MulAdd(mm, mm, squared);
    }
    mm_per_t = hn::Sqrt(squared);
  }

  /// Where the rays are within a voxel of the volume's, and past the source. Empty if `enter` is not the
  /// less.
  HWY_INLINE void clip(const Rays& rays, Floats& enter, Floats& leave) const {
    enter = splat_double(rays.source_t);
    leave = splat(1e15F);
    for (int axis = 0; axis < 3; ++axis) {
      const Floats per_step =
          splat(1) / hn::CopySign(hn::Max(hn::Abs(direction[axis]), splat(1e-15F)), direction[axis]);
      const Floats low = (splat(-1) - origin[axis]) * per_step;
      const Floats high = (splat(rays.size[axis]) - origin[axis]) * per_step;
      enter = hn::Max(enter, hn::Min(low, high));
      leave = hn::Min(leave, hn::Max(low, high));
    }
  }

  HWY_INLINE Floats liking(const Rays& rays, int axis) const {
    return hn::Abs(direction[axis]) * splat_double(rays.preference[axis]);
  }
  HWY_INLINE Floats most_liking(const Rays& rays) const {
    return hn::Max(hn::Max(liking(rays, 0), liking(rays, 1)), liking(rays, 2));
  }
  /// For rays that do not step along the lines: those that step along `axis`.
  HWY_INLINE auto steps_across(const Rays& rays, int axis) const {
    const auto along_first = liking(rays, 1) >= liking(rays, 2);
    return axis == 1 ? along_first : hn::Not(along_first);
  }
};

/// A coordinate as the voxel below it, counted from −1, and the share of the voxel above.
struct Cell {
  Ints index;
  Floats share;

  HWY_INLINE Cell(Floats coordinate, int size) {
    const Floats from_border = hn::Clamp(coordinate + splat(1), splat(0), splat(size + 1));
    index = whole(from_border);
    share = fraction(from_border);
  }
};

/// Reads voxels near first[Σ index·stride].
template <int axes>
struct VoxelGather {
  std::array<Cell, axes> cells;
  std::array<std::ptrdiff_t, axes> strides;

  /// Interpolates along the first `count` axes.
  template <int count = axes>
  HWY_INLINE Floats sample(const float* first, bool huge) const {
    if constexpr (count > 0) {
      return mix(sample<count - 1>(first, huge), sample<count - 1>(first + strides[count - 1], huge),
                 cells[count - 1].share);
    } else {
      if (HWY_UNLIKELY(huge)) return read_one_by_one(*this, first);
      Ints offset = hn::Zero(ints);
      for (int axis = 0; axis < axes; ++axis)
        offset += cells[axis].index * hn::Set(ints, static_cast<int>(strides[axis]));
      return hn::GatherIndex(floats, first, offset);
    }
  }

  static HWY_NOINLINE Floats read_one_by_one(VoxelGather gather, const float* first) {
    std::array<std::array<int, lanes>, axes> indices;
    for (int axis = 0; axis < axes; ++axis) hn::StoreU(gather.cells[axis].index, ints, indices[axis].data());
    std::array<float, lanes> values;
    for (int lane = 0; lane < lanes; ++lane) {
      std::ptrdiff_t offset = 0;
      for (int axis = 0; axis < axes; ++axis) offset += indices[axis][lane] * gather.strides[axis];
      values[lane] = first[offset];
    }
    return hn::LoadU(floats, values.data());
  }
};

/// How the rays that step along one axis go through the slices across it.
struct SliceWalk {
  int axis;
  int u;  ///< The slices' own axes.
  int v;
  Floats low;  ///< Each ray samples the slices strictly between these.
  Floats high;
  Floats t_per_slice;  ///< Signed, and 0 for the other rays.
  Floats u_step;
  Floats v_step;

  HWY_INLINE Range slices(Range among) const {
    return {std::max(static_cast<int>(least(low)), among.begin),
            std::min(static_cast<int>(greatest(high)) + 1, among.end)};
  }
  HWY_INLINE auto samples(int slice) const { return hn::And(low < splat(slice), splat(slice) < high); }
  HWY_INLINE std::array<Floats, 2> place(const RayVector& ray, int slice) const {
    const Floats along = splat(slice) - ray.origin[axis];
    return {hn::MulAdd(along, u_step, ray.origin[u]), hn::MulAdd(along, v_step, ray.origin[v])};
  }
};

/// Visits the walk along each axis that some of the rays take.
template <class Visit>
HWY_INLINE void walk_slices(const Rays& rays, const RayVector& ray, const Visit& visit) {
  Floats enter;
  Floats leave;
  ray.clip(rays, enter, leave);
  const Floats most = ray.most_liking(rays);
  auto waiting = enter < leave;
  for (int axis = 0; axis < 3; ++axis) {
    const auto taken = hn::And(waiting, ray.liking(rays, axis) == most);
    if (hn::AllFalse(floats, taken)) continue;
    waiting = hn::AndNot(taken, waiting);
    const int u = axis == 0 ? 1 : 0;
    const int v = axis == 2 ? 1 : 2;
    const Floats entry = hn::MulAdd(enter, ray.direction[axis], ray.origin[axis]);
    const Floats exit = hn::MulAdd(leave, ray.direction[axis], ray.origin[axis]);
    const Floats t_per_slice = hn::IfThenElseZero(taken, splat(1) / ray.direction[axis]);
    visit(SliceWalk{axis, u, v, hn::IfThenElse(taken, hn::Min(entry, exit), splat(1e9F)),
                    hn::IfThenElse(taken, hn::Max(entry, exit), splat(-1)), t_per_slice,
                    ray.direction[u] * t_per_slice, ray.direction[v] * t_per_slice});
  }
}

HWY_INLINE Floats trace(const PaddedVolume& volume, const Rays& rays, const RayVector& ray) {
  const glm::ivec3 size = volume.size();
  const bool huge = volume.is_huge();
  Floats integral = splat(0);
  walk_slices(rays, ray, [&](const SliceWalk& walk) HWY_ATTR {
    const float* corner = volume.line(0, 0) - volume.stride(walk.u) - volume.stride(walk.v);
    const Range slices = walk.slices({0, size[walk.axis]});
    Floats sum = splat(0);
    for (int slice = slices.begin; slice < slices.end; ++slice) {
      const std::array<Floats, 2> place = walk.place(ray, slice);
      const VoxelGather<2> gather{{Cell(place[0], size[walk.u]), Cell(place[1], size[walk.v])},
                                  {volume.stride(walk.u), volume.stride(walk.v)}};
      sum += hn::IfThenElseZero(walk.samples(slice),
                                gather.sample(corner + slice * volume.stride(walk.axis), huge));
    }
    integral = hn::MulAdd(sum, ray.mm_per_t * hn::Abs(walk.t_per_slice), integral);
  });
  return integral;
}

HWY_NOINLINE void trace_group(const PaddedVolume& volume, const Rays& rays, const RunGroup& group) {
  for (int place = 0; place < group.length; place += lanes) {
    for (int run = group.runs.begin; run < group.runs.end; ++run) {
      hn::Store(trace(volume, rays, RayVector(rays, {place, run}, 0)), floats,
                group.sums + ((run - group.runs.begin) * group.stride + place));
    }
  }
}

HWY_NOINLINE void measure_chords(const Rays& rays, int run, std::span<float> chords_mm) {
  for (std::size_t place = 0; place < chords_mm.size(); place += lanes) {
    const RayVector ray(rays, {place, run}, 0);
    Floats enter;
    Floats leave;
    ray.clip(rays, enter, leave);
    hn::StoreU(hn::Max(leave - enter, splat(0)) * ray.mm_per_t, floats, &chords_mm[place]);
  }
}

// ---- Emission.

/// The photons so far, and the optical depth of the newest plane, with a border for the blur.
struct EmissionImages {
  int runs;
  int length;
  std::ptrdiff_t stride;
  float* photons;
  float* blurred;
  float* depths;

  void repeat_edges(float* image) const {
    for (int run = 0; run < runs; ++run) {
      image[run * stride - 1] = image[run * stride];
      image[run * stride + length] = image[run * stride + length - 1];
    }
    std::copy_n(image, length, image - stride);
    std::copy_n(image + (runs - 1) * stride, length, image + runs * stride);
  }
};

// Each pixel hands photons to its neighbours in proportion to its own variance, so none is lost.
HWY_INLINE void blur(const EmissionPlane& plane, EmissionImages& images) {
  images.repeat_edges(images.photons);
  for (int run = 0; run < images.runs; ++run) {
    for (std::ptrdiff_t at = run * images.stride, end = at + images.length; at < end; at += lanes) {
      Floats sum = load(images.photons + at);
      for (int side = 0; side < 2; ++side) {
        const auto handed = [&](std::ptrdiff_t from) HWY_ATTR {
          const Floats variance = hn::LoadU(floats, images.depths + from) * splat(plane.variance[side]);
          return hn::LoadU(floats, images.photons + from) * hn::Min(variance, splat(max_pass_variance));
        };
        const std::ptrdiff_t step = side == 0 ? 1 : images.stride;
        sum += hn::MulSub(handed(at - step) + handed(at + step), splat(0.5F), handed(at));
      }
      hn::Store(hn::IfThenElseZero(hn::Abs(sum) > splat(Update::negligible), sum), floats,
                images.blurred + at);
    }
  }
  std::swap(images.photons, images.blurred);
}

HWY_NOINLINE void project_emission(const PaddedVolume& volume, const PaddedVolume& attenuation,
                                   const Rays& rays, std::span<const EmissionPlane> planes,
                                   const RunGroup& group) {
  const std::size_t image_floats = emission_spare_floats(group.runs.size(), group.stride) / 3;
  std::fill_n(group.spare, 3 * image_floats, 0.0F);
  const std::ptrdiff_t stride = group.stride + 2 * max_lanes;
  float* const first = group.spare + stride + max_lanes;
  EmissionImages images{group.runs.size(),       group.length, stride, first, first + image_floats,
                        first + 2 * image_floats};
  const glm::ivec3 size = volume.size();
  const bool huge = volume.is_huge();

  for (const EmissionPlane& plane : planes) {
    for (int run = 0; run < images.runs; ++run) {
      for (int place = 0; place < group.length; place += lanes) {
        const std::ptrdiff_t at = run * stride + place;
        const RayVector ray(rays, {place, group.runs.begin + run}, 0);
        Floats3 point;
        Floats margin = splat(1);
        for (int axis = 0; axis < 3; ++axis) {
          point[axis] = hn::MulAdd(splat(plane.t), ray.direction[axis], ray.origin[axis]);
          margin = hn::Min(margin, hn::Min(point[axis] + splat(1), splat(size[axis]) - point[axis]));
        }
        Floats depth = splat(0);
        if (!hn::AllFalse(floats, margin > splat(0))) {
          const VoxelGather<3> gather{
              {Cell(point[0], size[0]), Cell(point[1], size[1]), Cell(point[2], size[2])},
              {1, volume.stride(1), volume.stride(2)}};
          const Floats path_mm = ray.mm_per_t * splat_double(rays.plane_step_mm());
          depth = gather.sample(attenuation.line(-1, -1) - 1, huge) * path_mm;
          const Floats emitted = gather.sample(volume.line(-1, -1) - 1, huge) * path_mm;
          const Floats half_way = hn::Exp(floats, depth * splat(-0.5F));
          hn::Store(hn::MulAdd(load(images.photons + at), half_way, emitted) * half_way, floats,
                    images.photons + at);
        }
        hn::Store(depth, floats, images.depths + at);
      }
    }
    if (plane.blur_passes > 0) images.repeat_edges(images.depths);
    for (int pass = 0; pass < plane.blur_passes; ++pass) blur(plane, images);
  }
  for (int run = 0; run < images.runs; ++run) {
    std::copy_n(images.photons + run * stride, group.length, group.sums + std::ptrdiff_t{run} * group.stride);
  }
}

}  // namespace conestream::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
