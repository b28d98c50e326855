#include "options/scan.hpp"

#include <algorithm>

#include "base/checkpoint.hpp"
#include "base/limits.hpp"
#include "base/machine.hpp"
#include "options/scan_geometry.hpp"
#include "options/unused_options.hpp"

namespace conestream {
namespace {

// A flag also displaces what a file says of the same thing in other words.
void drop_displaced(const Settings& flags, ScanDescription& file) {
  const auto drop = [&](std::initializer_list<std::string_view> names) {
    std::erase_if(file.settings,
                  [&](const Setting& setting) { return std::ranges::count(names, setting.name) != 0; });
  };
  if (flags.has("geometry")) drop({"sod", "sdd", "parallel", "centre-row", "detector-roll", "axis-column"});
  if (flags.has("geometry") || flags.has("angles"))
    drop({"arc", "start", "views", "angles", "negate-angles"});
  if (flags.has("geometry") || flags.has("angles") || flags.has("arc")) {
    drop({"angles"});
    file.angles_deg.clear();
  }
  if (flags.has("sod") || flags.has("sdd") || flags.has("parallel")) drop({"geometry"});
  if (flags.has("parallel")) file.poses.clear();
  if (flags.has("flat") || (flags.has("i0") && flags.text("i0") != "auto")) {
    drop({"flat", "i0"});
    file.flat_files.clear();
  }
  if (flags.text("values") == "line-integrals") {
    drop({"flat", "dark", "i0"});
    file.flat_files.clear();
    file.dark_files.clear();
  }
}

ScanOverrides overrides_among(const Settings& settings) {
  return {settings.integer("views", 1, limits::max_views),
          settings.has("geometry") || settings.has("angles") || settings.has("arc"),
          settings.has("geometry"),
          settings.has("sod") && settings.has("sdd"),
          settings.has("pixel"),
          settings.has("raw")};
}

void warn_of_large_chunks(const Scan& scan, Log& log) {
  const std::size_t chunk_bytes = scan.description.largest_chunk_bytes;
  if (chunk_bytes <= scan.settings.bytes("memory").value_or(SIZE_MAX) / 4) return;
  log.warn(fmt::format(
      "{}: its chunks of {} must be decoded whole, so --memory may be exceeded. Raise --memory, or save "
      "it with one view in each chunk (h5repack).",
      scan.description.view_files.front().string(), format_bytes(static_cast<double>(chunk_bytes))));
}

using KeyCheck = std::function<void(const Setting&)>;

void lay_under(Settings& settings, ScanDescription& file, const KeyCheck& check_key) {
  drop_displaced(settings, file);
  for (const Setting& setting : file.settings) {
    check_key(setting);
    if (!settings.has(setting.name)) settings.set(setting, file.folder);
  }
}

Image average_frames(const std::vector<std::filesystem::path>& files, const StackOptions& options,
                     ImageSize size) {
  if (files.empty()) return {};
  const std::unique_ptr<ImageStack> stack = open_stack(files, options);
  const StackInfo& info = stack->info();
  if (info.size != size) {
    throw file_error(files.front(),
                     fmt::format("it is {}×{} pixels, but the views are {}×{}", info.size.columns,
                                 info.size.rows, size.columns, size.rows),
                     "Give --flat and --dark images taken with the same detector settings");
  }
  std::vector<double> sums(size.pixel_count());
  Image image;
  for (int frame = 0; frame < info.frames; ++frame) {
    stack->read(frame, size.all_rows(), image);
    for (std::size_t pixel = 0; pixel < sums.size(); ++pixel) sums[pixel] += image.pixels[pixel];
  }
  for (std::size_t pixel = 0; pixel < sums.size(); ++pixel) image.pixels[pixel] = sums[pixel] / info.frames;
  return image;
}

std::string describe_logarithm(const Corrections& corrections) {
  if (!corrections.counts) return "Values: line integrals (--values, --i0, --flat)";
  std::string air = "air's level is estimated in each frame";
  if (corrections.i0_counts) air = fmt::format("air reads {:g}", *corrections.i0_counts);
  if (!corrections.flat.empty())
    air = "divided by the flat" + (corrections.i0_for_each_frame ? "; " + air : "");
  return fmt::format("Values: counts{}, {} (--values, --i0, --flat, --dark)",
                     corrections.dark.empty() ? "" : " less the dark", air);
}

Scan describe_under_flags(const std::filesystem::path& input, const Settings& flags,
                          const KeyCheck& check_key, Log& log, bool settings_only) {
  Scan scan{flags};
  ScanDescription extra;
  if (const auto geometry = flags.path("geometry"); geometry && is_scan_file(*geometry)) {
    scan.settings.erase({"geometry"});
    extra = describe_scan(*geometry, log, overrides_among(scan.settings));
    lay_under(scan.settings, extra, check_key);
  }
  if (!input.empty()) {
    ScanOverrides overrides = overrides_among(scan.settings);
    overrides.angles = overrides.angles || !extra.angles_deg.empty();
    overrides.settings_only = settings_only;
    scan.description = describe_scan(input, log, overrides);
    lay_under(scan.settings, scan.description, check_key);
  }
  ScanDescription& description = scan.description;
  if (!extra.angles_deg.empty()) description.angles_deg = extra.angles_deg;
  if (extra.axis_shift_mm != 0) description.axis_shift_mm = extra.axis_shift_mm;
  description.settings_files.insert(description.settings_files.end(), extra.settings_files.begin(),
                                    extra.settings_files.end());
  if (const auto flat = scan.settings.path("flat")) description.flat_files = list_image_files(*flat);
  if (const auto dark = scan.settings.path("dark")) description.dark_files = list_image_files(*dark);
  // Flats that were named by a flag may lie among the views under any name.
  std::erase_if(description.view_files, [&](const std::filesystem::path& view) {
    checkpoint();
    return description.view_files.size() > 1 && description.has_flat_or_dark(view);
  });
  warn_of_large_chunks(scan, log);
  return scan;
}

}  // namespace

Scan Scan::describe(const std::filesystem::path& input, const Settings& flags, const OptionSpecs& known,
                    Log& log, bool settings_only) {
  const auto refuse_unknown = [&](const Setting& setting) {
    if (lists_option(known, setting.name)) return;
    throw InputError(fmt::format("{}: unknown key \"{}\".{} The keys are the long options of --help.",
                                 setting.origin, setting.name, suggest_option(setting.name, known, "")));
  };
  return describe_under_flags(input, flags, refuse_unknown, log, settings_only);
}

Scan Scan::describe_leniently(const std::filesystem::path& input, const Settings& flags,
                              const OptionSpecs& used, Log& log) {
  const auto warn_of_unused = [&](const Setting& setting) {
    if (lists_option(used, setting.name)) return;
    log.warn(fmt::format("{}: \"{}\" is not used here.{}", setting.origin, setting.name,
                         suggest_option(setting.name, used, "")));
  };
  return describe_under_flags(input, flags, warn_of_unused, log, false);
}

StackOptions Scan::stack_options() const {
  StackOptions options;
  // With the program itself, this fits in the quarter of the budget that the slabs leave.
  if (const auto memory_bytes = settings.bytes("memory")) options.buffer_bytes = *memory_bytes / 10;
  if (!settings.has("flat") && !description.flat_files.empty())
    options.chamber_reading = description.chamber_reading;
  if (!settings.has("raw")) return options;
  std::vector<std::string> parts = split_at_commas(*settings.text("raw"));
  RawLayout layout;
  layout.big_endian = std::erase(parts, "big") != 0;
  const auto bad = [&] {
    return settings.bad_value("raw", "COLUMNS,ROWS,TYPE[,big][,HEADER_BYTES], such as 1024,768,uint16");
  };
  const auto whole = [&](std::size_t index, long least, long most) {
    const std::string& digits = parts[index];
    if (digits.empty() || digits.size() > 12 || digits.find_first_not_of("0123456789") != std::string::npos)
      throw bad();
    if (std::stol(digits) < least || std::stol(digits) > most) throw bad();
    return static_cast<int>(std::stol(digits));
  };
  if (parts.size() < 3 || parts.size() > 4 || !pixel_type_named(parts[2])) throw bad();
  layout.size = {whole(0, 1, limits::max_image_side), whole(1, 1, limits::max_image_side)};
  layout.type = *pixel_type_named(parts[2]);
  if (parts.size() == 4) layout.header_bytes = whole(3, 0, 1 << 30);
  options.raw = layout;
  return options;
}

std::unique_ptr<ImageStack> Scan::open_views() const {
  if (description.view_files.empty()) {
    throw file_error(
        description.settings_files.empty() ? description.folder : description.settings_files.front(),
        "no projections go with it", "Put them beside it, or name them with `input` in a scan file");
  }
  return open_stack(description.view_files, stack_options());
}

std::vector<std::filesystem::path> Scan::side_files() const {
  std::vector<std::filesystem::path> files = description.settings_files;
  files.insert(files.end(), description.flat_files.begin(), description.flat_files.end());
  files.insert(files.end(), description.dark_files.begin(), description.dark_files.end());
  for (const char* name : {"geometry", "angles", "roi", "attenuation"}) {
    if (const auto file = settings.path(name)) files.push_back(*file);
  }
  return files;
}

Orientation scan_orientation(const Settings& settings) {
  return parse_options(settings, input_options()).corrections.orientation;
}

Corrections scan_corrections(const Scan& scan, const StackInfo& views, Log& log) {
  const Settings& settings = scan.settings;
  Corrections corrections = parse_options(settings, input_options()).corrections;
  StackOptions options = scan.stack_options();
  options.part = StackOptions::Part::flats;
  corrections.flat = scan.given_flat.empty()
                         ? average_frames(scan.description.flat_files, options, views.size)
                         : scan.given_flat;
  options.part = StackOptions::Part::darks;
  corrections.dark = scan.given_dark.empty()
                         ? average_frames(scan.description.dark_files, options, views.size)
                         : scan.given_dark;
  if (!scan.given_flat.empty() && corrections.i0_counts)
    tell_unused(settings, "i0", "with a flat, which gives air's level", log);
  if (!settings.has("values"))
    corrections.counts =
        views.counts || settings.has("i0") || !corrections.flat.empty() || !corrections.dark.empty();
  corrections.curve = scan_curve(scan, views);
  log.note(describe_logarithm(corrections));
  return corrections;
}

}  // namespace conestream
