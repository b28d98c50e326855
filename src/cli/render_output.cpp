#include "cli/render_output.hpp"

#include <algorithm>

#include "io/images/png_writer.hpp"
#include "io/output_file.hpp"
#include "io/text.hpp"
#include "options/picture_window.hpp"
#include "recon/preview.hpp"

namespace conestream::cli {

bool RenderOutput::is_png() const {
  return extension_of(file()) == ".png";
}

std::pair<Grid, VolumeEncoding> RenderOutput::describe(const Plane& plane) const {
  const double column_mm = glm::length(plane.column_step_mm);
  const double row_mm = glm::length(plane.row_step_mm);
  Grid grid{{plane.size.columns, plane.size.rows, 1},
            {column_mm, row_mm, std::min(column_mm, row_mm)},
            plane.position_mm({0, 0})};
  const glm::dvec3 right = plane.column_step_mm / column_mm;
  const glm::dvec3 up = plane.row_step_mm / row_mm;
  const glm::dvec3 normal = glm::cross(right, up);
  const glm::dmat3 axes(right, up, normal / glm::length(normal));
  VolumeEncoding encoding = outputs_.encoding;
  if (can_record_axes(file(), axes)) {
    encoding.world_from_index_axes = axes;
  } else if (extension_of(file()) == ".dcm") {
    throw file_error(file(), "a DICOM series is written only with columns along +x and rows along +y",
                     "Give such a --plane, or write .mha or .nrrd");
  } else {
    grid.origin_mm = glm::dvec3(0);
    encoding.comment = "Position not recorded: --plane=" + plane_text(plane);
  }
  return {grid, encoding};
}

void RenderOutput::check(const Plane& plane, std::span<const std::filesystem::path> inputs) const {
  check_not_an_input(file(), inputs);
  if (is_png()) return check_output(file(), plane.size.pixel_count());
  const auto [grid, encoding] = describe(plane);
  check_volume_output(file(), grid, encoding);
}

void RenderOutput::write(const Plane& plane, Image values, std::optional<glm::vec2> greys, Log& log) const {
  if (!is_png()) {
    Volume volume;
    VolumeEncoding encoding;
    std::tie(volume.grid, encoding) = describe(plane);
    volume.voxels = std::move(values.pixels);
    if (!encoding.comment.empty()) {
      log.note(fmt::format(
          "Position: not in {}, which cannot hold this plane's directions; .mha and .nrrd can (-o)",
          file().filename().string()));
    }
    return write_volume(file(), volume, encoding);
  }
  if (!greys) {
    greys = grey_range(values.pixels);
    log.note(fmt::format("Greys: from {:.3g} to {:.3g}/mm; a volume format keeps the values (-o)", greys->x,
                         greys->y));
  }
  std::vector<std::uint8_t> pixels;
  pixels.reserve(values.pixels.size());
  for (int row = values.size.rows - 1; row >= 0; --row) {
    for (const float value : std::span(values.row(row), values.size.columns))
      pixels.push_back(grey_of(value, *greys));
  }
  write_png(file(), values.size, 1, pixels);
}

}  // namespace conestream::cli
