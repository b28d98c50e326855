#include "recon/direct/ray_passes.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "recon/direct/band_filter.hpp"

namespace conestream {
namespace {

// The corners of a prism that holds this part of the field, and a margin.
std::vector<glm::dvec3> prism_round(const FieldOfView& field, glm::dvec2 heights_mm, double margin_mm) {
  constexpr int sides = 8;
  glm::dvec3 first(0);
  first[plane_axes(largest_component(field.axis)).x] = 1;
  first = glm::normalize(across(first, field.axis));
  const double radius_mm = (field.radius_mm + margin_mm) / std::cos(std::numbers::pi / sides);
  std::vector<glm::dvec3> corners;
  for (int side = 0; side < sides; ++side) {
    const double angle = 2 * std::numbers::pi * side / sides;
    const glm::dvec3 out = std::cos(angle) * first + std::sin(angle) * glm::cross(field.axis, first);
    for (const double height_mm : {heights_mm.x - margin_mm, heights_mm.y + margin_mm})
      corners.push_back(field.centre_mm + radius_mm * out + height_mm * field.axis);
  }
  return corners;
}

// Whole bins of the detector, so that passes agree where they meet.
Range rows_in_whole_bins(Range rows, int bin, int detector_rows) {
  return {rows.begin / bin * bin, std::min(round_up(rows.end, bin), detector_rows)};
}

ImageSize binned_band_size(ImageSize size, int bin) {
  return {std::max(divide_up(size.columns, bin), 2), std::max(divide_up(size.rows, bin), 2)};
}

std::vector<RayPass> cut_into_passes(const ScanPart& part, const FieldOfView& field, glm::dvec2 heights_mm,
                                     int count, int bin) {
  const double margin_mm = 4 * bin * std::max(field.pixel_at_axis_mm.x, field.pixel_at_axis_mm.y);
  std::vector<RayPass> passes;
  for (int index = 0; index < count; ++index) {
    const glm::dvec2 own_mm(std::lerp(heights_mm.x, heights_mm.y, 1.0 * index / count),
                            std::lerp(heights_mm.x, heights_mm.y, (index + 1.0) / count));
    const Range rows =
        rows_in_whole_bins(rows_to_filter(part.plan, part.plan.poses, prism_round(field, own_mm, margin_mm)),
                           bin, part.plan.detector().rows);
    const ImageSize filtered{part.plan.trajectory.filtered_columns().size(), rows.size()};
    passes.push_back({&part, own_mm, rows, binned_band_size(filtered, bin)});
  }
  return passes;
}

void bin_band(FilteredBand& band, int bin) {
  const Image& fine = band.pixels;
  Image coarse(binned_band_size(fine.size, bin));
  const float share = 1.0F / static_cast<float>(bin * bin);
  for (int row = 0; row < fine.size.rows; ++row) {
    const float* pixels = fine.row(row);
    float* sums = coarse.row(row / bin);
    for (int column = 0; column < fine.size.columns; ++sums) {
      for (const int end = std::min(column + bin, fine.size.columns); column < end; ++column)
        *sums += share * pixels[column];
    }
  }
  const double first = 0.5 / bin - 0.5;
  band.pixel_from_world =
      glm::dmat3({1.0 / bin, 0, 0}, {0, 1.0 / bin, 0}, {first, first, 1}) * band.pixel_from_world;
  band.pixels = std::move(coarse);
}

}  // namespace

RayPasses plan_ray_passes(std::span<const ScanPart> parts, const FieldOfView& field, glm::dvec2 heights_mm,
                          const RayMarcher& marcher, std::size_t bytes) {
  constexpr int most_bin = 16;
  const auto fits = [&](const RayPass& pass) {
    const int views = pass.part->plan.views();
    return pass.band_size.pixel_count() * views * sizeof(float) <= bytes &&
           marcher.can_hold(pass.band_size, views);
  };
  const double centre_mm = field.centre_mm[largest_component(field.axis)];
  for (int bin = 1; bin <= most_bin; ++bin) {
    RayPasses result{.bin = bin};
    const auto add_passes = [&](const ScanPart& part) {
      const glm::dvec2 own_mm(std::max(heights_mm.x, part.low_mm - centre_mm),
                              std::min(heights_mm.y, part.high_mm - centre_mm));
      if (own_mm.x >= own_mm.y) return true;
      for (const int count : {1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64}) {
        const std::vector<RayPass> passes = cut_into_passes(part, field, own_mm, count, bin);
        if (!std::ranges::all_of(passes, fits)) continue;
        result.passes.insert(result.passes.end(), passes.begin(), passes.end());
        return true;
      }
      return false;
    };
    if (std::ranges::all_of(parts, add_passes)) return result;
  }
  throw InputError(fmt::format(
      "Even thin bands of the filtered views, binned {0}×{0}, do not fit in {1} or on the device. Give more "
      "--memory, or --backend cpu.",
      most_bin, format_bytes(static_cast<double>(bytes))));
}

void load_ray_pass(const RayPass& pass, int bin, const FieldOfView& field, ImageStack& views,
                   ThreadPool& pool, RayMarcher& marcher) {
  marcher.start(pass.band_size, pass.part->plan.views());
  filter_part(*pass.part, views, pass.rows, pool, [&](std::span<FilteredBand> bands) {
    if (bin > 1)
      pool.for_each(static_cast<int>(bands.size()),
                    [&](int index, int /*worker*/) { bin_band(bands[index], bin); });
    for (FilteredBand& band : bands) {
      band.pixel_from_world[3] = band.pixel_from_world * glm::dvec4(field.centre_mm, 1);
      marcher.add(band);
    }
  });
}

}  // namespace conestream
