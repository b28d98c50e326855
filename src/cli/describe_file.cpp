#include "cli/describe_file.hpp"

#include <algorithm>
#include <cmath>

#include "cli/interrupt.hpp"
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

}  // namespace

void describe_file(const Invocation& invocation) {
  const Scan scan = invocation.scan(invocation.operand);
  const std::unique_ptr<ImageStack> stack = scan.open_views();
  const StackInfo& info = stack->info();
  const ValueSummary values = summarise_values(*stack);
  const double mean = values.sum / static_cast<double>(values.count);

  Report report;
  report.text("format", info.format);
  report.counts("shape", {info.size.columns, info.size.rows, info.frames});
  report.text("type", pixel_type_name(info.type));
  report.number("min", values.least);
  report.number("max", values.most);
  report.number("mean", mean);
  report.number("checksum", values.checksum);
  std::string text = fmt::format("{}: {}×{}×{} {}\nvalues: {:g} to {:g}, mean {:g}\n", info.format, info.size.columns,
                                 info.size.rows, info.frames, pixel_type_name(info.type), values.least, values.most, mean);
  for (const auto& [name, triple] : {std::pair{"spacing", info.spacing_mm}, std::pair{"origin", info.origin_mm}}) {
    if (!triple) continue;
    report.numbers(fmt::format("{}_mm", name), {triple->x, triple->y, triple->z});
    text += fmt::format("{}: {:g}, {:g}, {:g} mm\n", name, triple->x, triple->y, triple->z);
  }
  fmt::print("{}", invocation.flags.is_on("json") ? report.json() : text);
}

}  // namespace conestream::cli
