#include "recon/outputs.hpp"

#include <algorithm>

#include "io/numbered_name.hpp"
#include "io/output_file.hpp"
#include "recon/preview.hpp"

namespace conestream {

Outputs Outputs::numbered(int number) const {
  Outputs outputs = *this;
  outputs.volume_file = with_number(volume_file, number);
  if (preview_file) outputs.preview_file = with_number(*preview_file, number);
  if (report_file) outputs.report_file = with_number(*report_file, number);
  return outputs;
}

void Outputs::check(const Grid& grid, std::span<const std::filesystem::path> inputs) const {
  check_not_an_input(volume_file, inputs);
  check_volume_output(volume_file, grid, encoding);
  std::vector<std::filesystem::path> taken{
      std::filesystem::weakly_canonical(std::filesystem::absolute(volume_file))};
  for (const auto& file : {preview_file, report_file}) {
    if (!file) continue;
    check_not_an_input(*file, inputs);
    check_output(*file, std::uint64_t{4} << 20);
    taken.push_back(std::filesystem::weakly_canonical(std::filesystem::absolute(*file)));
    if (std::ranges::count(taken, taken.back()) > 1)
      throw file_error(*file, "two outputs have this name", "Give each its own");
  }
}

void Outputs::write(const Grid& grid, const SliceReader& read_slices) const {
  if (!preview_file) return write_volume(volume_file, grid, read_slices, encoding);
  Preview preview(grid);
  const SliceReader read_and_keep = [&](Range slices, std::span<float> voxels) {
    read_slices(slices, voxels);
    preview.take(slices, voxels);
  };
  write_volume(volume_file, grid, read_and_keep, encoding);
  preview.write(*preview_file);
}

void Outputs::write_report(Report& report, const Log& log) const {
  if (!report_file) return;
  report.text("output", volume_file.string());
  report.describe_log(log);
  write_text_file(*report_file, report.json());
}

void warn_of_repairs(const RepairCounts& counts, Log& log, std::string_view how_counted) {
  if (counts.bridged != 0) {
    log.warn(fmt::format(
        "{} pixels{} were zero, below the dark, dead in the flat or not finite, and were repaired.",
        counts.bridged, how_counted));
  }
  if (counts.stopped != 0) {
    log.warn(fmt::format(
        "{} pixels{} counted nothing in a shadow, and are taken as the densest rays: what stopped them reads "
        "too low, and streaks. Raise the voltage or the exposure. If the pixels are dead, give --flat.",
        counts.stopped, how_counted));
  }
}

}  // namespace conestream
