#include "backproject/backprojector.hpp"

namespace conestream {

void Backprojector::read_slices(Range slices, std::span<float> voxels) {
  finish();
  copy_slices(slices, voxels);
  const std::size_t slice_voxels = grid().slice_voxels();
  for (int z = slices.begin; z < slices.end; ++z) {
    mask_.zero_killed(z, voxels.subspan((z - slices.begin) * slice_voxels, slice_voxels));
  }
}

Volume Backprojector::read_volume() {
  Volume volume(grid());
  read_slices({0, grid().size.z}, volume.voxels);
  return volume;
}

}  // namespace conestream
