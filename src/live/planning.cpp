#include "live/planning.hpp"

#include "options/scan_geometry.hpp"

namespace conestream::live {

Grid check_before_frames(const Scan& scan) {
  // Only to be checked: what some may be depends on the frames, and they are left out below.
  const PlanOptions options = choose_plan_options(scan.settings);
  if (scan.settings.has("axis-column") && !options.find_axis) scan.settings.number("axis-column");
  Scan trial{scan.settings};
  trial.description.angles_deg = scan.description.angles_deg;
  trial.description.settings_files = scan.description.settings_files;
  trial.settings.erase({"crop", "spacing", "axis-column", "rings"});
  if (options.find_beam_hardening) trial.settings.erase({"beam-hardening"});

  Log silent;
  const StackInfo info{.size = {64, 64}, .type = PixelType::uint16, .counts = true};
  Grid grid = make_plan(choose_plan_options(trial.settings), info.size, scan_poses(trial, info, silent),
                        scan_corrections(trial, info, silent), {}, silent)
                  .grid;
  if (options.grid.size.size() != 3) grid.size = glm::ivec3(1);
  return grid;
}

GridOptions binned_grid(const Grid& grid, int factor) {
  const glm::ivec3 size = (grid.size + factor - 1) / factor;
  return options_for(
      Grid::centred(size, grid.spacing_mm * glm::dvec3(glm::min(grid.size, factor)), grid.centre_mm()));
}

}  // namespace conestream::live
