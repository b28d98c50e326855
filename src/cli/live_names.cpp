#include "cli/live_names.hpp"

#include <algorithm>

#include "io/numbered_name.hpp"
#include "options/job_options.hpp"

namespace conestream::cli {
namespace {

std::string stem_of_volume(std::filesystem::path file) {
  if (!file.has_filename()) file = file.parent_path();
  return (file.parent_path() / (file.extension() == ".gz" ? file.stem() : file).stem()).string();
}

/// Beside the volume, under a name that no earlier scan has.
std::filesystem::path free_spool_name(const std::string& stem) {
  for (int serial = 1;; ++serial) {
    std::filesystem::path file = serial == 1 ? stem + ".spool" : fmt::format("{}-{}.spool", stem, serial);
    if (!std::filesystem::exists(std::filesystem::symlink_status(file))) return file;
  }
}

/// "sample-{n}" and "sample" both give "sample-turn{n}.spool".
std::filesystem::path spool_name_for_turns(std::string stem) {
  if (const std::size_t open = stem.rfind("{n"); open != std::string::npos && NumberedName::parse(stem))
    return stem.replace(open, stem.find('}', open) + 1 - open, "turn{n}") + ".spool";
  return stem + "-turn{n}.spool";
}

void require_number(const std::filesystem::path& name, std::string_view flag, std::string_view example) {
  if (NumberedName::parse(name)) return;
  throw file_error(name, fmt::format("{} makes several such files, and this names one", flag),
                   fmt::format("Put {{n}} in the name, as in '{}'", example));
}

}  // namespace

LiveMode LiveMode::of(const Settings& settings) {
  constexpr int most = 1'000'000'000;
  LiveMode mode{.is_series = settings.has("scans"),
                .is_rolling = settings.is_on("rolling"),
                .save_every_views = settings.integer("save-every", 1, most)};
  try {
    if (settings.text("scans") != "all") mode.scans = settings.integer("scans", 1, most);
  } catch (const InputError&) {
    throw settings.bad_value("scans", "a whole number from 1, or all");
  }
  if (mode.is_series && mode.is_rolling)
    throw InputError("--scans cannot go with --rolling. For a series of rolling volumes, give --save-every.");
  if (mode.save_every_views && !mode.is_rolling)
    throw InputError("--save-every goes with --rolling. Give both, or neither.");
  return mode;
}

LiveNames::LiveNames(const Settings& settings, const LiveMode& mode) : outputs(choose_outputs(settings)) {
  const std::string stem = stem_of_volume(outputs.volume_file);
  if (mode.numbers_volumes())
    require_number(outputs.volume_file, mode.is_series ? "--scans" : "--save-every", "scan-{n}.mha");
  if (mode.is_series) {
    if (!outputs.report_file) outputs.report_file = stem + ".json";
    require_number(*outputs.report_file, "--scans", "scan-{n}.json");
  }
  if (!mode.is_series && !mode.is_rolling) {
    spool = settings.path("spool").value_or(free_spool_name(stem));
    return;
  }
  spool = settings.path("spool").value_or(mode.is_series ? std::filesystem::path(stem + ".spool")
                                                         : spool_name_for_turns(stem));
  require_number(spool, mode.is_series ? "--scans" : "--rolling", "scan-{n}.spool");
}

bool LiveNames::is_output(const std::filesystem::path& folder) const {
  std::error_code ignored;
  const std::filesystem::path place =
      std::filesystem::weakly_canonical(std::filesystem::absolute(folder), ignored);
  return std::ranges::any_of(outputs.files(), [&](const std::filesystem::path& name) {
    if (name.empty()) return false;
    const std::filesystem::path file =
        std::filesystem::weakly_canonical(std::filesystem::absolute(name), ignored);
    const std::optional<NumberedName> numbered = NumberedName::parse(name);
    return std::ranges::mismatch(place, file).in1 == place.end() || (numbered && numbered->names(folder));
  });
}

std::function<int()> numbering_after(std::span<const std::filesystem::path> names) {
  int highest = 0;
  for (const std::filesystem::path& name : names) {
    if (const auto numbered = NumberedName::parse(name))
      highest = std::max(highest, numbered->highest_taken());
  }
  return [highest]() mutable { return ++highest; };
}

}  // namespace conestream::cli
