#pragma once

#include <span>

#include "backends/backend.hpp"

namespace conestream {

/// Copies the volume to the engine. `poses` are those to come, and affect speed only.
/// Throws InputError if a voxel is not finite or the job does not fit in memory.
std::unique_ptr<ForwardProjector> make_projector(const Volume& volume, std::span<const Pose> poses,
                                                 ImageSize detector, const Engine& engine,
                                                 const EmissionModel& emission = {});

/// Every view at once.
std::vector<Image> project_volume(const Volume& volume, std::span<const Pose> poses, ImageSize detector,
                                  const Engine& engine, const EmissionModel& emission = {});

}  // namespace conestream
