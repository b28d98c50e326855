#include "cli/virtual_scanner.hpp"
#include "io/images/volume_file.hpp"
#include "io/output_file.hpp"
#include "options/unused_options.hpp"
#include "recon/volume_grid.hpp"

namespace conestream::cli {
namespace {

void run_simulate(const Invocation& invocation) {
  const VirtualScanner scanner(invocation);
  const Settings& settings = scanner.scan.settings;
  const std::optional<std::filesystem::path> file = invocation.flags.path("output");
  if (!file) throw InputError("There is nowhere to put the projections. Give -o FILE, such as -o scan.mha.");
  scanner.check_outputs(*file);
  const std::optional<std::filesystem::path> truth_file = settings.path("truth");
  Grid grid;
  if (truth_file) {
    if (std::filesystem::absolute(*truth_file).lexically_normal() ==
        std::filesystem::absolute(*file).lexically_normal()) {
      throw settings.bad_value("truth", "a name other than that of -o");
    }
    const Trajectory trajectory = scanner.trajectory();
    grid = choose_grid(parse_options(settings, grid_options()).plan.grid, trajectory,
                       trajectory.is_fan_beam(), invocation.log());
    check_not_an_input(*truth_file, scanner.scan.side_files());
    check_volume_output(*truth_file, grid, {});
  } else {
    for (const OptionSpec& option : grid_options())
      tell_unused(settings, option.name, "without --truth", invocation.log());
  }
  if (!settings.has("photons") && !settings.has("wobble"))
    tell_unused(settings, "seed", "without --photons or --wobble", invocation.log());

  SimulatedStack views = scanner.phantom_views(invocation.log());
  const ViewReader read = [&](int view, Image& image) {
    views.read(view, scanner.detector.all_rows(), image);
  };
  scanner.write_scan(*file, read, invocation.console);
  if (!truth_file) return;
  const Phantom phantom = scanner.phantom();
  write_volume(*truth_file, grid, [&](Range slices, std::span<float> voxels) {
    std::ranges::copy(sample_phantom(phantom, grid.slab(2, slices)).voxels, voxels.begin());
  });
}

const CommandRegistration simulate_command([] {
  const OptionSpecs own{
      {"output", "FILE", "The projections; a scan file is written beside them", "Output", 'o'},
      {"truth", "FILE", "Also write the phantom itself, on the volume's grid", "Output"}};
  return Command{60,
                 "simulate",
                 "Write exact projections of a phantom",
                 {},
                 join_options({phantom_options(), virtual_scanner_options(), grid_options(), own}),
                 run_simulate};
});

}  // namespace
}  // namespace conestream::cli
