#pragma once

#include "options/option_table.hpp"
#include "options/scan.hpp"

namespace conestream {

PlanOptions choose_plan_options(const Settings& settings);
/// Throws InputError if there is no -o.
Outputs choose_outputs(const Settings& settings);
/// For a DICOM series: passes on the views' patient and study, or warns that the patient's axes are not
/// known.
void name_patient(Outputs& outputs, const Scan& scan, Log& log);

/// Nothing for FDK; it then throws InputError for options that only the other methods take.
std::optional<IterativeOptions> choose_iterative_options(const Settings& settings);
/// Reads the attenuation volume, if there is one, and lets `convert` bring it to 1/mm.
EmissionModel choose_emission_model(const Settings& settings,
                                    const std::function<void(Volume&)>& convert = {});

/// For a plan whose volume is never made: takes out what a scan file may hold for `reconstruct` alone.
void drop_volume_options(Settings& settings);
/// For such a plan: passes all on to `log` but the note on its grid.
Log without_grid_notes(Log& log);

void note_input(const Scan& scan, const StackInfo& views, Log& log);
/// How many views each circle has, if the scan is several along the axis.
std::vector<int> views_of_stacked_parts(const Scan& scan, int frames);

/// For a scan that is all there. `check_draft` gets the plan as it stands before any image is read, and may
/// throw. What --calibrate finds is added to the settings.
Plan plan_scan(Scan& scan, ImageStack& views, Log& log,
               const std::function<void(const Plan& draft)>& check_draft);

/// Warns of voxels that are too coarse for the pixels, and of options that the plan has no use for.
void warn_of_options(const Settings& settings, const Plan& plan, Log& log);

}  // namespace conestream
