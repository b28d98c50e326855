#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/error.hpp"

namespace conestream {

/// The "key = value" lines of a header or a settings file. Keys match whatever their case and spaces.
/// A key given twice with different values is an error, but only if it is asked for.
class Fields {
 public:
  explicit Fields(std::filesystem::path file) : file_(std::move(file)) {}

  /// Reads an INI file. A key under "[Section]" is known as "Section/key".
  static Fields read_ini(const std::filesystem::path& file, char separator = '=');

  void add(std::string_view key, std::string_view value, int line);
  /// Whether the key is there with a value.
  bool has(std::string_view key) const;
  /// Empty if absent.
  std::string text(std::string_view key) const;
  /// These throw InputError if the key is absent or its value is of another kind.
  std::string required_text(std::string_view key) const;
  double number(std::string_view key) const;
  double positive(std::string_view key) const;
  std::int64_t integer(std::string_view key, std::int64_t least, std::int64_t most) const;
  std::vector<double> numbers(std::string_view key, std::size_t least_count) const;

  double number_or(std::string_view key, double absent) const { return has(key) ? number(key) : absent; }
  /// True, yes, on or 1, against false, no, off or 0; false if absent.
  bool is_on(std::string_view key) const;

  /// "FILE:LINE: KEY is "VALUE", COMPLAINT. REMEDY."
  InputError error(std::string_view key, std::string_view complaint,
                   std::string_view remedy = "Correct that line") const;
  /// "FILE:LINE"
  std::string origin(std::string_view key) const;
  const std::filesystem::path& file() const { return file_; }

 private:
  struct Field {
    std::string value;
    int line = 0;
    int contradicting_line = 0;
  };
  const Field* find(std::string_view key) const;

  std::filesystem::path file_;
  std::map<std::string, Field> fields_;
};

}  // namespace conestream
