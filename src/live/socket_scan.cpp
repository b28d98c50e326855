#include "live/socket_scan.hpp"

#include <algorithm>
#include <utility>

#include "base/machine.hpp"
#include "geometry/turning.hpp"
#include "io/byte_source.hpp"
#include "options/scan_geometry.hpp"

namespace conestream::live {
namespace {

using Part = StackOptions::Part;

/// The options that decide the volume, but for those that the spool's records stand in for.
std::vector<Setting> settings_to_spool(const Scan& scan, const StackInfo& views) {
  const Settings& settings = scan.settings;
  std::vector<Setting> kept = curve_settings(scan, views);
  for (const OptionSpec& option :
       without(join_options({input_options(), grid_options(), filter_options(), kill_options()}),
               {"flat", "dark", "raw", "detector-radius"})) {
    if (!settings.has(option.name)) continue;
    const bool names_a_file = option.name == "roi" && is_there(*settings.path("roi"));
    kept.push_back({option.name, names_a_file ? std::filesystem::absolute(*settings.path("roi")).string()
                                              : *settings.text(option.name)});
  }
  if (settings.text("axis-column") == "auto") kept.push_back({"axis-column", "auto"});
  return kept;
}

void warn_of_little_room(const std::filesystem::path& spool, std::uintmax_t needed_bytes, Log& log) {
  std::error_code error;
  const std::uintmax_t available_bytes = std::filesystem::space(spool, error).available;
  if (error || available_bytes >= needed_bytes) return;
  log.warn(fmt::format("{}: the scan will take {}, but the disk has {} free. Make room now.", spool.string(),
                       format_bytes(static_cast<double>(needed_bytes)),
                       format_bytes(static_cast<double>(available_bytes))));
}

}  // namespace

std::optional<FrameHeader> checked_header(const Socket::Message& message, Inbox& inbox) {
  try {
    const FrameHeader header = parse_frame_header(message.header);
    if (header.end) return header;
    if (message.parts != 2)
      throw InputError(fmt::format("it needs 2 parts, a header and pixels, and has {}", message.parts));
    if (message.pixels.size() == header.frame_bytes()) return header;
    throw InputError(fmt::format("it has {} bytes of pixels, but {} rows of {} {} take {}",
                                 message.pixels.size(), header.size.rows, header.size.columns,
                                 pixel_type_name(header.type), header.frame_bytes()));
  } catch (const InputError& cause) {
    inbox.count(FrameFault::malformed, fmt::format("A message is skipped: {}.", cause.what()));
    return std::nullopt;
  }
}

SocketScan::SocketScan(Scan scan, const std::filesystem::path& spool, std::string endpoint, Log& log)
    : scan_(std::move(scan)), endpoint_(std::move(endpoint)), log_(log), spool_(spool) {
  spool_files(scan_.description.flat_files, Part::flats);
  spool_files(scan_.description.dark_files, Part::darks);
}

void SocketScan::spool_files(const std::vector<std::filesystem::path>& files, Part part) {
  if (files.empty()) return;
  const std::unique_ptr<ImageStack> stack = open_stack(files, {scan_.stack_options().raw, part});
  Image image;
  for (int frame = 0; frame < stack->info().frames; ++frame) {
    stack->read(frame, stack->info().size.all_rows(), image);
    spool_.append({part, image.size, PixelType::float32}, std::as_bytes(std::span(image.pixels)));
  }
}

void SocketScan::spool_reference(const FrameHeader& header, std::span<const std::byte> pixels) {
  references_.push_back({header, spool_.append({header.part, header.size, header.type}, pixels)});
}

bool SocketScan::take_reference(const FrameHeader& header, std::span<const std::byte> pixels, Inbox& inbox) {
  if (!wants_references(scan_.settings, header.part)) {
    log_.warn(
        "The sender's flats or darks are not used or kept: --flat, --dark, --i0 or --values stands in their "
        "place.");
    return false;
  }
  if (setup_ && header.size != setup_->info.size) {
    count_wrong_size(header, inbox);
    return false;
  }
  spool_reference(header, pixels);
  spool_.keep();
  return true;
}

void SocketScan::inherit_references(const SocketScan& earlier, ImageSize size) {
  std::vector<std::byte> pixels;
  for (const Part part : {Part::darks, Part::flats}) {
    const auto serves = [&](const Reference& it) { return it.header.part == part && it.header.size == size; };
    if (std::ranges::any_of(references_, serves)) continue;
    for (const Reference& reference : earlier.references_) {
      if (!serves(reference)) continue;
      pixels.resize(reference.header.frame_bytes());
      earlier.spool_.read(reference.offset, pixels);
      spool_reference(reference.header, pixels);
    }
  }
}

void SocketScan::use_late_references(Inbox& inbox) {
  Delivery delivered;
  inbox.collect(delivered, std::nullopt, {});
  inbox.start_over(with_references(*setup_), std::move(delivered.arrivals));
}

void SocketScan::begin(const FrameHeader& first, Inbox& inbox, int scans_before) {
  const StackInfo info{
      .format = "stream", .size = first.size, .type = first.type, .counts = is_integer(first.type)};
  std::vector<Pose> poses = scan_poses(scan_, info, log_);
  centre_mm_ = Orbit::fit(poses, info.size).centre_mm;
  if (scans_before != 0) {
    const Turning turning(poses, scan_orientation(scan_.settings).size_of(info.size));
    for (Pose& pose : poses) pose = turning.later(pose, scans_before);
  }
  setup_ = with_references({scan_, info, std::move(poses)});
  if (!scan_.settings.has("geometry")) circle_ = scan_circle(scan_.settings, info, log_);
  offsets_.resize(setup_->poses.size());
  for (const Reference& reference : references_) {
    if (reference.header.size != first.size) count_wrong_size(reference.header, inbox);
  }
  spool_.append_settings(settings_to_spool(scan_, info), planned_views());
  warn_of_little_room(spool_.path(), offsets_.size() * first.frame_bytes(), log_);
  inbox.start_over(setup_, {});
}

void SocketScan::take_view(const FrameHeader& header, int view, std::span<const std::byte> pixels,
                           Inbox& inbox) {
  if (!is_like_the_views(header)) return count_wrong_size(header, inbox);
  if (has_view(view)) return inbox.count(FrameFault::repeated);
  const Pose pose = pose_of(header, view);
  if (pose.is_parallel() != setup_->poses[view].is_parallel() || !(pose.depth(centre_mm_) > 0)) {
    return inbox.count(
        FrameFault::malformed,
        fmt::format(
            "Frame {} is skipped: its matrix is of another kind of beam than the scan's, or faces away.",
            header.frame));
  }
  offsets_[view] = spool_.append({Part::views, header.size, header.type, view, pose}, pixels);
  spool_.keep();
  if (view < highest_view_) inbox.count(FrameFault::reordered);
  highest_view_ = std::max(highest_view_, view);
  inbox.add({view, pose, spool_.path(), offsets_[view]});
}

bool SocketScan::contradicts(const FrameHeader& header, int view, std::span<const std::byte> pixels) const {
  if (!has_view(view) || !is_like_the_views(header)) return false;
  std::vector<std::byte> kept(pixels.size());
  spool_.read(offsets_[view], kept);
  return !std::ranges::equal(kept, pixels);
}

void SocketScan::read(const Setup& setup, const Arrival& arrival, Range rows, Image& image) {
  thread_local std::vector<std::byte> stored;
  image.resize({setup.info.size.columns, rows.size()});
  read_packed_rows(spool_, arrival.place, rows.begin, setup.info.type, false, stored, image);
}

void SocketScan::record_options(const std::vector<Setting>& options) {
  spool_.append_settings(options, planned_views());
}

Pose SocketScan::pose_of(const FrameHeader& header, int view) {
  if (header.pose) return *header.pose;
  if (header.angle_deg && circle_)
    return scan_pose(scan_, *circle_, native_angle_deg(scan_.settings, *header.angle_deg));
  if (header.angle_deg) {
    log_.warn(
        "The frames' angles are not used: -g gives the whole geometry. Give --sod and --sdd, or send "
        "matrices.");
  }
  return setup_->poses[view];
}

// Flats and darks are read back from the spool, just as `reconstruct` reads them.
std::shared_ptr<const Setup> SocketScan::with_references(Setup setup) const {
  ScanDescription& description = setup.scan.description;
  for (const auto& [header, offset] : references_) {
    if (header.size != setup.info.size) continue;
    (header.part == Part::flats ? description.flat_files : description.dark_files) = {spool_.path()};
  }
  return std::make_shared<const Setup>(std::move(setup));
}

bool SocketScan::is_like_the_views(const FrameHeader& header) const {
  return header.size == setup_->info.size && header.type == setup_->info.type;
}

void SocketScan::count_wrong_size(const FrameHeader& header, Inbox& inbox) const {
  inbox.count_wrong_size(
      header.part == Part::views ? fmt::format("Frame {}", header.frame) : "A flat or dark",
      {.size = header.size, .type = header.type}, setup_->info);
}

}  // namespace conestream::live
