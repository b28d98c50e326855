#include "api/kept_views.hpp"

#include <linux/magic.h>
#include <sys/resource.h>
#include <sys/vfs.h>

#include <algorithm>
#include <cstdlib>
#include <random>
#include <utility>

#include "base/machine.hpp"
#include "base/memory.hpp"

namespace conestream::api {
namespace {

// /tmp is often memory, and /var/tmp seldom.
std::filesystem::path folder_for_frames() {
  if (const char* chosen = std::getenv("TMPDIR"); chosen != nullptr && *chosen != 0) return chosen;
  return ::access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

// Half of what is free, as the caller has its own frames and the volume to save.
std::uint64_t room_for_frames_bytes(const std::filesystem::path& folder) {
  struct statfs disk{};
  if (::statfs(folder.c_str(), &disk) != 0) return 0;
  std::uint64_t free_bytes = disk.f_bavail * disk.f_bsize;
  if (disk.f_type == TMPFS_MAGIC) free_bytes = std::min<std::uint64_t>(free_bytes, free_memory_bytes());
  // Writing past this limit would raise a signal that ends the program.
  rlimit file_size{.rlim_cur = RLIM_INFINITY};
  ::getrlimit(RLIMIT_FSIZE, &file_size);
  return std::min<std::uint64_t>(free_bytes / 2, file_size.rlim_cur);
}

bool is_kept_as_it_lies(const StridedImage& image) {
  const auto bytes = static_cast<std::ptrdiff_t>(pixel_bytes(image.type));
  return std::cmp_less_equal(bytes, sizeof(float)) && !image.big_endian &&
         image.column_stride_bytes == bytes &&
         (image.size.rows == 1 || image.row_stride_bytes == bytes * image.size.columns);
}

}  // namespace

KeptViews::KeptViews(const Settings& settings, ImageSize size, int planned_views)
    : ImageStack({.format = "stream", .size = size}), records_(planned_views) {
  if (settings.text("keep-frames") == "none") {
    failure_ = "the frames were not kept. Leave out --keep-frames none.";
    return;
  }
  folder_ = settings.path("keep-frames").value_or(folder_for_frames());
  try {
    std::random_device random;
    // The folder may be everyone's, and the file has a name for a moment.
    spool_.emplace(folder_ / fmt::format("conestream-{:08x}{:08x}.spool", random(), random()), 0600).remove();
  } catch (const InputError&) {
    if (settings.has("keep-frames"))
      throw settings.bad_value("keep-frames", "a folder that can be written to, or none");
    give_up("cannot be written to");
  }
}

void KeptViews::give_up(std::string_view cause) {
  spool_.reset();
  failure_ = fmt::format("the frames could not be kept in {}, which {}. Give --keep-frames another folder.",
                         folder_.string(), cause);
}

void KeptViews::add(int view, const StridedImage& image, Log& log) {
  if (!spool_) return;
  const PixelType type = is_kept_as_it_lies(image) ? image.type : PixelType::float32;
  std::span pixels(image.first_pixel, image.size.pixel_count() * pixel_bytes(type));
  if (views_.empty()) {
    const std::uint64_t bytes =
        spool::first_line.size() + records_.size() * (sizeof(spool::RecordHeader) + pixels.size());
    const std::string amount = format_bytes(static_cast<double>(bytes));
    if (bytes > room_for_frames_bytes(folder_)) {
      give_up(fmt::format("cannot spare {}", amount));
      log.note(
          fmt::format("Frames: not kept, as {} cannot spare {} (--keep-frames)", folder_.string(), amount));
      return;
    }
    log.note(fmt::format("Frames: {} kept in {} until the end, in case views go missing (--keep-frames)",
                         amount, folder_.string()));
  }
  try {
    if (!is_kept_as_it_lies(image)) {
      converted_.resize(image.size.pixel_count());
      image.copy_rows(image.size.all_rows(), converted_.data());
      pixels = std::as_bytes(std::span(converted_));
    }
    records_[view] = {spool_->append({.size = image.size, .type = type, .view = view}, pixels), type};
    views_.insert(std::ranges::upper_bound(views_, view), view);
  } catch (const std::exception&) {
    return give_up("took no more");
  }
  ++info_.frames;
}

void KeptViews::fill(int frame, Range rows, Image& image) {
  const Record& record = records_[views_[frame]];
  read_packed_rows(*spool_, record.offset, rows.begin, record.type, false, scratch_, image);
}

}  // namespace conestream::api
