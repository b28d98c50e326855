#include "api/given_scan.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/limits.hpp"
#include "geometry/orbit.hpp"
#include "options/calibrated_scan.hpp"
#include "options/scan_geometry.hpp"

namespace conestream::api {
namespace {

Scan scan_of_options(TextOptions options, const OptionSpecs& accepted, Log& log) {
  Settings parts;
  if (auto given = options.extract(stacked_parts_option)) parts.set_flag(given.key(), given.mapped());
  Settings flags;
  add_flags(options, accepted, {}, flags);
  Scan scan = Scan::describe_leniently({}, flags, accepted, log);
  scan.description.views_of_parts = parts.integers(stacked_parts_option, {}, 1, limits::max_views);
  return scan;
}

ImageSize checked_frame_size(const ScanSetup& setup) {
  const ImageSize size{setup.columns, setup.rows};
  if (std::min(size.columns, size.rows) < 1 || std::max(size.columns, size.rows) > limits::max_image_side ||
      std::cmp_greater(size.pixel_count(), limits::max_image_pixels)) {
    throw InputError(fmt::format(
        "A frame of {} columns and {} rows is not possible. Give 1 to {} a side, and at most {} pixels.",
        size.columns, size.rows, limits::max_image_side, limits::max_image_pixels));
  }
  return size;
}

Image reference_frame(const std::vector<float>& pixels, ImageSize size, std::string_view name) {
  if (pixels.empty()) return {};
  if (pixels.size() != size.pixel_count()) {
    throw InputError(fmt::format(
        "The {} has {} pixels, but the views are {}×{}. Give one taken with the same detector settings.",
        name, pixels.size(), size.columns, size.rows));
  }
  Image image(size);
  image.pixels = pixels;
  return image;
}

void refuse_beside(const Settings& settings, std::string_view list,
                   std::initializer_list<std::string_view> names) {
  for (const std::string_view name : names) {
    if (settings.has(name))
      throw InputError(fmt::format("--{} cannot go with a list of {}. Leave one out.", name, list));
  }
}

void check_listed_angles(const std::vector<double>& angles_deg, Log& log) {
  if (!std::ranges::all_of(angles_deg, [](double angle_deg) { return std::isfinite(angle_deg); })) {
    throw InputError("An angle is not a finite number. Give one in degrees for each view.");
  }
  const auto [least, most] = std::ranges::minmax(angles_deg);
  if (most - least > 2 && most - least < 7) {
    log.warn(fmt::format("The angles span only {:.3g}°. If they are radians, convert them to degrees.",
                         most - least));
  }
}

std::vector<Pose> listed_poses(const ScanSetup& setup, const Settings& settings, ImageSize stored_size) {
  const bool matrices = !setup.matrices.empty();
  const char* list = matrices ? "matrices" : "vectors";
  refuse_beside(
      settings, list,
      {"geometry", "sod", "sdd", "arc", "start", "angles", "negate-angles", "centre-row", "detector-roll"});
  if (!settings.has("detector-radius")) refuse_beside(settings, list, {"pixel"});
  if (matrices) refuse_beside(settings, list, {"parallel"});
  const bool parallel = settings.is_on("parallel");
  const ImageSize detector = scan_orientation(settings).size_of(stored_size);
  std::vector<Pose> poses;
  for (const std::array<double, 12>& numbers : matrices ? setup.matrices : setup.vectors) {
    try {
      poses.push_back(matrices ? Pose::from_matrix(matrix_from_rows(numbers))
                               : Pose::from_astra_row(numbers, parallel, detector));
    } catch (const InputError& cause) {
      throw InputError(
          fmt::format("View {} of the {}: {}. Correct that view.", poses.size(), list, cause.what()));
    }
  }
  if (settings.has("axis-column") && settings.text("axis-column") != "auto") {
    move_axis_to_column(poses, detector, *settings.number("axis-column"));
  }
  return poses;
}

}  // namespace

OptionSpecs reconstruction_options() {
  return join_options({plan_options(), method_option(), iterative_options()});
}

void add_flags(const TextOptions& options, const OptionSpecs& accepted, const std::filesystem::path& folder,
               Settings& flags) {
  for (const auto& [name, value] : options) {
    if (!lists_option(accepted, name)) {
      throw InputError(fmt::format("Unknown option --{}.{}", name, suggest_option(name, accepted, "--")));
    }
    flags.set({name, value, ""}, folder);
  }
}

GivenScan::GivenScan(const ScanSetup& setup, int frames, std::optional<glm::dvec2> first_pixel_mm,
                     const OptionSpecs& accepted, Log& log)
    : scan_(scan_of_options(setup.options, accepted, log)), info_{.size = checked_frame_size(setup)} {
  scan_.given_flat = reference_frame(setup.flat, info_.size, "flat");
  scan_.given_dark = reference_frame(setup.dark, info_.size, "dark");
  if (first_pixel_mm) info_.origin_mm = glm::dvec3(*first_pixel_mm, 0);
  const std::array listed{setup.angles_deg.size(), setup.matrices.size(), setup.vectors.size()};
  if (std::ranges::count(listed, 0) < 2)
    throw InputError("Angles, matrices and vectors each give the views. Give only one of them.");
  if (std::max<std::size_t>(frames, std::ranges::max(listed)) > limits::max_views) {
    throw InputError(fmt::format("The scan is past the limit of {} views. Split it.", limits::max_views));
  }

  Settings& options = scan_.settings;
  if (!setup.angles_deg.empty()) {
    refuse_beside(options, "angles", {"geometry", "angles", "arc"});
    check_listed_angles(setup.angles_deg, log);
    scan_.description.angles_deg = setup.angles_deg;
  }
  // The counts are compared here, as scan_poses() would speak of files.
  const std::optional<int> stated_views = options.integer("views", 1, limits::max_views);
  const bool equal_steps =
      !options.has("geometry") && !options.has("angles") && scan_.description.angles_deg.empty();
  if (equal_steps) info_.frames = stated_views.value_or(frames);
  options.erase({"views"});
  const bool is_listed = !setup.matrices.empty() || !setup.vectors.empty();
  poses_ = is_listed ? listed_poses(setup, options, info_.size) : scan_poses(scan_, info_, log);
  if (is_listed) {
    scan_.description.poses = poses_;
    options.erase({"parallel"});
  }
  if (stated_views && *stated_views != std::ssize(poses_)) {
    throw InputError(fmt::format("The geometry gives {} views, but --views is {}. Leave --views out.",
                                 poses_.size(), *stated_views));
  }
  if (frames != 0 && frames != std::ssize(poses_)) {
    throw InputError(fmt::format(
        "The geometry gives {} views, but there are {} projections. Check that both are of one scan, "
        "and that the array's axes are view, row and column.",
        poses_.size(), frames));
  }
}

bool GivenScan::values_follow_type() const {
  const std::array names{"values", "i0", "flat", "dark"};
  return scan_.given_flat.empty() && scan_.given_dark.empty() &&
         std::ranges::none_of(names, [&](const char* name) { return settings().has(name); });
}

Corrections GivenScan::corrections(bool integer_frames, Log& log) const {
  StackInfo info = info_;
  info.counts = integer_frames;
  return scan_corrections(scan_, info, log);
}

void GivenScan::require_flat_detector() const {
  conestream::require_flat_detector(scan_, info_);
}

void GivenScan::calibrate(ImageStack& views, Log& log) {
  found_ = calibrate_if_asked(scan_, views, log);
  Log silent;
  if (found_) poses_ = scan_poses(scan_, views.info(), silent);
}

Plan GivenScan::plan(Corrections corrections, ImageStack* views, Log& log) const {
  PlanOptions options = choose_plan_options(settings());
  options.views_of_parts = views_of_stacked_parts(scan_, static_cast<int>(poses_.size()));
  if (views == nullptr && !options.views_of_parts.empty()) {
    throw InputError(
        "The scan is several circles along the axis, which cannot be streamed. Reconstruct it whole.");
  }
  Plan plan = make_plan(options, info_.size, poses_, std::move(corrections), views, log);
  plan.found_geometry = found_;
  warn_of_options(settings(), plan, log);
  return plan;
}

GivenScan scan_to_project(const ScanSetup& setup, std::optional<glm::dvec2> first_pixel_mm,
                          const OptionSpecs& own, Log& log) {
  // The radius is known only so that its refusal gives the reason.
  GivenScan scan(setup, 0, first_pixel_mm, join_options({geometry_options(), {{"detector-radius"}}, own}),
                 log);
  if (scan.settings().text("axis-column") == "auto")
    throw scan.settings().bad_value("axis-column", "a number");
  if (!setup.flat.empty() || !setup.dark.empty())
    throw InputError("Projecting gives line integrals, so it takes no flat or dark.");
  scan.require_flat_detector();
  return scan;
}

VolumeLayout layout_of(const Grid& grid) {
  return {{grid.size.x, grid.size.y, grid.size.z},
          {grid.spacing_mm.x, grid.spacing_mm.y, grid.spacing_mm.z},
          {grid.origin_mm.x, grid.origin_mm.y, grid.origin_mm.z}};
}

std::vector<ScanMessage> messages_of(const Log& log) {
  std::vector<ScanMessage> all;
  for (Log::Entry& entry : log.entries())
    all.push_back({entry.level == Log::Level::warning, std::move(entry.text)});
  return all;
}

}  // namespace conestream::api
