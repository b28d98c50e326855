#include "backends/backend.hpp"

#include <algorithm>
#include <array>

#include "base/check.hpp"
#include "base/error.hpp"
#include "base/memory.hpp"

namespace conestream {

const Backend& gl_ag_backend();
const Backend& gl_mp_backend();
const Backend& opencl_backend();
const Backend& cuda_backend();
const Backend& cpu_backend();
const Backend& reference_backend();

std::span<const Backend* const> backends() {
  static const std::array table{&gl_ag_backend(), &gl_mp_backend(), &opencl_backend(),
                                &cuda_backend(),  &cpu_backend(),   &reference_backend()};
  return table;
}

namespace {

[[noreturn]] void refuse_to_project(const Backend& backend) {
  throw InputError(
      fmt::format("The {} backend has no projector. Give --backend cpu, or another.", backend.name()));
}

void require_room(const Grid& grid, double needed_bytes, std::size_t room_bytes, std::string_view kind,
                  std::string_view limit, std::string_view remedy) {
  if (needed_bytes <= static_cast<double>(room_bytes)) return;
  throw InputError(fmt::format("This job needs {} of {} for {}×{}×{} voxels and its views, and {} {}. {}.",
                               format_bytes(needed_bytes), kind, grid.size.x, grid.size.y, grid.size.z,
                               format_bytes(static_cast<double>(room_bytes)), limit, remedy));
}

}  // namespace

const Backend& backend_named(std::string_view name) {
  const auto found = std::ranges::find(backends(), name, &Backend::name);
  CONESTREAM_CHECK(found != backends().end());
  return **found;
}

bool Engine::is_gl() const {
  return backend->is_gl();
}

double Backend::workspace_bytes(const WorkspaceSetup& /*setup*/) const {
  refuse_to_project(*this);
}

std::unique_ptr<Workspace> Backend::make_workspace(const WorkspaceSetup& /*setup*/,
                                                   const Engine& /*engine*/) const {
  refuse_to_project(*this);
}

void require_host_memory(const Grid& grid, double bytes, const Engine& engine, std::string_view remedy) {
  require_room(grid, bytes, engine.memory_bytes.value_or(free_memory_bytes()), "memory",
               engine.memory_bytes ? "is allowed by --memory" : "is free", remedy);
}

std::unique_ptr<Workspace> make_workspace(const WorkspaceSetup& setup, const Engine& engine,
                                          double other_bytes) {
  const double own_bytes = engine.backend->workspace_bytes(setup);
  // The attenuation is resampled on the host before it goes to its place.
  if (setup.emission.attenuation)
    other_bytes += 2.0 * sizeof(float) * static_cast<double>(setup.grid.voxel_count());
  require_host_memory(
      setup.grid, other_bytes + (engine.device.is_gpu() ? 0 : own_bytes), engine,
      setup.subset_views > 0
          ? "Give a larger --spacing, --bin the views, or use --method fdk, which works in slabs"
          : "Use a smaller volume or detector");
  if (const auto room_bytes = engine.backend->free_bytes(engine.device))
    require_room(setup.grid, own_bytes, *room_bytes, "device memory", "is free",
                 "Give --backend cpu, or use fewer voxels");
  return engine.backend->make_workspace(setup, engine);
}

}  // namespace conestream
