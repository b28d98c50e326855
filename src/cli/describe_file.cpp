#include "cli/describe_file.hpp"

#include <algorithm>
#include <cmath>

#include "cli/interrupt.hpp"
#include "io/geometry_file.hpp"
#include "io/text.hpp"
#include "pipeline/report.hpp"

namespace conestream::cli {
namespace {

struct ValueSummary {
  double least = INFINITY;
  double most = -INFINITY;
  double sum = 0;
  double checksum = 0;  // Σ value · (index mod 251 + 1): it changes if values trade places.
  std::int64_t count = 0;
};

ValueSummary summarise_values(ImageStack& stack) {
  ValueSummary summary;
  Image image;
  for (int frame = 0; frame < stack.info().frames; ++frame) {
    throw_if_interrupted();
    stack.read(frame, stack.info().size.all_rows(), image);
    for (const double value : image.pixels) {
      summary.least = std::min(summary.least, value);
      summary.most = std::max(summary.most, value);
      summary.sum += value;
      summary.checksum += value * static_cast<double>(summary.count++ % 251 + 1);
    }
  }
  return summary;
}

std::string describe_views(const Scan& scan, Report& report) {
  const std::unique_ptr<ImageStack> stack = scan.open_views();
  const StackInfo& info = stack->info();
  const ValueSummary values = summarise_values(*stack);
  const double mean = values.sum / static_cast<double>(values.count);

  report.text("format", info.format);
  report.counts("shape", {info.size.columns, info.size.rows, info.frames});
  report.text("type", pixel_type_name(info.type));
  report.number("min", values.least);
  report.number("max", values.most);
  report.number("mean", mean);
  report.number("checksum", values.checksum);
  std::string text =
      fmt::format("{}: {}×{}×{} {}\nvalues: {:g} to {:g}, mean {:g}\n", info.format, info.size.columns,
                  info.size.rows, info.frames, pixel_type_name(info.type), values.least, values.most, mean);
  for (const auto& [name, triple] :
       {std::pair{"spacing", info.spacing_mm}, std::pair{"origin", info.origin_mm}}) {
    if (!triple) continue;
    report.numbers(fmt::format("{}_mm", name), {triple->x, triple->y, triple->z});
    text += fmt::format("{}: {:g}, {:g}, {:g} mm\n", name, triple->x, triple->y, triple->z);
  }
  return text;
}

std::string describe_angles(const std::vector<double>& angles_deg, Report& report) {
  report.numbers("angles_deg", angles_deg);
  return fmt::format("angles: {}, from {:g}° to {:g}°\n", angles_deg.size(), angles_deg.front(),
                     angles_deg.back());
}

/// What a scanner's settings, a scan file or the names in a folder add to the views.
std::string describe_settings(const ScanDescription& scan, Report& report) {
  report.text("kind", scan.kind);
  report.count("flat_files", std::ssize(scan.flat_files));
  report.count("dark_files", std::ssize(scan.dark_files));
  std::string text;
  if (!scan.flat_files.empty() || !scan.dark_files.empty()) {
    text = fmt::format("files of flats: {}, of darks: {}\n", scan.flat_files.size(), scan.dark_files.size());
  }
  if (!scan.angles_deg.empty()) text += describe_angles(scan.angles_deg, report);
  for (const Setting& setting : scan.settings) {
    report.text("settings/" + setting.name, setting.value);
    text += fmt::format("--{} {}\n", setting.name, setting.value);
  }
  return text;
}

/// With no projections at hand, RTK's and ASTRA's views are given for a detector whose one pixel is its
/// centre.
std::string describe_geometry(const std::filesystem::path& file, Report& report, Log& log) {
  if (is_angle_list(file)) return describe_angles(read_angles_deg(file, log), report);
  const std::vector<Pose> poses = read_geometry(file, {.size = {1, 1}, .spacing_mm = glm::dvec3(1)}, {}, log);
  std::vector<double> matrices;
  for (const Pose& pose : poses) std::ranges::copy(pose.matrix_rows(), std::back_inserter(matrices));
  report.numbers("matrices", matrices);
  if (poses[0].is_parallel()) return fmt::format("geometry: {} parallel-beam views\n", poses.size());
  const glm::dvec3 source_mm = poses[0].source_mm();
  return fmt::format("geometry: {} cone-beam views, the first source at {:g}, {:g}, {:g} mm\n", poses.size(),
                     source_mm.x, source_mm.y, source_mm.z);
}

bool is_geometry_text(const Scan& scan) {
  const std::vector<std::filesystem::path>& files = scan.description.view_files;
  return files.size() == 1 && !scan.settings.has("raw") && !is_image_file(files[0]) &&
         looks_like_text(files[0]);
}

}  // namespace

void describe_file(const Invocation& invocation) {
  const Scan scan = invocation.scan(invocation.operand);
  Report report;
  std::string text;
  if (is_geometry_text(scan)) {
    text = describe_geometry(scan.description.view_files[0], report, invocation.log());
  } else {
    if (!scan.description.view_files.empty()) text = describe_views(scan, report);
    text += describe_settings(scan.description, report);
  }
  fmt::print("{}", invocation.flags.is_on("json") ? report.json() : text);
}

}  // namespace conestream::cli
