#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <utility>

#include "backends/filtered_band.hpp"

namespace conestream {

/// Keeps the filtered views whose turns come first, as many as fit.
class BandCache {
 public:
  using Band = std::shared_ptr<FilteredBand>;

  explicit BandCache(std::size_t most_bytes) : most_bytes_(most_bytes) {}

  /// Null unless it has all these rows.
  Band find(std::uint32_t turn, Range rows) const {
    const auto found = bands_.find(turn);
    if (found == bands_.end()) return nullptr;
    const Range held = found->second->detector_rows;
    return held.begin <= rows.begin && held.end >= rows.end ? found->second : nullptr;
  }

  /// In place of any band of that turn. Returns one that had to go, which may be this one, or null.
  Band keep(std::uint32_t turn, Band band) {
    bytes_ += band->bytes();
    Band dropped = std::exchange(bands_[turn], std::move(band));
    if (dropped) bytes_ -= dropped->bytes();
    while (bytes_ > most_bytes_) {
      dropped = std::move(bands_.extract(std::prev(bands_.end())).mapped());
      bytes_ -= dropped->bytes();
    }
    return dropped;
  }

 private:
  std::size_t most_bytes_;
  std::size_t bytes_ = 0;
  std::map<std::uint32_t, Band> bands_;
};

}  // namespace conestream
