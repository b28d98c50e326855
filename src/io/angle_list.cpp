#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/error.hpp"
#include "base/limits.hpp"
#include "io/geometry_formats.hpp"
#include "io/number_table.hpp"
#include "io/text.hpp"

namespace conestream {
namespace {

bool has_word(std::string_view text, std::initializer_list<std::string_view> words) {
  const auto found = split_words(text, " \t\n,;:|_-/()[]\"'=.");
  return std::find_first_of(found.begin(), found.end(), words.begin(), words.end()) != found.end();
}

bool names_radians(std::string_view text) {
  return has_word(text, {"rad", "radian", "radians"});
}
bool names_degrees(std::string_view text) {
  return has_word(text, {"deg", "degree", "degrees"}) || contains(text, "°");
}

bool counts_views(const NumberTable& table, std::size_t column) {
  const double first = table.rows[0].numbers[column];
  for (std::size_t row = 0; row < table.rows.size(); ++row) {
    if (table.rows[row].numbers[column] != std::round(first) + static_cast<double>(row)) return false;
  }
  return true;
}

std::size_t angle_column(const std::filesystem::path& file, const NumberTable& table) {
  std::vector<std::size_t> named;
  for (std::size_t column = 0; column < table.column_names.size(); ++column) {
    const std::string& name = table.column_names[column];
    if (contains(name, "angle") || contains(name, "theta") || names_degrees(name) || names_radians(name)) {
      named.push_back(column);
    }
  }
  const std::size_t columns = table.rows[0].numbers.size();
  if (named.size() == 1) return named[0];
  if (columns == 1) return 0;
  if (columns == 2 && counts_views(table, 0)) return 1;
  throw file_error(file, table.rows[0].line,
                   fmt::format("has {} columns, and any could be the angle", columns),
                   "Keep one column, or add a title row that calls one of them \"angle\"");
}

}  // namespace

bool look_like_radians(std::span<const double> angles) {
  const auto [least, most] = std::minmax_element(angles.begin(), angles.end());
  return angles.size() > 3 && *most > *least && std::max(-*least, *most) < 4.1 * std::numbers::pi;
}

void angles_to_degrees(const std::filesystem::path& file, std::vector<double>& angles, std::string_view title,
                       std::string_view remedy, Log& log) {
  if (std::ssize(angles) > limits::max_views) {
    throw file_error(
        file, fmt::format("{} angles are past the limit of {} views", angles.size(), limits::max_views),
        "Check that this is the file you meant");
  }
  if (!std::all_of(angles.begin(), angles.end(), [](double angle) { return std::abs(angle) < 1e9; })) {
    throw file_error(file, "holds an angle that is not finite or is beyond 1e9", "Correct it");
  }

  const auto [least, most] = std::minmax_element(angles.begin(), angles.end());
  if (names_degrees(title)) return;
  if (names_radians(title)) {
    log.note(fmt::format("{}: the angles are in radians, as the file says", file.string()));
    for (double& angle : angles) angle *= 180 / std::numbers::pi;
  } else if (look_like_radians(angles)) {
    throw file_error(file,
                     fmt::format("the angles run from {:g} to {:g}, which looks like radians", *least, *most),
                     remedy);
  }
}

std::vector<double> read_angles_deg(const std::filesystem::path& file, Log& log) {
  const NumberTable table = read_number_table(file, log);
  std::vector<double> angles = table.all_numbers();
  std::string unit_text = table.heading;
  // One line, or a sorted list that an editor has wrapped.
  const std::size_t columns = table.rows[0].numbers.size();
  const bool sorted =
      std::is_sorted(angles.begin(), angles.end()) || std::is_sorted(angles.rbegin(), angles.rend());
  if (table.rows.size() > 1 && !(sorted && columns > 2)) {
    for (const NumberTable::Row& row : table.rows) {
      if (row.numbers.size() != columns) {
        throw file_error(file, row.line,
                         fmt::format("has {} numbers, but line {} has {}", row.numbers.size(),
                                     table.rows[0].line, columns),
                         "Write one angle on each line");
      }
    }
    const std::size_t column = angle_column(file, table);
    if (columns > 1)
      log.note(fmt::format("{}: the angles are column {} of {}", file.string(), column + 1, columns));
    if (!table.column_names.empty()) {
      const std::string& name = table.column_names[column];
      if (names_degrees(name) || names_radians(name)) unit_text = name;
    }
    angles.clear();
    for (const NumberTable::Row& row : table.rows) angles.push_back(row.numbers[column]);
  }
  angles_to_degrees(file, angles, unit_text,
                    "Give degrees, or add a first line that says \"radians\" or \"degrees\"", log);
  return angles;
}

}  // namespace conestream
