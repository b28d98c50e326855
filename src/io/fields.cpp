#include "io/fields.hpp"

#include <cmath>

#include "io/text.hpp"

namespace conestream {
namespace {

std::string field_id(std::string_view key) {
  std::string id = lowercase(trimmed(key));
  std::erase_if(id, [](char c) { return c == ' ' || c == '\t'; });
  constexpr std::string_view no_break_space = "\u00a0";
  for (std::size_t at = 0; (at = id.find(no_break_space, at)) != id.npos;)
    id.erase(at, no_break_space.size());
  return id;
}

std::string_view without_section(std::string_view key) {
  return key.substr(key.find('/') + 1);
}

}  // namespace

Fields Fields::read_ini(const std::filesystem::path& file, char separator) {
  constexpr int max_lines = 100'000;
  const std::string text = read_text_file(file);
  Fields fields(file);
  std::string section;
  std::string_view rest = text;
  for (int line_number = 1; !rest.empty(); ++line_number) {
    if (line_number > max_lines) {
      throw file_error(file, fmt::format("is past the limit of {} lines for a settings file", max_lines),
                       "Check that this is the file you meant");
    }
    std::string_view line = trimmed(take_until(rest, '\n'));
    // A comment needs no care: its mark makes it another key.
    if (line.starts_with('[') && contains(line, "]")) {
      section = std::string(line.substr(1, std::min<std::size_t>(line.find(']') - 1, 100))) + '/';
    } else if (line.find(separator) != line.npos) {
      const std::string_view key = trimmed(take_until(line, separator));
      fields.add(section + std::string(key), unquoted(line), line_number);
    }
  }
  return fields;
}

void Fields::add(std::string_view key, std::string_view value, int line) {
  const auto [place, added] = fields_.try_emplace(field_id(key), Field{std::string(trimmed(value)), line});
  if (!added && place->second.value != trimmed(value)) place->second.contradicting_line = line;
}

const Fields::Field* Fields::find(std::string_view key) const {
  const auto place = fields_.find(field_id(key));
  if (place == fields_.end()) return nullptr;
  const Field& field = place->second;
  if (field.contradicting_line != 0) {
    throw file_error(file_, field.contradicting_line,
                     fmt::format("{} has another value on line {}", without_section(key), field.line),
                     "Remove one of the two");
  }
  return field.value.empty() ? nullptr : &field;
}

bool Fields::has(std::string_view key) const {
  return find(key) != nullptr;
}

std::string Fields::text(std::string_view key) const {
  const Field* field = find(key);
  return field != nullptr ? field->value : std::string();
}

std::string Fields::required_text(std::string_view key) const {
  if (has(key)) return text(key);
  const std::size_t slash = key.find('/');
  throw file_error(file_,
                   fmt::format("{} is missing{}", without_section(key),
                               slash == key.npos ? "" : fmt::format(" from [{}]", key.substr(0, slash))),
                   "Add it, or copy the file again if it is cut short");
}

double Fields::number(std::string_view key) const {
  const std::string value = required_text(key);
  // A comment may follow the number.
  const auto parsed = parse_number(unquoted(std::string_view(value).substr(0, value.find_first_of(";#"))));
  if (!parsed || std::abs(*parsed) > 1e15) throw error(key, "which is not a number in range");
  return *parsed;
}

double Fields::positive(std::string_view key) const {
  const double value = number(key);
  if (value < 1e-15) throw error(key, "but must be above 0");
  return value;
}

std::int64_t Fields::integer(std::string_view key, std::int64_t least, std::int64_t most) const {
  const double value = number(key);
  if (value != std::floor(value) || value < static_cast<double>(least) || value > static_cast<double>(most)) {
    throw error(key, fmt::format("but must be a whole number from {} to {}", least, most));
  }
  return static_cast<std::int64_t>(value);
}

std::vector<double> Fields::numbers(std::string_view key, std::size_t least_count) const {
  const std::string value = required_text(key);
  std::vector<double> result;
  for (const std::string_view word : split_words(value, " \t;")) {
    const auto parsed = parse_number(word.ends_with(',') ? word.substr(0, word.size() - 1) : word);
    if (!parsed) throw error(key, fmt::format("where {} is not a number", excerpt(word)));
    result.push_back(*parsed);
  }
  if (result.size() < least_count) throw error(key, fmt::format("but needs {} numbers", least_count));
  return result;
}

bool Fields::is_on(std::string_view key) const {
  const std::string value = lowercase(text(key));
  const std::string_view word = std::string_view(value).substr(0, value.find_first_of(" \t"));
  if (word == "true" || word == "t" || word == "yes" || word == "on" || word == "1") return true;
  if (word.empty() || word == "false" || word == "f" || word == "no" || word == "off" || word == "0")
    return false;
  throw error(key, "which is neither true nor false");
}

InputError Fields::error(std::string_view key, std::string_view complaint, std::string_view remedy) const {
  return file_error(origin(key),
                    fmt::format("{} is {}, {}", without_section(key), excerpt(text(key)), complaint), remedy);
}

std::string Fields::origin(std::string_view key) const {
  const Field* field = find(key);
  return field != nullptr ? fmt::format("{}:{}", file_.string(), field->line) : file_.string();
}

}  // namespace conestream
