#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <system_error>
#include <utility>

#include "base/error.hpp"
#include "io/spool/spool.hpp"

namespace conestream {

SpoolWriter::SpoolWriter(std::filesystem::path file, mode_t permissions)
    : file_(std::move(file)),
      descriptor_(::open(file_.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, permissions)) {
  if (descriptor_ >= 0) return;
  const int cause = errno;
  if (cause == EEXIST)
    throw file_error(file_, "exists, and may hold the only copy of a scan",
                     "Remove it, or give --spool another name");
  throw file_error(file_, "cannot be written: " + std::generic_category().message(cause),
                   "Give --spool another place");
}

SpoolWriter::~SpoolWriter() {
  if (!keep_) remove();
}

void SpoolWriter::remove() {
  // The name may be another file's by the next call.
  if (!std::exchange(removed_, true)) ::unlink(file_.c_str());
}

void SpoolWriter::write(std::span<const std::byte> bytes) {
  while (!bytes.empty()) {
    const ssize_t count = ::write(descriptor_, bytes.data(), bytes.size());
    const int cause = errno;
    if (count < 0 && cause == EINTR) continue;
    if (count < 0) {
      throw Error(fmt::format(
          "{}: the spool cannot grow: {}. Free some space, or give --spool a place on a larger disk.",
          file_.string(), std::generic_category().message(cause)));
    }
    bytes = bytes.subspan(count);
    size_ += count;
  }
}

void SpoolWriter::write_record(spool::Kind kind, const SpoolImage& image,
                               std::span<const std::byte> content) {
  spool::RecordHeader header{
      .kind = kind, .number = image.view, .columns = image.size.columns, .rows = image.size.rows};
  std::ranges::copy(pixel_type_name(image.type), header.type.begin());
  header.pixel_from_world = image.pose.matrix_rows();
  header.checksum = header.expected_checksum();
  if (size_ == 0) write(std::as_bytes(std::span(spool::first_line)));
  write(std::as_bytes(std::span(&header, 1)));
  write(content);
}

void SpoolWriter::append_settings(const std::vector<Setting>& settings, int planned_views) {
  std::string text;
  for (const Setting& setting : settings) text += setting.name + '\0' + setting.value + '\0';
  write_record(spool::Kind::settings,
               {.size = {static_cast<int>(text.size()), 1}, .type = PixelType::uint8, .view = planned_views},
               std::as_bytes(std::span(text)));
}

std::uint64_t SpoolWriter::append(const SpoolImage& image, std::span<const std::byte> pixels) {
  write_record(static_cast<spool::Kind>(image.part), image, pixels);
  return size_ - pixels.size();
}

void SpoolWriter::read(std::uint64_t offset, std::span<std::byte> bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = ::pread(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0)
      throw Error(fmt::format("{}: the spool cannot be read back. Check its disk.", file_.string()));
    bytes = bytes.subspan(count);
    offset += count;
  }
}

}  // namespace conestream
