#pragma once

#include <functional>
#include <span>

#include "viewer/snapshot.hpp"

namespace conestream::viewer {

/// Takes sections of a volume on the host. Planes are interpolated trilinearly, and beyond the volume repeat
/// its faces.
struct HostSampler {
  Grid grid;
  /// As Backprojector::sample().
  std::function<void(glm::ivec3 first, glm::ivec3 step, glm::ivec3 counts, std::span<float> voxels)> read;
  /// Whether a few voxels cost less to read than the z slices that hold them.
  bool in_place = true;

  /// The volume must outlive the result.
  static HostSampler of(const Volume& volume);
  void fill(Samples& samples) const;
};

}  // namespace conestream::viewer
