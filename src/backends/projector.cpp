#include "backends/projector.hpp"

#include <algorithm>
#include <cmath>

#include "base/error.hpp"
#include "geometry/orbit.hpp"

namespace conestream {
namespace {

std::unique_ptr<ForwardProjector> load_projector(const Volume& volume, std::span<const Pose> poses,
                                                 ImageSize detector, const Engine& engine,
                                                 const EmissionModel& emission, std::size_t held_views) {
  if (poses.empty()) throw InputError("There are no views to project. Give at least one pose.");
  if (!std::ranges::all_of(volume.voxels, [](float value) { return std::isfinite(value); })) {
    throw InputError(
        "The volume holds NaN or infinite voxels, which would spread along every ray. Replace them first.");
  }
  check_emission_model(emission);
  std::unique_ptr<Workspace> workspace =
      make_workspace({.grid = volume.grid,
                      .detector = detector,
                      .rotation_axis = Orbit::fit(poses, detector).nearest_world_axis(),
                      .emission = emission},
                     engine, static_cast<double>(held_views * detector.pixel_count() * sizeof(float)));
  workspace->load(volume.voxels);
  return workspace;
}

}  // namespace

std::unique_ptr<ForwardProjector> make_projector(const Volume& volume, std::span<const Pose> poses,
                                                 ImageSize detector, const Engine& engine,
                                                 const EmissionModel& emission) {
  return load_projector(volume, poses, detector, engine, emission, engine.threads);
}

std::vector<Image> project_volume(const Volume& volume, std::span<const Pose> poses, ImageSize detector,
                                  const Engine& engine, const EmissionModel& emission) {
  std::vector<Image> views(poses.size());
  load_projector(volume, poses, detector, engine, emission, poses.size())->project(poses, views);
  return views;
}

}  // namespace conestream
