#pragma once

// The file that keeps a live scan's frames as they arrive. docs/live.md gives its layout.

#include <cstdint>
#include <span>

#include "geometry/pose.hpp"
#include "io/descriptor.hpp"
#include "io/images/image_stack.hpp"
#include "io/scanners/scan_description.hpp"
#include "io/spool/spool_record.hpp"

namespace conestream {

struct SpoolImage {
  StackOptions::Part part = StackOptions::Part::views;
  ImageSize size;
  PixelType type = PixelType::uint16;
  int view = 0;  ///< Views only, like the pose.
  Pose pose;
};

/// Only ever appends, so that whatever ends the program leaves whole records and at most one torn one.
class SpoolWriter {
 public:
  /// Throws InputError if the file exists.
  explicit SpoolWriter(std::filesystem::path file, mode_t permissions = 0666);
  /// Removes the file unless keep() was called.
  ~SpoolWriter();

  void keep() { keep_ = true; }
  /// The frames can still be read through this.
  void remove();
  /// The options that `reconstruct` is to use, over any earlier ones, and the number of views that the scan
  /// should have.
  void append_settings(const std::vector<Setting>& settings, int planned_views);
  /// Returns where the pixels start. After a failure, nothing more may be appended.
  std::uint64_t append(const SpoolImage& image, std::span<const std::byte> pixels);
  /// Safe while another thread appends.
  void read(std::uint64_t offset, std::span<std::byte> bytes) const;
  const std::filesystem::path& path() const { return file_; }

 private:
  void write(std::span<const std::byte> bytes);
  void write_record(spool::Kind kind, const SpoolImage& image, std::span<const std::byte> content);

  std::filesystem::path file_;
  Descriptor descriptor_;
  std::uint64_t size_ = 0;
  bool keep_ = false;
  bool removed_ = false;
};

bool is_spool(const std::filesystem::path& file);
/// Views come in the order of their numbers. Flats and darks of another size than theirs are left out.
std::unique_ptr<ImageStack> open_spool(const std::filesystem::path& file, StackOptions::Part part);
/// One for each view of open_spool().
std::vector<Pose> read_spool_poses(const std::filesystem::path& file);
ScanDescription describe_spool(const std::filesystem::path& file, Log& log);

}  // namespace conestream
