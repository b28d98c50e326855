#include "recon/direct/render_rays.hpp"

#include <algorithm>
#include <glm/common.hpp>

#include "recon/direct/ray_passes.hpp"
#include "recon/direct/surface_shading.hpp"
#include "recon/direct/survey.hpp"
#include "recon/slabs.hpp"

namespace conestream {
namespace {

double finest_pixel_mm(const FieldOfView& field) {
  return std::min(field.pixel_at_axis_mm.x, field.pixel_at_axis_mm.y);
}

// With a voxel to spare on each side.
Grid grid_over(const Box& box, glm::dvec3 spacing_mm) {
  const glm::dvec3 size = glm::ceil((box.high_mm - box.low_mm) / spacing_mm) + 3.0;
  return Grid::centred(size, spacing_mm, 0.5 * (box.low_mm + box.high_mm));
}

// A fifth is left for the views on their way in.
std::size_t bytes_for_bands(const Plan& plan, const Plane& window) {
  const SlabLimits limits = slab_limits(plan);
  const std::size_t host = limits.bytes - std::min(limits.bytes, window.size.pixel_count() * sizeof(float));
  const bool on_device = plan.engine.is_gl();
  if (on_device && !limits.bytes_include_device) return limits.device_bytes;
  return std::min(host / 5 * 4, on_device ? limits.device_bytes : host);
}

class RayRenderer {
 public:
  RayRenderer(const Plan& plan, ImageStack& views, const Plane& window, const RayOptions& options,
              const RenderProgress& progress, Log& log)
      : plan_(plan),
        field_(plan.trajectory.field()),
        views_(views),
        options_(options),
        progress_(progress),
        log_(log),
        window_(window),
        pool_(plan.engine.threads),
        marcher_(plan.engine.is_gl() ? make_gl_ray_marcher(plan.engine)
                                     : make_cpu_ray_marcher(plan.engine.instruction_set, pool_)),
        camera_(window, field_, options.box, finest_pixel_mm(field_) / 2),
        picture_{Image(window.size)} {}

  RayPicture render() && {
    const CameraRays::Extent extent = camera_.extent();
    if (extent.samples == 0) {
      throw InputError(
          "No ray of the picture passes through the field of view. Check --plane and --roi, which are in the "
          "scan's millimetres.");
    }
    const std::vector<ScanPart> parts = scan_parts(plan_);
    const glm::dvec2 heights_mm = extent.heights_mm + glm::dvec2(-1, 1) * finest_pixel_mm(field_);
    auto [passes, bin] =
        plan_ray_passes(parts, field_, heights_mm, *marcher_, bytes_for_bands(plan_, window_));
    tell_passes(passes.size() > parts.size() ? passes.size() : 1, bin);
    pixel_mm_ = bin * finest_pixel_mm(field_);
    camera_ = CameraRays(window_, field_, options_.box, pixel_mm_ / 2);
    picture_.samples_in_field = extent.samples / bin;
    march_ = {.step_mm = camera_.step_mm(),
              .stops = options_.shaded && options_.stops,
              .seeks_peak = !options_.shaded};
    survey(extent.box, bin);

    // From front to back, so that a ray's first hit is final.
    if (glm::dot(camera_.step_mm(), field_.axis) < 0) std::ranges::reverse(passes);
    all_rows_ = static_cast<double>(passes.size()) * window_.size.rows;
    for (const RayPass& pass : passes) {
      load_ray_pass(pass, bin, field_, views_, pool_, *marcher_);
      march_pass(pass.heights_mm);
    }
    return std::move(picture_);
  }

 private:
  void tell_passes(std::size_t passes, int bin) {
    if (!plan_.engine.is_gl() && plan_.engine.backend != &backend_named("cpu"))
      log_.note(fmt::format("Rays: on cpu, as {} marches none (--backend)", plan_.engine.backend->name()));
    if (passes > 1)
      log_.note(fmt::format("Passes: {}, as the filtered views do not all fit (--memory)", passes));
    if (bin == 1) return;
    log_.warn(
        fmt::format("Even bands of the filtered views do not fit, so they are binned {0}×{0}, and the "
                    "picture is that much "
                    "less sharp. Give {1}.",
                    bin, plan_.engine.is_gl() ? "--backend cpu, or more --memory" : "more --memory"));
  }

  void survey(const Box& box, int bin) {
    // A backprojector makes about so many voxels in the time of one sample on a ray.
    constexpr double voxels_a_sample = 4;
    constexpr double coarse_voxels = 96;
    glm::dvec3 spacing_mm(field_.pixel_at_axis_mm.x);
    spacing_mm[largest_component(field_.axis)] = field_.pixel_at_axis_mm.y;
    Grid grid = grid_over(box, spacing_mm);
    march_.skips = options_.skips && static_cast<double>(grid.voxel_count()) <
                                         voxels_a_sample * static_cast<double>(picture_.samples_in_field);
    picture_.level_per_mm = options_.level_per_mm.value_or(0);
    if (march_.skips || !options_.level_per_mm) {
      const double coarseness = std::cbrt(static_cast<double>(grid.voxel_count())) / coarse_voxels;
      if (!march_.skips && coarseness > 1) grid = grid_over(box, coarseness * spacing_mm);
      // Binning spreads an edge further than the survey shows it.
      Survey found = survey_scan(plan_, views_, grid, bin == 1 ? 1 : 2 * bin, progress_);
      found.ceilings.grid.origin_mm -= field_.centre_mm;
      marcher_->set_ceilings(std::move(found.ceilings));
      if (!options_.level_per_mm) choose_level(found.level_per_mm);
    }
    march_.level = static_cast<float>(picture_.level_per_mm);
  }

  void choose_level(double parting_per_mm) {
    picture_.level_per_mm = std::max(options_.shaded ? parting_per_mm : parting_per_mm / 2, 1e-12);
    log_.note(
        fmt::format("Level: {:.3g}/mm, {} (--level)", picture_.level_per_mm,
                    options_.shaded ? "which best parts the values in two" : "below which all is empty"));
  }

  void march_pass(glm::dvec2 heights_mm) {
    constexpr int side = RayMarcher::tile_side;
    const glm::ivec2 size(window_.size.columns, window_.size.rows);
    for (int top = 0; top < size.y; top += side) {
      for (int left = 0; left < size.x; left += side) {
        if (std::ssize(rays_) > RayMarcher::most_rays - side * side) march_rays();
        for (int row = top; row < std::min(top + side, size.y); ++row) {
          for (int column = left; column < std::min(left + side, size.x); ++column)
            add_ray({column, row}, heights_mm);
        }
      }
      progress_(rows_done_ += std::min(side, size.y - top), all_rows_, "rows");
    }
    march_rays();
  }

  void add_ray(glm::ivec2 pixel, glm::dvec2 heights_mm) {
    float& value = picture_.values.at(pixel.x, pixel.y);
    MarchedRay ray = camera_.ray(pixel, heights_mm);
    if (ray.next >= ray.end || (march_.stops && value > 0)) return;
    ray.peak = value;
    rays_.push_back(ray);
    pixels_.push_back(&value);
  }

  void march_rays() {
    picture_.samples_taken += marcher_->march(rays_, march_);
    std::size_t hits = 0;
    for (std::size_t ray = 0; ray < rays_.size(); ++ray) {
      if (rays_[ray].hit == MarchedRay::no_hit) continue;
      if (!options_.shaded) {
        *pixels_[ray] = rays_[ray].peak;
      } else if (*pixels_[ray] == 0) {
        rays_[hits] = rays_[ray];
        pixels_[hits++] = pixels_[ray];
      }
    }
    const std::vector<float> brightness = shade_hits(std::span(rays_).first(hits), camera_, march_.level,
                                                     pixel_mm_, *marcher_, picture_.samples_taken);
    for (std::size_t hit = 0; hit < hits; ++hit) *pixels_[hit] = brightness[hit];
    rays_.clear();
    pixels_.clear();
  }

  const Plan& plan_;
  const FieldOfView& field_;
  ImageStack& views_;
  const RayOptions& options_;
  const RenderProgress& progress_;
  Log& log_;
  Plane window_;
  ThreadPool pool_;
  std::unique_ptr<RayMarcher> marcher_;
  CameraRays camera_;
  RayPicture picture_;
  double pixel_mm_ = 0;  // Of the views as they are held.
  March march_;
  std::vector<MarchedRay> rays_;
  std::vector<float*> pixels_;  // One for each ray.
  double rows_done_ = 0;
  double all_rows_ = 0;
};

}  // namespace

void check_rays_can_render(const Plan& plan) {
  if (plan.trajectory.is_fan_beam())
    throw InputError("A fan beam measures one plane, so it gives no 3D picture. Give --mode slice.");
}

RayPicture render_rays(const Plan& plan, ImageStack& views, const Plane& window, const RayOptions& options,
                       const RenderProgress& progress, Log& log) {
  check_rays_can_render(plan);
  return RayRenderer(plan, views, window, options, progress, log).render();
}

}  // namespace conestream
