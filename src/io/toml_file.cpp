#include "io/toml_file.hpp"

// toml++ asserts on some malformed input before it reports it.
#define TOML_ASSERT(condition) static_cast<void>(0)
#include <toml++/toml.h>

#include <algorithm>

#include "base/error.hpp"
#include "io/text.hpp"

namespace conestream {
namespace {

std::string toml_scalar(const std::filesystem::path& file, const TomlEntry& entry, const toml::node& node) {
  if (const auto* text = node.as_string()) return text->get();
  if (const auto* whole = node.as_integer()) return std::to_string(whole->get());
  if (const auto* real = node.as_floating_point()) return fmt::format("{}", real->get());
  if (const auto* truth = node.as_boolean()) return truth->get() ? "true" : "false";
  throw file_error(file, entry.line,
                   fmt::format("{} is a table, a date or a nested array", excerpt(entry.key)),
                   "Write each option at the top level, as a number, a string, true, false or a flat array");
}

}  // namespace

std::vector<TomlEntry> read_toml_file(const std::filesystem::path& file) {
  toml::table table;
  try {
    table = toml::parse(read_text_file(file));
  } catch (const toml::parse_error& error) {
    throw file_error(
        file, static_cast<int>(error.source().begin.line),
        fmt::format("is not valid TOML ({})", on_one_line(error.description())),
        "Write key = value, with decimal points, straight quotes round text and [brackets] round lists");
  }
  std::vector<TomlEntry> entries;
  for (const auto& [key, node] : table) {
    TomlEntry entry{std::string(key.str()), static_cast<int>(node.source().begin.line), node.is_array(), {}};
    if (const toml::array* array = node.as_array()) {
      for (const toml::node& element : *array) entry.values.push_back(toml_scalar(file, entry, element));
    } else {
      entry.values.push_back(toml_scalar(file, entry, node));
    }
    entries.push_back(std::move(entry));
  }
  std::sort(entries.begin(), entries.end(),
            [](const TomlEntry& a, const TomlEntry& b) { return a.line < b.line; });

  const auto version = std::find_if(entries.begin(), entries.end(),
                                    [](const TomlEntry& entry) { return entry.key == "version"; });
  if (version == entries.end()) throw file_error(file, "has no version", "Add the line: version = 1");
  if (version->values != std::vector<std::string>{"1"}) {
    throw file_error(file, version->line, "this conestream reads only version 1",
                     "Upgrade it, or correct the version");
  }
  entries.erase(version);
  return entries;
}

std::string toml_string(std::string_view text) {
  std::string result = "\"";
  for (const unsigned char c : text) {
    if (c == '"' || c == '\\') result += '\\';
    result += c < 0x20 || c == 0x7f ? fmt::format("\\u{:04x}", c) : std::string(1, static_cast<char>(c));
  }
  return result + '"';
}

}  // namespace conestream
