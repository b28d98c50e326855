#include "api/opened_scan.hpp"

#include "options/picture_window.hpp"

namespace conestream::api {

OpenedScan::OpenedScan(std::filesystem::path input, const TextOptions& options, Log& log)
    : input_(std::move(input)) {
  add_flags(options, reconstruction_options(), std::filesystem::current_path(), flags_);
  scan_ = describe({}, {}, log);
  stack_ = scan_.open_views();
  const StackInfo& info = stack_->info();
  note_input(scan_, info, log);

  // A curve needs the geometry, which may be given later.
  Scan values = scan_;
  values.settings.erase({"detector-radius", "geometry"});
  const Corrections corrections = scan_corrections(values, info, log);
  // Refuses what a reconstruction would, such as a flat beside line integrals.
  const Corrector checked(corrections, info.size);
  window_.emplace(corrections, info.size);
  if (corrections.counts && info.counts && !corrections.invert_level && is_integer(info.type))
    type_ = info.type;
  flat_ = window_->of(corrections.flat);
  dark_ = window_->of(corrections.dark);
  if (flat_.empty() && corrections.i0_counts)
    flat_ = Image(window_->size(), static_cast<float>(*corrections.i0_counts));
  // Floats alone would be taken for line integrals.
  if (corrections.counts && !is_integer(type_) && flat_.empty() && dark_.empty())
    dark_ = Image(window_->size(), 0);

  if (corrections.i0_for_each_frame && !flat_.empty()) further_corrections_.emplace_back("i0");
  if (corrections.bin != 1) further_corrections_.emplace_back("bin");
  for (const char* name : {"despeckle", "rings", "paganin", "beam-hardening"}) {
    if (scan_.settings.has(name)) further_corrections_.emplace_back(name);
  }
}

Scan OpenedScan::describe(const TextOptions& more, const OptionSpecs& accepted, Log& log) const {
  Settings flags = flags_;
  add_flags(more, accepted, {}, flags);
  const OptionSpecs keys = join_options({reconstruction_options(), output_options(), window_options()});
  return Scan::describe_leniently(input_, flags, keys, log);
}

void OpenedScan::read(int view, Crop part, float* pixels) {
  Image stored;
  {
    const std::scoped_lock lock(stack_mutex_);
    stack_->read(view, window_->stored_rows(part), stored);
  }
  window_->copy(std::move(stored), part, pixels);
}

}  // namespace conestream::api
