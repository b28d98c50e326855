#include "live/disk_reserve.hpp"

#include <fcntl.h>
#include <unistd.h>

namespace conestream::live {

DiskReserve::DiskReserve(const std::filesystem::path& file, std::uint64_t bytes)
    : descriptor_(::open(std::filesystem::absolute(file).parent_path().c_str(),
                         O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600)) {
  if (descriptor_ >= 0) ::fallocate(descriptor_, 0, 0, static_cast<off_t>(bytes));
}

DiskReserve::~DiskReserve() {
  if (descriptor_ >= 0) ::close(descriptor_);
}

}  // namespace conestream::live
