#include <glm/geometric.hpp>

#include "geometry/orbit.hpp"
#include "python/binding.hpp"
#include "recon/preview.hpp"

namespace conestream::python {
namespace {

// A matrix does not say how far off the detector is, but the size of its pixels does.
std::optional<double> column_pitch_mm(const Setup& setup, const Settings& settings, std::size_t view) {
  if (!setup.scan.vectors.empty()) {
    const std::array<double, 12>& row = setup.scan.vectors[view];
    return std::hypot(row[6], row[7], row[8]);
  }
  if (settings.has("pixel")) return settings.positives("pixel", {1, 2}).front();
  return std::nullopt;
}

// Where it is not known how far off the detectors are, they pass through the middle of the orbit.
nb::tuple view_vectors(const Setup& setup, const SharedLog& shared) {
  const api::GivenScan scan(setup.scan, 0, setup.first_pixel_mm, plan_options(), *shared.log);
  const ImageSize detector =
      parse_options(scan.settings(), input_options()).corrections.orientation.size_of(scan.frame_size());
  const glm::dvec3 middle_pixel(0.5 * (detector.columns - 1), 0.5 * (detector.rows - 1), 1);
  const glm::dvec3 centre_mm = Orbit::fit(scan.poses(), detector).centre_mm;
  const bool parallel = scan.poses().front().is_parallel();
  ViewRows rows;
  for (const Pose& pose : scan.poses()) {
    glm::dmat3 world_from_pixel = pose.ray_from_pixel();
    if (!parallel) {
      const std::optional<double> pitch_mm = column_pitch_mm(setup, scan.settings(), rows.size());
      world_from_pixel *= pitch_mm ? *pitch_mm / glm::length(world_from_pixel[0]) : pose.depth(centre_mm);
      world_from_pixel[2] += pose.source_mm();
    }
    const std::array vectors{parallel ? pose.forward() : pose.source_mm(), world_from_pixel * middle_pixel,
                             world_from_pixel[0], world_from_pixel[1]};
    std::array<double, 12>& row = rows.emplace_back();
    for (int index = 0; index < 12; ++index) row[index] = vectors[index / 3][index % 3];
  }
  return nb::make_tuple(rows, std::array{detector.rows, detector.columns}, parallel,
                        !parallel && column_pitch_mm(setup, scan.settings(), 0));
}

nb::bytes preview_png(const Images& xy, const Images& xz, const Images& yz, const Triple& spacing_mm) {
  Grid grid = xy.grid(spacing_mm, {});
  grid.size.z = xz.stack().info().size.rows;
  Preview preview(grid);
  for (int index = 0; const Images* plane : {&xy, &xz, &yz}) {
    Image values(plane->stack().info().size);
    plane->stack().copy({0, 1}, values.pixels.data());
    preview.take(index++, std::move(values));
  }
  const std::vector<std::byte> png = preview.png();
  return nb::bytes(png.data(), png.size());
}

}  // namespace

void bind_drawing(nb::module_& module) {
  module.def("view_vectors", view_vectors);
  module.def("preview_png", preview_png);
}

}  // namespace conestream::python
