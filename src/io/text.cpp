#include "io/text.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "base/limits.hpp"
#include "io/byte_source.hpp"

namespace conestream {
namespace {

void append_utf8(std::string& text, char32_t code) {
  if (code > 0x10ffff || (code >= 0xd800 && code < 0xe000)) code = 0xfffd;
  const int trailing = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr std::array<char32_t, 4> lead{0, 0xc0, 0xe0, 0xf0};
  text += static_cast<char>(lead.at(trailing) | code >> 6 * trailing);
  for (int i = trailing - 1; i >= 0; --i) text += static_cast<char>(0x80 | (code >> 6 * i & 0x3f));
}

std::string from_wide(std::string_view bytes, std::size_t width, bool big_endian) {
  std::string text;
  char32_t high_surrogate = 0;
  for (; bytes.size() >= width; bytes.remove_prefix(width)) {
    char32_t unit = 0;
    for (std::size_t i = 0; i < width; ++i) {
      unit = unit << 8 | static_cast<unsigned char>(bytes[big_endian ? i : width - 1 - i]);
    }
    if (unit >= 0xd800 && unit < 0xdc00) {
      high_surrogate = unit;
      continue;
    }
    if (high_surrogate != 0 && unit >= 0xdc00 && unit < 0xe000) {
      unit = 0x10000 + ((high_surrogate - 0xd800) << 10) + (unit - 0xdc00);
    }
    high_surrogate = 0;
    append_utf8(text, unit);
  }
  return text;
}

bool is_utf8(std::string_view bytes) {
  int owed = 0;
  for (const unsigned char byte : bytes) {
    if ((owed > 0) != ((byte & 0xc0) == 0x80) || byte > 0xf4) return false;
    owed = owed > 0 ? owed - 1 : byte >= 0xf0 ? 3 : byte >= 0xe0 ? 2 : byte >= 0xc0 ? 1 : 0;
  }
  return owed == 0;
}

std::string from_windows_1252(std::string_view bytes) {
  constexpr std::u16string_view unlike_latin_1 = u"€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ";
  std::string text;
  for (const unsigned char byte : bytes) {
    append_utf8(text, byte >= 0x80 && byte < 0xa0 ? unlike_latin_1[byte - 0x80] : byte);
  }
  return text;
}

std::string to_utf8(std::string_view bytes) {
  using namespace std::string_view_literals;
  // Without a mark, the zero bytes of a first character in ASCII give the encoding away.
  const auto zero = [&](std::size_t i) { return i < bytes.size() && bytes[i] == '\0'; };
  if (bytes.starts_with("\xff\xfe\0\0"sv) || (zero(1) && zero(2) && zero(3)))
    return from_wide(bytes, 4, false);
  if (zero(0) && zero(1)) return from_wide(bytes, 4, true);
  if (bytes.starts_with("\xff\xfe") || zero(1)) return from_wide(bytes, 2, false);
  if (bytes.starts_with("\xfe\xff") || zero(0)) return from_wide(bytes, 2, true);
  if (bytes.starts_with("\xef\xbb\xbf")) bytes.remove_prefix(3);
  return is_utf8(bytes) ? std::string(bytes) : from_windows_1252(bytes);
}

constexpr std::array<std::string_view, 4> wide_blanks{"\u00a0", "\u202f", "\u200b", "\ufeff"};

/// Takes the separators out of "1,234,567" or "1 234"; fails unless they group by three.
bool remove_grouping(std::string& number, char separator, char decimal) {
  const std::size_t whole = std::min(number.find_first_of(std::string{decimal, 'e', 'E'}), number.size());
  if (number.find(separator, whole) != number.npos) return false;
  const std::size_t first = number.find(separator);
  if (first == number.npos) return true;
  const std::size_t sign = number[0] == '-' ? 1 : 0;
  if (first == sign || first > sign + 3 || number[sign] == '0') return false;
  for (std::size_t i = first; i < whole; ++i) {
    if ((number[i] == separator) != ((whole - i) % 4 == 0)) return false;
  }
  std::erase(number, separator);
  return true;
}

std::optional<double> parse_plain_number(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size() || !std::isfinite(value)) return std::nullopt;
  return value;
}

}  // namespace

std::string decode_text(std::string_view bytes) {
  std::string text = to_utf8(bytes);
  std::size_t kept = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\r') {
      // Text-mode output of "\r\n" on Windows gives "\r\r\n", which is one line end too.
      const std::string_view next = std::string_view(text).substr(i + 1, 2);
      if (next.starts_with('\n') || next == "\r\n") continue;
      text[i] = '\n';
    }
    text[kept++] = text[i];
  }
  text.resize(kept);
  while (text.ends_with('\x1a') || text.ends_with('\0')) text.pop_back();
  while (text.starts_with("\ufeff")) text.erase(0, 3);
  return text;
}

std::string read_text_file(const std::filesystem::path& file) {
  InputFile input(file);
  if (input.size() > limits::max_text_bytes) {
    throw file_error(file,
                     fmt::format("{} bytes are past the limit of {} for a text file", input.size(),
                                 limits::max_text_bytes),
                     "Check that this is the file you meant");
  }
  // The start gives most binary files away before they are read whole.
  constexpr std::size_t start_bytes = 1 << 16;
  std::string text = decode_text(input.text(0, start_bytes));
  if (input.size() > start_bytes && text.find('\0') == text.npos)
    text = decode_text(input.text(0, input.size()));
  if (text.find('\0') != text.npos) {
    throw file_error(file, "is not a text file",
                     "Check that this is the file you meant, or save it as plain text");
  }
  return text;
}

bool looks_like_text(const std::filesystem::path& file) {
  const std::string start = decode_text(InputFile(file).text(0, 4096));
  return !start.empty() && std::none_of(start.begin(), start.end(),
                                        [](unsigned char c) { return c < '\t' || (c > '\r' && c < ' '); });
}

std::string_view trimmed(std::string_view text) {
  const auto blank = [](char c) { return c == ' ' || (c >= '\t' && c <= '\r'); };
  for (std::size_t before = text.npos; text.size() != before;) {
    before = text.size();
    while (!text.empty() && blank(text.front())) text.remove_prefix(1);
    while (!text.empty() && blank(text.back())) text.remove_suffix(1);
    if (text.empty() || ((text.front() | text.back()) & 0x80) == 0) break;
    for (const std::string_view wide : wide_blanks) {
      if (text.starts_with(wide)) text.remove_prefix(wide.size());
      if (text.ends_with(wide)) text.remove_suffix(wide.size());
    }
  }
  return text;
}

std::string_view unquoted(std::string_view text) {
  text = trimmed(text);
  if (text.size() >= 2 && (text.front() == '"' || text.front() == '\'') && text.back() == text.front()) {
    return trimmed(text.substr(1, text.size() - 2));
  }
  return text;
}

std::string lowercase(std::string_view text) {
  std::string result(text);
  for (char& c : result) {
    if (c >= 'A' && c <= 'Z') c += 'a' - 'A';
  }
  return result;
}

std::string_view take_until(std::string_view& text, char separator) {
  const std::string_view piece = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(piece.size() + 1, text.size()));
  return piece;
}

std::vector<std::string_view> split_words(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> words;
  for (std::size_t begin = text.find_first_not_of(separators); begin != text.npos;) {
    const std::size_t end = text.find_first_of(separators, begin);
    words.push_back(text.substr(begin, end - begin));
    begin = text.find_first_not_of(separators, end);
  }
  return words;
}

std::optional<double> parse_number(std::string_view text) {
  if (const auto plain = parse_plain_number(text)) return plain;
  text = trimmed(text);
  if (text.size() > 400) return std::nullopt;
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  std::string number(text);
  const auto replace = [&](std::string_view from, std::string_view to) {
    for (std::size_t at = 0; (at = number.find(from, at)) != number.npos;)
      number.replace(at, from.size(), to);
  };
  // Full-width digits and signs are ASCII's, moved up.
  for (const char plain : std::string_view("0123456789.-")) {
    replace(std::string{'\xef', '\xbc', static_cast<char>(plain + 0x60)}, {&plain, 1});
  }
  replace("\u2212", "-");
  replace("\u00a0", "'");
  replace("\u202f", "'");
  const std::size_t comma = number.rfind(',');
  const std::size_t point = number.rfind('.');
  const char decimal = comma != number.npos && (point == number.npos || comma > point) ? ',' : '.';
  if (!remove_grouping(number, '\'', decimal) ||
      !remove_grouping(number, decimal == ',' ? '.' : ',', decimal)) {
    return std::nullopt;
  }
  std::replace(number.begin(), number.end(), ',', '.');
  return parse_plain_number(number);
}

std::string on_one_line(std::string_view text) {
  std::string line(text);
  std::replace_if(line.begin(), line.end(), [](unsigned char c) { return c < 0x20 || c == 0x7f; }, ' ');
  return line;
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t longest = 48;
  std::size_t length = std::min(text.size(), longest);
  while (length > 0 && length < text.size() && (text[length] & 0xc0) == 0x80) --length;
  const std::string_view start = text.substr(0, length);
  return fmt::format("\"{}{}\"", on_one_line(is_utf8(start) ? std::string(start) : from_windows_1252(start)),
                     length < text.size() ? "..." : "");
}

std::string extension_of(const std::filesystem::path& file) {
  const std::string extension = lowercase(file.extension().string());
  return extension == ".gz" ? lowercase(file.stem().extension().string()) + extension : extension;
}

}  // namespace conestream
