#include "cli/virtual_scanner.hpp"

#include <algorithm>
#include <utility>

#include "base/limits.hpp"
#include "cli/interrupt.hpp"
#include "io/geometry/geometry_file.hpp"
#include "io/images/volume_file.hpp"
#include "io/output_file.hpp"
#include "options/scan_geometry.hpp"
#include "simulate/imperfections.hpp"

namespace conestream::cli {
namespace {

int scanner_seed(const Settings& settings) {
  return settings.integer("seed", 0, 1 << 30).value_or(0);
}

std::filesystem::path beside(std::filesystem::path file, const char* extension) {
  if (file.extension() == ".gz") file.replace_extension();
  return file.replace_extension(extension);
}

// Whether the native options alone describe the poses; other scans get a list of matrices.
bool is_plain_circle(const Scan& scan) {
  const Settings& settings = scan.settings;
  return !settings.has("geometry") && !settings.has("angles") && !settings.has("wobble") &&
         scan.description.angles_deg.empty();
}

Grid stack_grid(const VirtualScanner& scanner) {
  const std::vector<double> pixel_mm = scanner.scan.settings.positives("pixel", {1, 2});
  Grid grid = Grid::centred({scanner.detector.columns, scanner.detector.rows, scanner.poses.size()},
                            {pixel_mm.front(), pixel_mm.back(), 1});
  grid.origin_mm.z = 0;
  return grid;
}

}  // namespace

OptionSpecs virtual_scanner_options() {
  const std::string group = "Simulation";
  return join_options({{{"detector", "N|COLUMNS,ROWS", "Pixels (default 256)", group},
                        {"wobble", "MM", "How far source and detector stray from the circle", group},
                        {"seed", "N", "For wobble and noise", group}},
                       geometry_options()});
}

OptionSpecs phantom_options() {
  const std::string group = "Simulation";
  return {{"phantom", joined(built_in_phantoms(), "|") + "|FILE", "The object (default head)", group},
          {"radius", "MM", "The phantom's unit length (default: it fits the field of view)", group},
          {"photons", "N", "Add Poisson noise, for this many photons in an unattenuated pixel", group}};
}

VirtualScanner::VirtualScanner(const Invocation& invocation) : scan(invocation.scan({})) {
  Settings& settings = scan.settings;
  set_defaults(settings, {{"detector", "256"}});
  const std::vector<int> sides = settings.integers("detector", {1, 2}, 1, limits::max_image_side);
  detector = {sides.front(), sides.back()};
  if (std::cmp_greater(detector.pixel_count(), limits::max_image_pixels)) {
    throw settings.bad_value("detector", fmt::format("at most {} pixels", limits::max_image_pixels));
  }
  if (settings.text("axis-column") == "auto") throw settings.bad_value("axis-column", "a number");
  set_defaults(settings, {{"pixel", fmt::format("{}", 0.7714 * 512 / detector.columns)}});
  const StackInfo info{.size = detector};
  if (!settings.has("geometry")) {
    if (!settings.is_on("parallel")) set_defaults(settings, {{"sod", "1000"}});
    if (settings.has("sod"))
      set_defaults(settings, {{"sdd", fmt::format("{}", 1.5 * *settings.positive("sod"))}});
    if (!settings.has("angles") && scan.description.angles_deg.empty())
      set_defaults(settings, {{"views", "360"}, {"arc", "360"}});
  }
  poses = scan_poses(scan, info, invocation.log());
  require_flat_detector(scan, info);
  if (const std::optional<double> wobble_mm = settings.positive("wobble")) {
    if (settings.has("geometry"))
      throw InputError("--wobble shakes the native circle, and cannot go with -g.");
    poses = wobbling_poses(scan_circle(settings, info, invocation.log()),
                           scan_angles_deg(scan, 0, invocation.log()), *wobble_mm, scanner_seed(settings));
  }
}

Trajectory VirtualScanner::trajectory() const {
  if (!lies_on_its_side(poses, detector)) return {poses, detector, Redundancy::automatic};
  std::vector<Pose> upright = poses;
  for (Pose& pose : upright) pose = pose.remapped({0, 1, 0, 1, 0, 0, 0, 0, 1});
  return {upright, {detector.rows, detector.columns}, Redundancy::automatic};
}

Phantom VirtualScanner::phantom() const {
  const FieldOfView field = trajectory().field();
  const bool own_file =
      std::ranges::count(built_in_phantoms(), scan.settings.text("phantom").value_or("head")) == 0;
  const std::string name =
      own_file ? scan.settings.path("phantom")->string() : scan.settings.text("phantom").value_or("head");
  return load_phantom(name, scan.settings.positive("radius").value_or(0.97 * field.radius_mm));
}

SimulatedStack VirtualScanner::phantom_views(Log& log) const {
  const FieldOfView field = trajectory().field();
  const double view_width_mm = std::min(detector.columns, detector.rows) * field.pixel_at_axis_mm.x;
  if (!scan.settings.has("radius") && field.radius_mm < 0.1 * view_width_mm) {
    log.warn(fmt::format(
        "The phantom is fitted to a field of view only {:.3g} mm wide. Give --radius for a larger one.",
        2 * field.radius_mm));
  }
  return {phantom(), poses, detector, scan.settings.positive("photons"),
          static_cast<std::uint64_t>(scanner_seed(scan.settings))};
}

void VirtualScanner::check_outputs(const std::filesystem::path& file,
                                   std::vector<std::filesystem::path> inputs) const {
  if (is_folder_format(file))
    throw file_error(file, "that format is for volumes", "Write projections as .mha, .nrrd or .tif");
  const std::vector<std::filesystem::path> side_files = scan.side_files();
  inputs.insert(inputs.end(), side_files.begin(), side_files.end());
  if (const auto phantom_file = scan.settings.path("phantom")) inputs.push_back(*phantom_file);
  for (const auto& output : {file, beside(file, ".toml"), beside(file, ".matrices.txt")})
    check_not_an_input(output, inputs);
  check_volume_output(file, stack_grid(*this), {});
}

void VirtualScanner::write_scan(const std::filesystem::path& file, const ViewReader& read,
                                Console& console) const {
  Image image;
  write_volume(file, stack_grid(*this), [&](Range views, std::span<float> pixels) {
    for (int view = views.begin; view < views.end; ++view) {
      throw_if_interrupted();
      read(view, image);
      std::ranges::copy(image.pixels, &pixels[(view - views.begin) * detector.pixel_count()]);
      console.progress(view + 1, static_cast<double>(poses.size()), "views");
    }
  });

  std::vector<Setting> settings;
  if (is_plain_circle(scan)) {
    for (const OptionSpec& option : geometry_options()) {
      if (const auto value = scan.settings.text(option.name)) settings.push_back({option.name, *value});
    }
  } else {
    write_matrix_list(beside(file, ".matrices.txt"), poses);
    settings.push_back({"geometry", beside(file, ".matrices.txt").filename().string()});
  }
  write_scan_file(beside(file, ".toml"), file, settings);
  console.say(
      fmt::format("Wrote {}, and {} to reconstruct it from", file.string(), beside(file, ".toml").string()));
}

}  // namespace conestream::cli
