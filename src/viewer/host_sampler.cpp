#include "viewer/host_sampler.hpp"

#include <algorithm>
#include <glm/common.hpp>
#include <glm/geometric.hpp>

#include "base/rounding.hpp"

namespace conestream::viewer {
namespace {

void average_cells(const HostSampler& source, const Lattice& lattice, std::span<float> means) {
  const glm::ivec3 taps = lattice.taps;
  const Grid cells{lattice.counts};
  const float weight = 1.0F / static_cast<float>(taps.x * taps.y * taps.z);
  // Thick enough to use whole cache lines of a volume that is held as lines along z.
  const int thickness = divide_up(16, taps.z);
  Volume slab;
  for (int layer = 0; layer < cells.size.z; layer += thickness) {
    slab.grid.size = taps * glm::ivec3(cells.size.x, cells.size.y, std::min(thickness, cells.size.z - layer));
    slab.voxels.resize(slab.grid.voxel_count());
    source.read(lattice.first + glm::ivec3(0, 0, layer * lattice.step.z), lattice.tap_step(), slab.grid.size,
                slab.voxels);
    const float* next = slab.voxels.data();
    for (int z = 0; z < slab.grid.size.z; ++z) {
      for (int y = 0; y < slab.grid.size.y; ++y) {
        float* line = &means[cells.index({0, y / taps.y, layer + z / taps.z})];
        for (int x = 0; x < cells.size.x; ++x) {
          for (int tap = 0; tap < taps.x; ++tap) line[x] += weight * *next++;
        }
      }
    }
  }
}

// Interpolates a plane from one box of voxels after another.
class PlaneResampler {
 public:
  PlaneResampler(const HostSampler& source, const Plane& plane, std::span<float> values)
      : source_(source),
        size_(plane.size.columns, plane.size.rows),
        first_voxel_((plane.position_mm({0, 0}) - source.grid.origin_mm) / source.grid.spacing_mm),
        column_step_(plane.column_step_mm / source.grid.spacing_mm),
        row_step_(plane.row_step_mm / source.grid.spacing_mm),
        values_(values) {}

  // Small tiles, whose boxes hug the plane.
  void by_tiles() {
    const double voxels_per_sample = std::max(glm::length(column_step_), glm::length(row_step_));
    const int side = voxels_per_sample > 2 ? 1 : static_cast<int>(std::min(8 / voxels_per_sample, 32.0));
    for (int row = 0; row < size_.y; row += side) {
      for (int column = 0; column < size_.x; column += side) {
        const glm::ivec2 last = glm::min(glm::ivec2(column, row) + side, size_) - 1;
        const auto [low, high] = bounds({column, row}, last);
        read_box(low, high);
        for (int y = row; y <= last.y; ++y) {
          for (int x = column; x <= last.x; ++x) interpolate({x, y});
        }
      }
    }
  }

  void by_slabs() {
    const auto [low, high] = bounds({0, 0}, size_ - 1);
    const int thickness = std::max(4, source_.grid.size.z / 16);
    for (int z = low.z; z <= high.z; z += thickness) {
      read_box({low.x, low.y, z}, {high.x, high.y, std::min(z + thickness, high.z)});
      for (int y = 0; y < size_.y; ++y) {
        for (int x = 0; x < size_.x; ++x) {
          if (const double depth = voxel({x, y}).z - z; depth > -1e-6 && depth < thickness)
            interpolate({x, y});
        }
      }
    }
  }

 private:
  glm::dvec3 voxel(glm::dvec2 pixel) const {
    return glm::clamp(first_voxel_ + pixel.x * column_step_ + pixel.y * row_step_, glm::dvec3(0),
                      glm::dvec3(source_.grid.size - 1));
  }

  // The first and last voxel that a rectangle of samples needs.
  std::pair<glm::ivec3, glm::ivec3> bounds(glm::ivec2 first, glm::ivec2 last) const {
    glm::dvec3 low = voxel(first);
    glm::dvec3 high = low;
    for (const glm::ivec2 corner : {last, glm::ivec2(first.x, last.y), glm::ivec2(last.x, first.y)}) {
      low = glm::min(low, voxel(corner));
      high = glm::max(high, voxel(corner));
    }
    return {glm::ivec3(low), glm::ivec3(glm::ceil(high))};
  }

  void read_box(glm::ivec3 low, glm::ivec3 high) {
    box_.grid = {.size = high - low + 1, .origin_mm = low};
    box_.voxels.resize(box_.grid.voxel_count());
    source_.read(low, glm::ivec3(1), box_.grid.size, box_.voxels);
  }

  void interpolate(glm::ivec2 pixel) {
    const glm::ivec3 last = box_.grid.size - 1;
    const glm::dvec3 at = glm::clamp(voxel(pixel) - box_.grid.origin_mm, glm::dvec3(0), glm::dvec3(last));
    const glm::ivec3 low(at);
    const glm::ivec3 high = glm::min(low + 1, last);
    const glm::vec3 share(at - glm::dvec3(low));
    const auto line = [&](int y, int z) {
      return glm::mix(box_.at({low.x, y, z}), box_.at({high.x, y, z}), share.x);
    };
    const auto layer = [&](int z) { return glm::mix(line(low.y, z), line(high.y, z), share.y); };
    values_[std::size_t{1} * pixel.y * size_.x + pixel.x] = glm::mix(layer(low.z), layer(high.z), share.z);
  }

  const HostSampler& source_;
  glm::ivec2 size_;
  glm::dvec3 first_voxel_;
  glm::dvec3 column_step_;
  glm::dvec3 row_step_;
  std::span<float> values_;
  Volume box_;  // Its origin is in voxels of the whole.
};

}  // namespace

HostSampler HostSampler::of(const Volume& volume) {
  return {volume.grid,
          [&volume](glm::ivec3 first, glm::ivec3 step, glm::ivec3 counts, std::span<float> voxels) {
            float* next = voxels.data();
            for (int z = 0; z < counts.z; ++z) {
              for (int y = 0; y < counts.y; ++y) {
                const float* line = &volume.voxels[volume.grid.index(first + glm::ivec3(0, y, z) * step)];
                for (int x = 0; x < counts.x; ++x) *next++ = line[std::ptrdiff_t{x} * step.x];
              }
            }
          }};
}

void HostSampler::fill(Samples& samples) const {
  const auto& [lattice, resampled] = samples.section;
  samples.values.assign(Grid{lattice.counts}.voxel_count(), 0);
  if (resampled) {
    PlaneResampler resampler(*this, *resampled, samples.values);
    in_place ? resampler.by_tiles() : resampler.by_slabs();
  } else if (lattice.taps != glm::ivec3(1)) {
    average_cells(*this, lattice, samples.values);
  } else {
    read(lattice.first, lattice.step, lattice.counts, samples.values);
  }
}

}  // namespace conestream::viewer
