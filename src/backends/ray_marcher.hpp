#pragma once

#include <cstdint>
#include <limits>

#include "backends/backend.hpp"
#include "backends/filtered_band.hpp"
#include "base/thread_pool.hpp"

namespace conestream {

/// Sample k lies at origin_mm + k · March::step_mm. The layout is that of shaders/direct_march.frag.
struct MarchedRay {
  static constexpr std::int32_t no_hit = std::numeric_limits<std::int32_t>::max();

  glm::vec3 origin_mm{0};
  float peak = std::numeric_limits<float>::lowest();  ///< The greatest value so far.
  std::int32_t next = 0;                              ///< The samples that are left.
  std::int32_t end = 0;
  std::int32_t hit = no_hit;  ///< The first sample that reached the level.
  std::int32_t padding = 0;
};

struct March {
  glm::vec3 step_mm{0};
  float level = std::numeric_limits<float>::max();
  bool stops = false;  ///< At the hit.
  /// Passes over samples whose ceiling is below the level or, with `seeks_peak`, below the ray's peak.
  bool skips = false;
  bool seeks_peak = false;
};

/// Takes samples along parallel rays, each a sum over all the views that it holds, by a Backprojector's
/// equation. All calls come from the thread that made it.
class RayMarcher {
 public:
  /// Rays are best given in tiles of this side, one after the other.
  static constexpr int tile_side = 16;
  static constexpr int most_rays = 1 << 16;

  virtual ~RayMarcher() = default;

  /// As far as the device's limits go; memory is the caller's concern.
  virtual bool can_hold(ImageSize band_size, int views) const = 0;
  /// Drops the views that it has, and makes room for these.
  virtual void start(ImageSize band_size, int views) = 0;
  /// May keep the pixels. The matrix takes the rays' coordinates.
  virtual void add(FilteredBand& band) = 0;
  /// Each voxel is a cell with a value that no sample in it exceeds. The outer cells reach without end.
  virtual void set_ceilings(Volume ceilings) = 0;
  /// Until no ray has samples left. Returns how many it took.
  virtual std::int64_t march(std::span<MarchedRay> rays, const March& march) = 0;
};

/// The pool must outlive the result.
std::unique_ptr<RayMarcher> make_cpu_ray_marcher(InstructionSet set, ThreadPool& pool);
std::unique_ptr<RayMarcher> make_gl_ray_marcher(const Engine& engine);

}  // namespace conestream
