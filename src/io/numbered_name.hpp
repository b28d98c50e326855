#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace conestream {

/// A file's name with a place for a number: {n}, or {n:04} for four digits.
class NumberedName {
 public:
  /// Nothing if there is no such place. Throws InputError if it is miswritten, or is in a folder's name.
  static std::optional<NumberedName> parse(const std::filesystem::path& pattern);

  std::filesystem::path with(int number) const;
  /// Whether with() gives this file for some number.
  bool names(const std::filesystem::path& file) const;
  /// The highest number that an existing file has, or 0.
  int highest_taken() const;

 private:
  std::optional<int> number_in(std::string_view name) const;

  std::filesystem::path folder_;
  std::string before_;
  std::string after_;
  int digits_ = 1;
};

/// `pattern` with the number in its place, if it has one.
std::filesystem::path with_number(const std::filesystem::path& pattern, int number);

}  // namespace conestream
