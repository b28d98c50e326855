#pragma once

#include "options/settings.hpp"
#include "recon/iterative/solver.hpp"
#include "recon/outputs.hpp"

namespace conestream {

/// Where text ends: what the rows of the table are bound to. Each member has its module's defaults.
struct ReconOptions {
  PlanOptions plan;
  Corrections corrections;  ///< Without the flats and darks, which scan_corrections() loads.
  IterativeOptions iterative;
  std::optional<std::filesystem::path> attenuation_file;
  Outputs outputs;
};

/// The table's rows, by group of the help.
OptionSpecs geometry_options();
OptionSpecs calibration_option();
OptionSpecs grid_options();
OptionSpecs input_options();
OptionSpecs filter_options();
OptionSpecs engine_options();
OptionSpecs kill_options();
OptionSpecs method_option();
OptionSpecs emission_options();
OptionSpecs output_options();
OptionSpecs stream_options();
/// The first seven: all that a plan is made from.
OptionSpecs plan_options();
/// The iterative methods' own, and the emission model's.
OptionSpecs iterative_options();

/// Parses those of the rows that are given. Throws InputError, naming where a bad value came from.
ReconOptions parse_options(const Settings& settings, const OptionSpecs& rows);

}  // namespace conestream
