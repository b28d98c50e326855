#include <algorithm>
#include <glm/common.hpp>
#include <utility>

#include "backends/cpu/direct_kernels.hpp"
#include "backends/ray_marcher.hpp"
#include "base/checkpoint.hpp"

namespace conestream {
namespace {

// A tile's rays advance together. Each round gathers the next few samples that they need, so that vectors are
// full however the rays diverge, and each view is visited once for all of them.
class CpuRayMarcher final : public RayMarcher {
 public:
  CpuRayMarcher(InstructionSet set, ThreadPool& pool) : kernels_(cpu::direct_kernels(set)), pool_(pool) {}

  bool can_hold(ImageSize /*band_size*/, int /*views*/) const override { return true; }
  void start(ImageSize /*band_size*/, int /*views*/) override { views_.clear(); }
  void add(FilteredBand& band) override {
    views_.push_back({std::exchange(band.pixels, {}), glm::mat4x3(band.pixel_from_world)});
  }
  void set_ceilings(Volume ceilings) override {
    ceilings_ = std::move(ceilings);
    cells_per_mm_ = 1.0 / ceilings_.grid.spacing_mm;
    corner_mm_ = ceilings_.grid.position_mm(glm::dvec3(-0.5));
  }

  std::int64_t march(std::span<MarchedRay> rays, const March& march) override {
    std::atomic<std::int64_t> samples = 0;
    pool_.for_each(divide_up(static_cast<int>(rays.size()), tile_rays), [&](int tile, int /*worker*/) {
      const std::span<MarchedRay> rest = rays.subspan(std::size_t{tile_rays} * tile);
      samples += march_tile(rest.first(std::min<std::size_t>(tile_rays, rest.size())), march);
    });
    return samples;
  }

 private:
  static constexpr int tile_rays = tile_side * tile_side;
  static constexpr int samples_a_round = 3;
  static constexpr int round_samples = tile_rays * samples_a_round;

  struct HeldView {
    Image pixels;
    glm::mat4x3 pixel_from_point;
  };
  struct Round {
    int count = 0;
    std::array<std::array<float, round_samples>, 3> points{};
    std::array<float, round_samples> sums{};
    std::array<std::pair<MarchedRay*, int>, round_samples> owners{};
  };

  float ceiling_at(glm::vec3 point_mm) const {
    const glm::vec3 last(ceilings_.grid.size - 1);
    return ceilings_.at(glm::ivec3(glm::clamp((point_mm - corner_mm_) * cells_per_mm_, glm::vec3(0), last)));
  }

  void gather(MarchedRay& ray, const March& march, Round& round) const {
    const float needed = march.seeks_peak ? std::max(ray.peak, march.level) : march.level;
    for (int taken = 0; taken < samples_a_round && ray.next < ray.end; ++ray.next) {
      const glm::vec3 point_mm = ray.origin_mm + static_cast<float>(ray.next) * march.step_mm;
      if (march.skips && ceiling_at(point_mm) < needed) continue;
      for (int axis = 0; axis < 3; ++axis) round.points[axis][round.count] = point_mm[axis];
      round.owners[round.count++] = {&ray, ray.next};
      ++taken;
    }
  }

  std::int64_t march_tile(std::span<MarchedRay> rays, const March& march) const {
    Round round;
    const std::array<const float*, 3> points{round.points[0].data(), round.points[1].data(),
                                             round.points[2].data()};
    for (std::int64_t samples = 0;; samples += std::exchange(round.count, 0)) {
      checkpoint();
      for (MarchedRay& ray : rays) gather(ray, march, round);
      if (round.count == 0) return samples;
      round.sums.fill(0);
      for (std::size_t view = 0; view < views_.size(); ++view) {
        kernels_.add_to_points(views_[view].pixels, views_[(view + 1) % views_.size()].pixels,
                               views_[view].pixel_from_point, points, round.count, round.sums.data());
      }
      for (int index = 0; index < round.count; ++index) {
        const auto [ray, sample] = round.owners[index];
        ray->peak = std::max(ray->peak, round.sums[index]);
        if (round.sums[index] < march.level) continue;
        ray->hit = std::min(ray->hit, sample);
        if (march.stops) ray->next = ray->end;
      }
    }
  }

  const cpu::DirectKernels& kernels_;
  ThreadPool& pool_;
  std::vector<HeldView> views_;
  Volume ceilings_;
  glm::vec3 cells_per_mm_{0};
  glm::vec3 corner_mm_{0};
};

}  // namespace

std::unique_ptr<RayMarcher> make_cpu_ray_marcher(InstructionSet set, ThreadPool& pool) {
  return std::make_unique<CpuRayMarcher>(set, pool);
}

}  // namespace conestream
