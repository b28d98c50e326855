#pragma once

#include <cstdint>
#include <filesystem>

namespace conestream::live {

/// Holds disk space for a file to come, so that frames which fill the disk leave room for the volume.
/// It has no name, so it goes with the process. Where the file system cannot do this, nothing is held.
class DiskReserve {
 public:
  DiskReserve(const std::filesystem::path& file, std::uint64_t bytes);
  ~DiskReserve();
  DiskReserve(const DiskReserve&) = delete;
  DiskReserve& operator=(const DiskReserve&) = delete;

 private:
  int descriptor_;
};

}  // namespace conestream::live
