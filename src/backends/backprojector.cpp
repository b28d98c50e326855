#include "backends/backprojector.hpp"

#include "base/error.hpp"

namespace conestream {

void Backprojector::filter_and_add(const Image& /*line_integrals*/, const ViewWeights& /*weights*/,
                                   const glm::dmat4x3& /*pixel_from_world*/) {
  throw Error("This backend takes only views that are filtered.");
}

void Backprojector::read_slices(Range slices, std::span<float> voxels) {
  CONESTREAM_CHECK(slices.begin >= 0 && slices.end <= grid().size.z);
  CONESTREAM_CHECK(voxels.size() >= slices.size() * grid().slice_voxels());
  finish();
  copy_slices(slices, voxels);
  const std::size_t slice_voxels = grid().slice_voxels();
  for (int z = slices.begin; z < slices.end; ++z) {
    mask_.zero_killed(z, voxels.subspan((z - slices.begin) * slice_voxels, slice_voxels));
  }
}

void Backprojector::sample(glm::ivec3 first, glm::ivec3 step, glm::ivec3 counts, std::span<float> voxels) {
  sample_slices(grid(), std::bind_front(&Backprojector::read_slices, this), first, step, counts, voxels);
}

void sample_slices(const Grid& grid, const std::function<void(Range, std::span<float>)>& read_slices,
                   glm::ivec3 first, glm::ivec3 step, glm::ivec3 counts, std::span<float> voxels) {
  std::vector<float> slice(grid.slice_voxels());
  std::size_t next = 0;
  for (int z = 0; z < counts.z; ++z) {
    read_slices({first.z + z * step.z, first.z + z * step.z + 1}, slice);
    for (int y = 0; y < counts.y; ++y) {
      for (int x = 0; x < counts.x; ++x)
        voxels[next++] = slice[grid.index({first.x + x * step.x, first.y + y * step.y, 0})];
    }
  }
}

Volume Backprojector::read_volume() {
  Volume volume(grid());
  read_slices({0, grid().size.z}, volume.voxels);
  return volume;
}

}  // namespace conestream
