#pragma once

#include <array>
#include <mutex>

#include "io/scanners/scan_description.hpp"

namespace conestream::live {

/// The flats and darks in a series of folders, for those that have none. Safe from any thread.
class EarlierReferences {
 public:
  using Files = std::vector<std::filesystem::path>;

  /// Gives the folder's place in the series.
  int add(std::filesystem::path folder);
  /// Nothing more is written to this folder, so it need not be listed again.
  void settle(int place);
  /// Those of the nearest folder before `place` that has any.
  Files before(int place, FileRole role) const;

 private:
  struct Folder {
    std::filesystem::path path;
    std::optional<Files> references;
  };

  mutable std::mutex mutex_;
  std::vector<Folder> folders_;
};

}  // namespace conestream::live
