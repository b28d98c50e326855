#include "options/scan_geometry.hpp"

#include <algorithm>
#include <glm/ext/matrix_transform.hpp>
#include <glm/geometric.hpp>

#include "base/limits.hpp"
#include "geometry/detector_roll.hpp"
#include "geometry/orbit.hpp"
#include "io/geometry/geometry_formats.hpp"

namespace conestream {
namespace {

StackInfo oriented_info(const Settings& settings, StackInfo views) {
  if (!scan_orientation(settings).transpose) return views;
  std::swap(views.size.columns, views.size.rows);
  if (views.spacing_mm) std::swap(views.spacing_mm->x, views.spacing_mm->y);
  if (views.origin_mm) std::swap(views.origin_mm->x, views.origin_mm->y);
  return views;
}

std::optional<glm::dvec2> given_pixel_mm(const Settings& settings) {
  const std::vector<double> pixel_mm = settings.positives("pixel", {1, 2});
  return pixel_mm.empty() ? std::nullopt : std::optional(glm::dvec2(pixel_mm.front(), pixel_mm.back()));
}

std::optional<double> given_axis_column(const Settings& settings) {
  return settings.text("axis-column") == "auto" ? std::nullopt : settings.number("axis-column");
}

std::vector<Pose> read_geometry_option(const Settings& settings, const StackInfo& views, Log& log,
                                       StatedCurve* curve = nullptr) {
  const std::filesystem::path file = *settings.path("geometry");
  // Beside matrices, the pixel's size is only for the radius.
  const bool for_radius = settings.has("detector-radius") && !is_xml(file);
  return read_geometry(file, views, for_radius ? std::nullopt : given_pixel_mm(settings), log, curve);
}

std::vector<Pose> imported_poses(const Scan& scan, const StackInfo& views, Log& log) {
  const Settings& settings = scan.settings;
  const bool has_file = settings.has("geometry");
  for (const char* name :
       {"sod", "sdd", "parallel", "arc", "start", "angles", "negate-angles", "centre-row"}) {
    if (settings.has(name))
      throw InputError(fmt::format("--{} cannot go with {} the whole geometry. Leave {} out.", name,
                                   has_file ? "-g, whose file gives" : "views whose matrices give",
                                   has_file ? "one" : "it"));
  }
  std::vector<Pose> poses = has_file ? read_geometry_option(settings, views, log) : scan.description.poses;
  if (const std::optional<double> roll_deg = settings.number("detector-roll"))
    roll_detectors_to(poses, views.size, *roll_deg);
  if (const std::optional<double> axis_column = given_axis_column(settings)) {
    move_axis_to_column(poses, views.size, *axis_column);
  }
  return poses;
}

std::string view_count_source(const Scan& scan) {
  for (const char* name : {"geometry", "angles"}) {
    if (const auto file = scan.settings.path(name)) return file->string();
  }
  const ScanDescription& description = scan.description;
  if (!description.settings_files.empty()) return description.settings_files.front().string();
  return description.angles_deg.empty() || description.view_files.empty()
             ? "--views"
             : description.view_files.front().string();
}

/// The flag --views overrides the length of a list that a file gave.
void apply_views_flag(const Scan& scan, int frames, std::vector<double>& angles_deg, Log& log) {
  if (!scan.settings.is_flag("views") || scan.settings.is_flag("angles")) return;
  const int views = *scan.settings.integer("views", 1, limits::max_views);
  if (views >= std::ssize(angles_deg) || (frames != 0 && frames != views)) return;
  log.warn(
      fmt::format("{} lists {} angles, of which --views takes the first {}. If the views are others, give "
                  "--angles or --arc.",
                  view_count_source(scan), angles_deg.size(), views));
  angles_deg.resize(views);
}

Pose with_world(const Pose& pose, const glm::dmat4& old_from_new) {
  return Pose::from_matrix(pose.pixel_from_world() * old_from_new, glm::dvec3(glm::inverse(old_from_new)[3]));
}

Pose with_axis_shifted(const Pose& centred, double shift_mm) {
  const glm::dvec3 along_columns = glm::normalize(centred.ray_from_pixel()[0]);
  glm::dmat4x3 pixel_from_world = centred.pixel_from_world();
  pixel_from_world[3] = pixel_from_world * glm::dvec4(shift_mm * along_columns, 1);
  const Pose moved = Pose::from_matrix(pixel_from_world);
  return moved.shifted(centred.project(glm::dvec3(0)) - moved.project(glm::dvec3(0)));
}

Pose native_pose(const Scan& scan, const Circle& circle, double angle_deg) {
  const double shift_mm = circle.parallel ? 0 : scan.description.axis_shift_mm;
  return shift_mm == 0 ? circle.pose(angle_deg) : with_axis_shifted(circle.pose(angle_deg), shift_mm);
}

Pose in_scans_world(const Scan& scan, const Pose& native) {
  const glm::dmat3& turn = scan.description.world_from_native;
  return turn == glm::dmat3(1) ? native : with_world(native, glm::dmat4(glm::transpose(turn)));
}

Pose with_offset(const Pose& pose, double angle_deg, const ViewOffset& offset, Orientation orientation) {
  glm::dvec2 shift =
      orientation.transpose ? glm::dvec2(offset.shift_pixels.y, offset.shift_pixels.x) : offset.shift_pixels;
  shift *= glm::dvec2(orientation.flip_columns ? -1 : 1, orientation.flip_rows ? -1 : 1);
  const glm::dvec3 heading(-std::sin(glm::radians(angle_deg)), std::cos(glm::radians(angle_deg)), 0);
  const glm::dmat4 tilt = glm::rotate(glm::dmat4(1), glm::radians(offset.elevation_deg), heading);
  return with_world(pose.shifted(shift), glm::translate(tilt, {0, 0, -offset.height_mm}));
}

// The pixel that is nearest the source, and the source's distance from it in columns.
DetectorCurve flat_detector_of(const Pose& pose) {
  const glm::dvec3 foot = glm::dmat3(pose.pixel_from_world()) * pose.forward();
  return {.source_distance = 1 / glm::length(pose.ray_from_pixel()[0]),
          .source_pixel = glm::dvec2(foot) / foot.z};
}

}  // namespace

Circle scan_circle(const Settings& settings, const StackInfo& views, Log& log) {
  const StackInfo oriented = oriented_info(settings, views);
  Circle circle{.detector = oriented.size,
                .parallel = settings.is_on("parallel"),
                .axis_column = given_axis_column(settings),
                .centre_row = settings.number("centre-row"),
                .roll_deg = settings.number("detector-roll").value_or(0)};
  if (!circle.parallel) {
    if (!settings.has("sod") || !settings.has("sdd")) {
      throw InputError("The scan's geometry is not known. Give -g FILE, or --sod and --sdd, or --parallel.");
    }
    circle.source_to_axis_mm = *settings.positive("sod");
    circle.source_to_detector_mm = *settings.positive("sdd");
    if (circle.source_to_detector_mm < circle.source_to_axis_mm) {
      throw settings.bad_value("sdd", "at least --sod: it is measured from the source, not from the axis");
    }
  }
  if (const auto pixel_mm = given_pixel_mm(settings)) {
    circle.pixel_mm = *pixel_mm;
  } else if (oriented.spacing_mm) {
    circle.pixel_mm = glm::dvec2(*oriented.spacing_mm);
    log.note(fmt::format("Pixel: {:g} × {:g} mm, from the images' header (--pixel)", circle.pixel_mm.x,
                         circle.pixel_mm.y));
  } else {
    throw InputError("The projections do not state their pixel size. Give --pixel MM.");
  }
  return circle;
}

Pose scan_pose(const Scan& scan, const Circle& circle, double angle_deg) {
  return in_scans_world(scan, native_pose(scan, circle, angle_deg));
}

double native_angle_deg(const Settings& settings, double stated_deg) {
  return settings.number("start").value_or(0) + (settings.is_on("negate-angles") ? -stated_deg : stated_deg);
}

std::vector<double> scan_angles_deg(const Scan& scan, int frames, Log& log) {
  const Settings& settings = scan.settings;
  const std::optional<std::filesystem::path> file = settings.path("angles");
  if (file && settings.has("arc")) throw InputError("--arc cannot go with --angles. Leave one out.");
  std::vector<double> angles_deg = file ? read_angles_deg(*file, log) : scan.description.angles_deg;
  apply_views_flag(scan, frames, angles_deg, log);
  for (double& angle_deg : angles_deg) angle_deg = native_angle_deg(settings, angle_deg);
  if (!angles_deg.empty()) return angles_deg;

  const int views = settings.integer("views", 1, limits::max_views).value_or(frames);
  if (views == 0)
    throw InputError("The number of views is not known. Give --views N, --angles FILE or -g FILE.");
  if (!settings.has("arc"))
    log.note(fmt::format("Angles: {} equal steps over 360° (--arc, --angles)", views));
  if (settings.number("arc") == 0) throw settings.bad_value("arc", "an angle other than 0");
  angles_deg = even_angles_deg(views, settings.number("arc").value_or(360));
  for (double& angle_deg : angles_deg) angle_deg = native_angle_deg(settings, angle_deg);
  return angles_deg;
}

std::vector<Pose> scan_poses(const Scan& scan, const StackInfo& views, Log& log) {
  std::vector<Pose> poses;
  if (has_imported_poses(scan)) {
    poses = imported_poses(scan, oriented_info(scan.settings, views), log);
  } else {
    const Circle circle = scan_circle(scan.settings, views, log);
    const std::vector<double> angles_deg = scan_angles_deg(scan, views.frames, log);
    const std::vector<ViewOffset>& offsets = scan.description.view_offsets;
    const Orientation orientation = scan_orientation(scan.settings);
    for (const double angle_deg : angles_deg) {
      Pose pose = native_pose(scan, circle, angle_deg);
      if (offsets.size() >= angles_deg.size())
        pose = with_offset(pose, angle_deg, offsets[poses.size()], orientation);
      poses.push_back(in_scans_world(scan, pose));
    }
  }
  const int expected =
      views.frames != 0 ? views.frames : scan.settings.integer("views", 1, limits::max_views).value_or(0);
  if (expected != 0 && std::ssize(poses) != expected) {
    const std::vector<std::filesystem::path>& files = scan.description.view_files;
    const std::string input =
        files.empty() ? "--views"
                      : (files.size() == 1 ? files.front() : files.front().parent_path() / "").string();
    throw InputError(fmt::format(
        "{} gives {} views, but {} has {}. Check for missing or stray files, and that both are of one scan.",
        view_count_source(scan), poses.size(), input, expected));
  }
  if (const auto stated = scan.settings.integer("views", 1, limits::max_views);
      stated && *stated != std::ssize(poses) && scan.settings.is_flag("views")) {
    log.warn(
        fmt::format("--views {} is not used: {} and the projections agree on {}. Leave it out, or select "
                    "views with a glob.",
                    *stated, view_count_source(scan), poses.size()));
  }
  return poses;
}

bool has_imported_poses(const Scan& scan) {
  return scan.settings.has("geometry") || !scan.description.poses.empty();
}

bool has_steady_circle(const Scan& scan) {
  const auto is_small = [](const ViewOffset& offset) {
    return glm::length(offset.shift_pixels) < 0.25 && offset.height_mm == 0 && offset.elevation_deg == 0;
  };
  return !has_imported_poses(scan) && std::ranges::all_of(scan.description.view_offsets, is_small);
}

std::optional<DetectorCurve> scan_curve(const Scan& scan, const StackInfo& views) {
  const Settings& settings = scan.settings;
  const std::optional<double> radius_mm = settings.positive("detector-radius");
  if (!radius_mm && (!settings.has("geometry") || is_spool(*settings.path("geometry")))) return std::nullopt;
  const StackInfo oriented = oriented_info(settings, views);
  Log silent;
  StatedCurve stated;
  std::vector<Pose> poses = scan.description.poses;
  if (settings.has("geometry")) poses = read_geometry_option(settings, oriented, silent, &stated);
  if (poses.empty()) poses = {scan_circle(settings, views, silent).pose(0)};
  if (radius_mm) {
    const std::optional<glm::dvec2> pixel_mm = given_pixel_mm(settings);
    if (!pixel_mm && !oriented.spacing_mm)
      throw InputError("--detector-radius needs the pixel's size along the arc. Give --pixel MM.");
    stated.radius_columns = *radius_mm / (pixel_mm ? pixel_mm->x : oriented.spacing_mm->x);
  }
  if (stated.radius_columns == 0) return std::nullopt;
  if (poses.front().is_parallel())
    throw InputError("A curved detector needs a cone or a fan beam. Leave out its radius, or --parallel.");
  DetectorCurve curve = flat_detector_of(poses.front());
  // One resampling serves every view.
  for (const Pose& pose : poses) {
    const DetectorCurve own = flat_detector_of(pose);
    if (glm::distance(own.source_pixel, curve.source_pixel) < 0.01 * curve.source_distance &&
        std::abs(own.source_distance / curve.source_distance - 1) < 0.01)
      continue;
    throw InputError(
        "The source moves against the curved detector by over 1% of their distance. Resample the views onto "
        "a flat detector first.");
  }
  curve.radius = stated.radius_columns;
  curve.touching_column = stated.touches_at_middle ? 0.5 * (oriented.size.columns - 1) : curve.source_pixel.x;
  return curve;
}

std::vector<Setting> curve_settings(const Scan& scan, const StackInfo& views) {
  const std::optional<DetectorCurve> curve = scan_curve(scan, views);
  if (!curve) return {};
  // Only their ratio counts.
  return {{"detector-radius", fmt::format("{}", curve->radius)}, {"pixel", "1"}};
}

void require_flat_detector(const Scan& scan, const StackInfo& views) {
  if (scan_curve(scan, views))
    throw InputError(
        "The detector is curved, and views can be made only for a flat one. Leave out its radius.");
}

}  // namespace conestream
