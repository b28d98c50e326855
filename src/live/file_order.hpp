#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <vector>

namespace conestream::live {

/// Each run of digits in the name, without its extension.
std::vector<std::int64_t> numbers_in_name(const std::filesystem::path& file);

struct SeriesFile {
  std::span<const std::int64_t> numbers;
  int frames = 1;
};

struct SeriesOrder {
  std::vector<std::int64_t> views;  ///< Of each file's first image. They may lie outside the scan.
  bool numbered = false;            ///< Whether the names count views, and so show which are missing.
  std::int64_t first_number = 0;
};

/// Places the files of a series, given in natural order, in a scan that may not be all there.
SeriesOrder order_series(std::span<const SeriesFile> files, int planned_views,
                         std::optional<int> first_number);

}  // namespace conestream::live
