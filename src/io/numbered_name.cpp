#include "io/numbered_name.hpp"

#include <algorithm>
#include <charconv>

#include "base/error.hpp"

namespace conestream {
namespace {

std::size_t find_number_place(std::string_view text) {
  return std::min(text.find("{n}"), text.find("{n:"));
}

}  // namespace

std::optional<NumberedName> NumberedName::parse(const std::filesystem::path& pattern) {
  const std::filesystem::path file = pattern.has_filename() ? pattern : pattern.parent_path();
  if (find_number_place(file.parent_path().native()) != std::string::npos)
    throw file_error(pattern, "{n} is in a folder's name", "Put it in the file's name");
  const std::string name = file.filename().string();
  const std::size_t open = find_number_place(name);
  if (open == std::string::npos) return std::nullopt;
  const std::string_view rest = std::string_view(name).substr(open + 2);
  const bool padded =
      rest.size() >= 4 && rest.starts_with(":0") && rest[2] >= '1' && rest[2] <= '9' && rest[3] == '}';
  if ((!padded && !rest.starts_with('}')) || find_number_place(rest) != std::string::npos)
    throw file_error(pattern, "its place for a number is miswritten",
                     "Write {n} once, or {n:04} for four digits");
  NumberedName parsed;
  parsed.folder_ = file.parent_path();
  parsed.before_ = name.substr(0, open);
  parsed.after_ = rest.substr(padded ? 4 : 1);
  parsed.digits_ = padded ? rest[2] - '0' : 1;
  return parsed;
}

std::filesystem::path NumberedName::with(int number) const {
  return folder_ / fmt::format("{}{:0{}}{}", before_, number, digits_, after_);
}

std::optional<int> NumberedName::number_in(std::string_view name) const {
  // Larger numbers are dates or times, and would leave no room to count on.
  constexpr int largest = 999'999'999;
  if (!name.starts_with(before_)) return std::nullopt;
  int number = -1;
  std::from_chars(name.data() + before_.size(), name.data() + name.size(), number);
  if (number < 0 || number > largest || with(number).filename() != name) return std::nullopt;
  return number;
}

bool NumberedName::names(const std::filesystem::path& file) const {
  const std::optional<int> number = number_in(file.filename().native());
  std::error_code ignored;
  return number && std::filesystem::weakly_canonical(std::filesystem::absolute(with(*number)), ignored) ==
                       std::filesystem::weakly_canonical(std::filesystem::absolute(file), ignored);
}

int NumberedName::highest_taken() const {
  int highest = 0;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(folder_.empty() ? "." : folder_, ignored))
    highest = std::max(highest, number_in(entry.path().filename().native()).value_or(0));
  return highest;
}

std::filesystem::path with_number(const std::filesystem::path& pattern, int number) {
  const std::optional<NumberedName> name = NumberedName::parse(pattern);
  return name ? name->with(number) : pattern;
}

}  // namespace conestream
