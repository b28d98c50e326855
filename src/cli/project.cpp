#include <algorithm>
#include <glm/geometric.hpp>

#include "backends/projector.hpp"
#include "cli/virtual_scanner.hpp"
#include "io/byte_source.hpp"
#include "io/images/volume_file.hpp"
#include "options/projection_input.hpp"
#include "options/unused_options.hpp"
#include "recon/engine_choice.hpp"

namespace conestream::cli {
namespace {

// Widens or narrows the default detector until it just shows the whole volume from every side.
void fit_pixels_to_volume(const Grid& grid, const VirtualScanner& scanner, Invocation& invocation) {
  const glm::dvec2 middle = 0.5 * glm::dvec2(scanner.detector.columns - 1, scanner.detector.rows - 1);
  double scale = 0;
  for (const Pose& pose : scanner.poses) {
    for (int corner = 0; corner < 8; ++corner) {
      const glm::dvec3 far_side(corner & 1, corner >> 1 & 1, corner >> 2);
      const glm::dvec3 corner_mm = grid.position_mm(far_side * glm::dvec3(grid.size) - 0.5);
      if (!(pose.depth(corner_mm) > 0)) {
        throw file_error(invocation.operand, "the volume reaches the source",
                         "Give a larger --sod, or --centre, or --pixel");
      }
      const glm::dvec2 reach = glm::abs(pose.project(corner_mm) - middle) / (middle + 0.5);
      scale = std::max({scale, reach.x, scanner.detector.rows > 1 ? reach.y : 0});
    }
  }
  const std::string pixel_mm = fmt::format("{:.4g}", scale * *scanner.scan.settings.positive("pixel"));
  invocation.flags.set_flag("pixel", pixel_mm);
  invocation.log().note(fmt::format("Pixel: {} mm, to show the whole volume (--pixel)", pixel_mm));
}

void run_project(const Invocation& given) {
  Invocation invocation = given;
  const std::optional<std::filesystem::path> file = invocation.flags.path("output");
  if (!file) throw InputError("There is nowhere to put the projections. Give -o FILE, such as -o scan.mha.");
  VirtualScanner scanner(invocation);
  const Engine engine =
      choose_engine(parse_options(scanner.scan.settings, engine_options()).plan.engine, invocation.log());
  tell_unused_options(scanner.scan.settings, engine, invocation.log());
  Volume volume = read_volume(invocation.operand);
  EmissionModel emission = prepare_projection_input(scanner.scan.settings, volume, invocation.log());
  if (invocation.flags.is_on("centre")) {
    const glm::dvec3 shift_mm = -volume.grid.centre_mm();
    volume.grid.origin_mm += shift_mm;
    if (emission.attenuation) {
      auto moved = std::make_shared<Volume>(*emission.attenuation);
      moved->grid.origin_mm += shift_mm;
      emission.attenuation = std::move(moved);
    }
  } else if (glm::length(volume.grid.centre_mm() / (glm::dvec3(volume.grid.size) * volume.grid.spacing_mm)) >
             0.25) {
    const glm::dvec3 centre_mm = volume.grid.centre_mm();
    invocation.log().note(
        fmt::format("The volume's middle is at {:.5g},{:.5g},{:.5g} mm, as its file says (--centre)",
                    centre_mm.x, centre_mm.y, centre_mm.z));
  }
  if (!invocation.flags.has("pixel") && !invocation.flags.has("geometry")) {
    fit_pixels_to_volume(volume.grid, scanner, invocation);
    scanner = VirtualScanner(invocation);
  }
  for (const auto& input : {std::optional<std::filesystem::path>(invocation.operand),
                            scanner.scan.settings.path("attenuation")}) {
    if (input)
      scanner.check_outputs(*file, is_folder(*input) ? list_image_files(*input)
                                                     : open_stack(list_image_files(*input))->files());
  }

  const std::unique_ptr<ForwardProjector> projector =
      make_projector(volume, scanner.poses, scanner.detector, engine, emission);
  volume = {};
  // Scatter keeps one thread on each view.
  std::vector<Image> images(engine.threads);
  Range held;
  const ViewReader read = [&](int view, Image& image) {
    if (!held.contains(view)) {
      held = {view, std::min(view + engine.threads, static_cast<int>(scanner.poses.size()))};
      projector->project(std::span(scanner.poses).subspan(view, held.size()),
                         std::span(images).first(held.size()));
    }
    image = images[view - held.begin];
  };
  scanner.write_scan(*file, read, invocation.console);
}

const CommandRegistration project_command([] {
  const OptionSpecs own{
      {"centre", "", "Move the volume's middle to the origin, wherever its file puts it", "Simulation"},
      {"output", "FILE", "The projections; a scan file is written beside them", "Output", 'o'}};
  return Command{65,
                 "project",
                 "Make a scan from a volume",
                 {.name = "VOLUME", .help = "Attenuation in 1/mm, or activity"},
                 join_options({virtual_scanner_options(), projection_input_options(),
                               without(engine_options(), {"window", "pack", "fast"}), own}),
                 run_project};
});

}  // namespace
}  // namespace conestream::cli
