#include "base/aligned_floats.hpp"

#include <sys/mman.h>

#include <algorithm>

#include "base/error.hpp"
#include "base/machine.hpp"

namespace conestream {

AlignedFloats::AlignedFloats(std::size_t count) : count_(count) {
  constexpr std::size_t huge_page = std::size_t{2} << 20;
  const std::size_t bytes = count * sizeof(float);
  const bool huge = bytes >= 2 * huge_page;
  void* memory = nullptr;
  if (posix_memalign(&memory, huge ? huge_page : 64, bytes) != 0) {
    throw OutOfMemory(fmt::format("Could not allocate {}. Lower --memory or --size.", format_bytes(bytes)));
  }
  // Small pages would cost a fault, and a TLB entry, for every 4 KiB of the volume.
  if (huge) madvise(memory, bytes, MADV_HUGEPAGE);
  values_.reset(static_cast<float*>(memory));
}

AlignedFloats AlignedFloats::zeros(std::size_t count) {
  AlignedFloats values(count);
  std::fill_n(values.data(), count, 0.0F);
  return values;
}

}  // namespace conestream
