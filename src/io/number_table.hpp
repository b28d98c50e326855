#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "base/log.hpp"

namespace conestream {

/// The numbers in a text file, as people and spreadsheets write them, or in a .npy file.
struct NumberTable {
  struct Row {
    int line = 0;
    std::vector<double> numbers;
  };
  std::vector<Row> rows;
  /// The titles and comments above the first row, in lower case.
  std::string heading;
  /// In lower case, where a title has one for each column of numbers.
  std::vector<std::string> column_names;

  std::vector<double> all_numbers() const;
};

/// Skips titles, comments, blank lines and columns of text. Throws InputError if there is no number.
NumberTable read_number_table(const std::filesystem::path& file, Log& log);

}  // namespace conestream
