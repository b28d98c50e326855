#include "options/job_options.hpp"

#include <numeric>

#include "io/text.hpp"
#include "options/calibrated_scan.hpp"
#include "options/scan_geometry.hpp"
#include "options/unused_options.hpp"
#include "outofcore/ranks.hpp"
#include "recon/image_quality.hpp"
#include "recon/plan_checks.hpp"

namespace conestream {

PlanOptions choose_plan_options(const Settings& settings) {
  if (settings.is_on("calibrate")) {
    throw InputError(
        "--calibrate needs the whole scan, so it cannot run live. Give the options that `reconstruct "
        "--calibrate` found in an earlier scan.");
  }
  PlanOptions options = parse_options(settings, join_options({plan_options(), method_option()})).plan;
  options.axis_may_stay = !settings.is_from_user("axis-column");
  if (options.paganin && !options.paganin->distance_mm && settings.has("sod") &&
      !settings.is_on("parallel")) {
    const double distance_mm = settings.positive("sdd").value_or(0) - *settings.positive("sod");
    if (distance_mm > 0) options.paganin->distance_mm = distance_mm;
  }
  return options;
}

Outputs choose_outputs(const Settings& settings) {
  if (!settings.has("output"))
    throw InputError("There is nowhere to put the volume. Give -o FILE, such as -o volume.mha.");
  return parse_options(settings, output_options()).outputs;
}

void name_patient(Outputs& outputs, const Scan& scan, Log& log) {
  outputs.encoding.dicom_source = scan.description.dicom_file;
  if (extension_of(outputs.volume_file) != ".dcm" || !scan.description.is_machine_frame ||
      scan.settings.has("geometry"))
    return;
  log.warn(
      "The volume's axes are the treatment machine's (IEC 61217), as the scan does not say how the patient "
      "lay. A DICOM "
      "viewer will take them for the patient's, so do not trust its labels of anterior and superior.");
}

std::optional<IterativeOptions> choose_iterative_options(const Settings& settings) {
  if (parse_options(settings, method_option()).plan.method != Method::fdk) {
    IterativeOptions options = parse_options(settings, iterative_options()).iterative;
    options.emission = choose_emission_model(settings);
    return options;
  }
  // A scan file may keep these for its own method while a flag asks for FDK.
  for (const Setting& setting : settings.all()) {
    if (lists_option(iterative_options(), setting.name) &&
        (setting.origin.empty() || !settings.has("method"))) {
      throw InputError(fmt::format(
          "--{} is for the iterative methods. Give --method sart, sirt, osem or cgls.", setting.name));
    }
  }
  return std::nullopt;
}

EmissionModel choose_emission_model(const Settings& settings, const std::function<void(Volume&)>& convert) {
  const ReconOptions options = parse_options(settings, emission_options());
  EmissionModel model = options.iterative.emission;
  if (const auto& file = options.attenuation_file) {
    Volume map = read_volume(*file);
    if (convert) convert(map);
    if (!looks_like_attenuation(map)) {
      throw file_error(*file,
                       "it holds values that are not finite or lie beyond 20/mm, as Hounsfield units do",
                       convert ? "Give --water PER_MM, such as 0.02, or convert it to attenuation in 1/mm"
                               : "Convert it to attenuation in 1/mm");
    }
    model.attenuation = std::make_shared<Volume>(std::move(map));
  }
  check_emission_model(model);
  return model;
}

void drop_volume_options(Settings& settings) {
  settings.erase({"method", "fast", "pack", "kill", "shadow-threshold", "density-range", "size", "spacing",
                  "origin", "preview", "report"});
  if (!settings.is_flag("roi")) settings.erase({"roi"});
}

Log without_grid_notes(Log& log) {
  return Log([&log](const Log::Entry& entry) {
    if (entry.level == Log::Level::warning) return log.warn(entry.text);
    if (!entry.text.starts_with("Grid:")) log.note(entry.text);
  });
}

void note_input(const Scan& scan, const StackInfo& views, Log& log) {
  log.note(fmt::format("Input: {}, {} views of {}×{} {}", scan.description.kind, views.frames,
                       views.size.columns, views.size.rows, pixel_type_name(views.type)));
}

std::vector<int> views_of_stacked_parts(const Scan& scan, int frames) {
  const std::vector<int>& parts = scan.description.views_of_parts;
  const bool apply =
      !scan.settings.has("geometry") && std::accumulate(parts.begin(), parts.end(), 0) == frames;
  return apply ? parts : std::vector<int>();
}

Plan plan_scan(Scan& scan, ImageStack& views, Log& log,
               const std::function<void(const Plan& draft)>& check_draft) {
  const StackInfo& info = views.info();
  const std::optional<FoundGeometry> found = calibrate_if_asked(scan, views, log);
  PlanOptions options = choose_plan_options(scan.settings);
  options.views_in_any_order = views.clone() != nullptr;
  options.engine.rank_on_machine = Ranks::world().index_on_machine();
  std::vector<Pose> poses = scan_poses(scan, info, log);
  options.views_of_parts = views_of_stacked_parts(scan, info.frames);
  const Scan without_flats{scan.settings, {.poses = scan.description.poses}};
  Log silent;
  check_draft(make_plan(options.for_a_growing_scan(), info.size, poses,
                        scan_corrections(without_flats, info, silent), {}, silent));
  Plan plan = make_plan(options, info.size, std::move(poses), scan_corrections(scan, info, log), &views, log);
  plan.found_geometry = found;
  warn_of_options(scan.settings, plan, log);
  if (info.format != "raw" && scan.description.flat_files.empty() && scan.description.dark_files.empty())
    tell_unused(scan.settings, "raw", "on files that have a header", log);
  return plan;
}

void warn_of_options(const Settings& settings, const Plan& plan, Log& log) {
  warn_of_coarse_voxels(plan, log);
  suggest_image_options(plan, log);
  if (settings.is_on("cone-correction") && !has_cone_to_correct(plan))
    tell_unused(settings, "cone-correction", "unless the scan is a circle with a cone beam", log);
  tell_unused_options(settings, plan.engine, log);
}

}  // namespace conestream
