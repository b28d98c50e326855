#include "io/byte_source.hpp"
#include "live/source.hpp"

namespace conestream::live {

std::filesystem::path watched_folder(const std::filesystem::path& input) {
  const bool glob = input.filename().native().find_first_of("*?[") != std::string::npos && !is_folder(input);
  if (!glob) return input;
  return input.has_parent_path() ? input.parent_path() : ".";
}

void check_watched_folder(const std::filesystem::path& folder, Log& log) {
  if (is_there(folder)) {
    list_folder(folder);
  } else {
    log.warn(fmt::format("{} does not exist yet. Waiting for it.", folder.string()));
  }
}

void add_earlier_references(const FolderOptions& options, const StackInfo& views, Scan& scan, Log& log) {
  if (!options.earlier_references) return;
  for (const auto& [part, role, files] :
       {std::tuple(StackOptions::Part::flats, FileRole::flat, &scan.description.flat_files),
        std::tuple(StackOptions::Part::darks, FileRole::dark, &scan.description.dark_files)}) {
    if (!files->empty() || !wants_references(scan.settings, part)) continue;
    std::vector<std::filesystem::path> earlier = options.earlier_references(role);
    if (earlier.empty()) continue;
    const std::string from = fmt::format("{} of {}", role == FileRole::flat ? "flats" : "darks",
                                         earlier.front().parent_path().string());
    const StackInfo found = open_stack(earlier, scan.stack_options())->info();
    if (found.size != views.size || (!views.counts && found.type != views.type)) {
      log.warn(fmt::format("The {} are not used, as they are of another size or type than the views.", from));
      continue;
    }
    log.note(fmt::format("Using the {}, for want of newer ones (--flat, --dark)", from));
    *files = std::move(earlier);
  }
}

Scan describe_growing_folder(const FolderOptions& options, Log& log) {
  const std::filesystem::path& folder = options.input;
  if (!is_folder(folder)) return Scan::describe({}, options.flags, options.known, log);
  const bool has_scan_file = is_file(folder / "scan.toml");
  Scan scan = Scan::describe(has_scan_file ? folder / "scan.toml" : "", options.flags, options.known, log);

  // The importers would refuse a folder with views missing.
  Scan imported = Scan::describe(folder, scan.settings, options.known, log, /*settings_only=*/true);
  if (imported.description.kind.empty()) return scan;
  ScanDescription& description = imported.description;
  if (!scan.description.angles_deg.empty()) {
    description.angles_deg = scan.description.angles_deg;
    description.angles_follow_count = false;
  }
  description.settings_files.insert(description.settings_files.end(), scan.description.settings_files.begin(),
                                    scan.description.settings_files.end());
  return imported;
}

}  // namespace conestream::live
