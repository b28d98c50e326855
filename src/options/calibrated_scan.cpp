#include "options/calibrated_scan.hpp"

#include <algorithm>
#include <cmath>

#include "base/words.hpp"
#include "calibrate/axis_finder.hpp"
#include "calibrate/calibration.hpp"
#include "calibrate/opposite_rays.hpp"
#include "options/job_options.hpp"
#include "options/scan_geometry.hpp"
#include "recon/parallel_reader.hpp"

namespace conestream {
namespace {

constexpr int calibrated_views = 180;
constexpr int calibrated_side = 192;
// Standard errors, so that what is called sure is within three times these.
constexpr double sure_roll_error_deg = 0.1 / 3;
constexpr double least_axis_error_columns = 0.1;
double sure_axis_error_columns(const Circle& circle) {
  return std::max(least_axis_error_columns, circle.detector.columns / 6000.0);
}

bool can_calibrate(const StackInfo& info) {
  return info.frames >= 8 && std::max(info.size.columns, info.size.rows) >= fewest_axis_columns;
}

bool is_given(const Settings& settings, std::string_view name) {
  return settings.is_from_user(name) && settings.text(name) != "auto";
}

CalibrationStart start_of(const Settings& settings, const StackInfo& info) {
  Log silent;
  CalibrationStart start{.circle = scan_circle(settings, info, silent)};
  // --flip and --crop speak of the image as it is after --transpose.
  start.may_transpose = !settings.has("transpose") && !settings.has("flip") && !settings.has("crop");
  Settings sideways = settings;
  sideways.set_flag("transpose", "true");
  start.transposed_circle = scan_circle(sideways, info, silent);
  start.may_reverse =
      !settings.has("negate-angles") && !(settings.number("arc") < 0.0 && settings.has("arc"));
  start.is_open = {!is_given(settings, "axis-column"), !is_given(settings, "centre-row"),
                   !is_given(settings, "detector-roll")};
  return start;
}

ViewSample read_sample(ImageStack& views, const std::vector<int>& chosen, Corrections corrections,
                       const Engine& engine) {
  corrections.bin = 1;
  // An arc is as symmetric about the axis as a flat detector is.
  corrections.curve.reset();
  const glm::dvec2 first_pixel =
      corrections.crop ? glm::dvec2(corrections.crop->columns.begin, corrections.crop->rows.begin)
                       : glm::dvec2(0);
  const Corrector corrector(std::move(corrections), views.info().size);
  ViewSample sample(corrector.output_size(), static_cast<int>(chosen.size()), calibrated_side, first_pixel);
  std::vector<int> in_stored_order = chosen;
  std::ranges::sort(in_stored_order);
  Image line_integrals;
  read_some_views(views, in_stored_order, engine.threads, engine.memory_bytes, [&](int view, Image& stored) {
    corrector.apply_uncounted(stored, line_integrals);
    sample.set(static_cast<int>(std::ranges::find(chosen, view) - chosen.begin()), line_integrals);
  });
  return sample;
}

// The source's plane at the detector's full resolution, where the binned views leave a doubt. Gives whether
// the column is now sure.
bool sharpen_axis(Calibration& found, const std::vector<double>& angles_deg, Corrections corrections,
                  ImageStack& views) {
  CircleFit& fit = found.fit;
  double& error = fit.error[axis_unknown];
  const bool is_sure = found.moves && error < sure_axis_error_columns(fit.circle);
  if (found.moves && error < least_axis_error_columns) return true;
  corrections.orientation.transpose |= found.hypothesis.transposed;
  const ImageSize size = views.info().size;
  try {
    const FoundAxis plane = find_stored_axis(
        std::move(corrections), size,
        [&](int view, Image& image) { views.read(view, size.all_rows(), image); },
        fit.circle.poses(found.hypothesis.reversed ? negated(angles_deg) : angles_deg));
    const bool is_at_odds =
        found.moves && std::abs(plane.shift_columns) > 4 * std::hypot(error, plane.error_columns);
    if (is_at_odds) return false;
    if ((found.moves && plane.error_columns > error) || (found.agrees && !plane.doubt.empty()))
      return is_sure;
    fit.circle.axis_column = unknowns_of(fit.circle)[axis_unknown] + plane.shift_columns;
    error = plane.error_columns;
    return plane.doubt.empty() && error < 1.5 * sure_axis_error_columns(fit.circle);
  } catch (const InputError&) {
    // The plane cannot tell. A view that cannot be read will fail again.
    return is_sure;
  }
}

// Says what was found, one option at a time, and sets it.
class Findings {
 public:
  Findings(Settings& settings, Log& log) : settings_(settings), log_(log) {}

  void set(const std::string& name, const std::string& value) {
    settings_.set_flag(name, value);
    options_.push_back(value == "true"
                           ? "--" + name
                           : fmt::format("--{}{}{}", name, value.starts_with('-') ? '=' : ' ', value));
  }
  void tell(std::string name, const std::string& text, bool is_sure) {
    lines_.push_back(text + (is_sure ? "" : " (unsure)"));
    if (!is_sure) unsure_.push_back(std::move(name));
  }
  void cannot_tell(std::string name) { undecided_.push_back(std::move(name)); }

  void finish(FoundGeometry& result) {
    result.options = joined(options_, " ");
    result.unsure = unsure_;
    result.undecided = undecided_;
    if (!options_.empty()) log_.note("Calibration: " + result.options);
    if (!lines_.empty()) log_.note("  Found: " + joined(lines_, "; "));
    log_.note(fmt::format("  The views cannot tell {}; if the volume is mirrored, turn it with --flip rows",
                          joined(undecided_, ", nor ")));
    if (unsure_.empty()) return;
    log_.warn(
        fmt::format("--calibrate is unsure of {}. Check a slice for double edges, or compare several with "
                    "`conestream sweep`.",
                    joined(unsure_, " and ")));
  }

 private:
  Settings& settings_;
  Log& log_;
  std::vector<std::string> options_;
  std::vector<std::string> lines_;
  std::vector<std::string> unsure_;
  std::vector<std::string> undecided_;
};

std::string with_error(double value, double error, int decimals) {
  if (!std::isfinite(error)) return fmt::format("{:.{}f}", value, decimals);
  return fmt::format("{:.{}f} ± {:.{}f}", value, decimals, std::max(error, std::pow(10, -decimals)),
                     decimals);
}

void tell_reading(const CalibrationStart& start, const Calibration& found, bool equal_full_turn,
                  Findings& findings) {
  const auto [transposed, reversed] = found.hypothesis;
  if (transposed) findings.set("transpose", "true");
  if (start.may_transpose) {
    findings.tell("the transposition", transposed ? "the images lie sideways" : "the images are upright",
                  found.transposition == Certainty::sure);
  }
  if (reversed) findings.set(equal_full_turn ? "arc" : "negate-angles", equal_full_turn ? "-360" : "true");
  if (!start.may_reverse) return;
  if (found.sense == Certainty::undecidable)
    return findings.cannot_tell("the sense of rotation in a parallel beam");
  findings.tell("the sense of rotation",
                reversed ? "the stage turns the other way" : "the stage turns as stated",
                found.sense == Certainty::sure);
}

void tell_pose(const CalibrationStart& start, const Calibration& found, bool axis_is_sure,
               Findings& findings) {
  const glm::dvec3 values = unknowns_of(found.fit.circle);
  const glm::dvec3 given = unknowns_of(found.hypothesis.transposed ? start.transposed_circle : start.circle);
  const glm::dvec3 error = found.fit.error;
  if (start.is_open[axis_unknown]) {
    findings.set("axis-column", fmt::format("{:.2f}", values[axis_unknown]));
    findings.tell("the axis's column",
                  "the axis is at column " + with_error(values[axis_unknown], error[axis_unknown], 2),
                  axis_is_sure);
  }
  if (start.is_open[roll_unknown] && found.is_one_row) {
    findings.cannot_tell("the roll of so few rows");
  } else if (start.is_open[roll_unknown]) {
    findings.set("detector-roll", fmt::format("{:.3f}", values[roll_unknown]));
    findings.tell("the detector's roll",
                  fmt::format("the roll is {}°", with_error(values[roll_unknown], error[roll_unknown], 3)),
                  error[roll_unknown] < sure_roll_error_deg);
  }
  if (!start.is_open[row_unknown] || start.circle.parallel) return;
  if (values[row_unknown] != given[row_unknown])
    findings.set("centre-row", fmt::format("{:.1f}", values[row_unknown]));
  if (error[row_unknown] < 0.03 * found.fit.circle.detector.rows) {
    findings.tell("", "the source is at row " + with_error(values[row_unknown], error[row_unknown], 1), true);
  } else {
    findings.cannot_tell("the source's row");
  }
}

bool take_calibrate_option(Settings& settings) {
  const bool is_on = settings.is_on("calibrate");
  settings.erase({"calibrate"});
  return is_on;
}

void calibrate_axis_alone(Settings& settings, Log& log) {
  log.note("Calibration: the geometry is given view by view, so --calibrate can find only the axis's column");
  if (!is_given(settings, "axis-column")) settings.set_flag("axis-column", "auto");
}

FoundGeometry calibrate_scan(Scan& scan, ImageStack& views, Corrections corrections, Log& log) {
  Settings& settings = scan.settings;
  const StackInfo& info = views.info();
  const Engine engine = choose_plan_options(settings).engine;
  Log silent;
  const std::vector<Pose> poses = scan_poses(scan, info, silent);
  const std::vector<double> angles_deg = scan_angles_deg(scan, info.frames, silent);
  CalibrationStart start = start_of(settings, info);
  if (!can_calibrate(info)) {
    throw InputError(fmt::format("--calibrate needs at least 8 views of {} columns. Give the geometry.",
                                 fewest_axis_columns));
  }
  const std::vector<int> chosen =
      spread_over(views_along_arc(poses, Orbit::fit(poses, start.circle.detector)), calibrated_views);
  for (const int view : chosen) start.angles_deg.push_back(angles_deg[view]);
  Calibration found = calibrate_circle(read_sample(views, chosen, corrections, engine), start);
  const bool axis_is_sure =
      start.is_open[axis_unknown] && sharpen_axis(found, angles_deg, std::move(corrections), views);
  if (!found.agrees && !std::isfinite(found.fit.error[axis_unknown])) {
    log.warn(
        "--calibrate is unsure of everything, and has changed nothing: opposite views agree in no geometry "
        "that it may try. "
        "It needs at least 180° of an object that keeps still. Check the angles, --sod, --sdd and --pixel, "
        "and any option that it could have found.");
    return {.unsure = {"everything"}};
  }

  Findings findings(settings, log);
  findings.cannot_tell("handedness");
  tell_reading(start, found,
               !settings.has("arc") && !settings.has("angles") && scan.description.angles_deg.empty(),
               findings);
  tell_pose(start, found, axis_is_sure, findings);
  FoundGeometry result{
      .transposed = settings.is_on("transpose"),
      .reversed = found.hypothesis.reversed,
      .fit = CircleFit{scan_circle(settings, info, silent), found.fit.error, found.fit.significance}};
  findings.finish(result);
  return result;
}

}  // namespace

std::optional<FoundGeometry> calibrate_if_asked(Scan& scan, ImageStack& views, Log& log) {
  Settings& settings = scan.settings;
  if (!take_calibrate_option(settings)) {
    if (!scan.description.sense_is_unknown || scan.description.angles_deg.empty() ||
        settings.has("negate-angles") || !can_calibrate(views.info())) {
      return std::nullopt;
    }
    // The scanner's word holds for these.
    if (!settings.has("detector-roll")) settings.set_flag("detector-roll", "0");
    if (const auto row = settings.text("centre-row")) settings.set_flag("centre-row", *row);
  }
  Log silent;
  if (has_steady_circle(scan))
    return calibrate_scan(scan, views, scan_corrections(scan, views.info(), silent), log);
  calibrate_axis_alone(scan.settings, log);
  return std::nullopt;
}

std::optional<FoundGeometry> settle_geometry(Scan& scan, ImageStack& views, Log& log) {
  std::optional<FoundGeometry> found = calibrate_if_asked(scan, views, log);
  scan.description.sense_is_unknown = false;
  Settings& settings = scan.settings;
  if (settings.text("axis-column") != "auto") return found;

  Scan planned = scan;
  drop_volume_options(planned.settings);
  planned.settings.erase({"roi", "beam-hardening"});
  Log without_grid = without_grid_notes(log);
  const std::optional<double> column =
      plan_scan(planned, views, without_grid, [](const Plan&) {}).found_axis_column;
  settings.erase({"axis-column"});
  if (!column) return found;

  // That is the mean over the views, while on a native circle the option is before each view's own offset.
  double offset = 0;
  if (Log silent; !has_imported_poses(scan)) {
    const ImageSize detector = scan_orientation(settings).size_of(views.info().size);
    offset =
        mean_axis_column(scan_poses(scan, views.info(), silent), detector) - 0.5 * (detector.columns - 1);
  }
  settings.set_flag("axis-column", fmt::format("{}", *column - offset));
  return found;
}

}  // namespace conestream
