#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace conestream {

/// UTF-8 with "\n" line ends, from UTF-8, UTF-16 or UTF-32 with or without a mark, or else from Windows-1252.
std::string decode_text(std::string_view bytes);

/// The decoded file. Refuses binary files and those past the limit.
std::string read_text_file(const std::filesystem::path& file);

/// Whether the file starts as text does, in any of those encodings.
bool looks_like_text(const std::filesystem::path& file);

/// Drops white space, no-break and zero-width spaces included, from both ends.
std::string_view trimmed(std::string_view text);
/// Trims, and drops one pair of enclosing quotes.
std::string_view unquoted(std::string_view text);
std::string lowercase(std::string_view text);
inline bool contains(std::string_view text, std::string_view part) {
  return text.find(part) != text.npos;
}

/// Removes from `text` and returns what comes before the first `separator`, or all of it.
std::string_view take_until(std::string_view& text, char separator);
/// The pieces between any of the separators, empty ones left out.
std::vector<std::string_view> split_words(std::string_view text, std::string_view separators = " \t\r\n");

/// A whole finite number in any locale's spelling: "+1.5", "1,5", "−1.5E3", "1,234.5". A lone comma is
/// decimal.
std::optional<double> parse_number(std::string_view text);

/// The start of a piece of input, safe to put in a one-line message.
std::string excerpt(std::string_view text);
/// Replaces control characters, so that a user's text cannot start a header field of its own.
std::string on_one_line(std::string_view text);

/// The extension in lower case, with its dot; ".nii.gz" counts as one.
std::string extension_of(const std::filesystem::path& file);

}  // namespace conestream
