#pragma once

#include <array>
#include <charconv>
#include <concepts>
#include <filesystem>
#include <initializer_list>
#include <map>
#include <optional>
#include <ranges>
#include <string>
#include <type_traits>
#include <vector>

namespace conestream {

/// A member of ScanOptions: unset, or a value of one of these forms. An integer serves for a double, and a
/// list in braces or any range of numbers for a vector. The library checks lengths and limits.
template <class... Forms>
class OptionValue {
  template <class Form>
  static constexpr bool takes = (std::same_as<Form, Forms> || ...);
  template <class Value>
  static constexpr bool is_integer = std::integral<Value> && !std::same_as<Value, bool>;
  template <class Value>
  static constexpr bool is_number = is_integer<Value> || std::floating_point<Value>;
  using Element = std::conditional_t<takes<std::vector<int>>, int, double>;

 public:
  OptionValue() = default;

  template <std::same_as<bool> Switch>
    requires takes<Switch>
  OptionValue(Switch on) : text_(on ? "true" : "false") {}

  template <class Number>
    requires((takes<int> && is_integer<Number>) || (takes<double> && is_number<Number>))
  OptionValue(Number number) : text_(listed(std::array{number})) {}

  OptionValue(std::initializer_list<Element> numbers)
    requires takes<std::vector<Element>>
      : text_(listed(numbers)) {}

  template <std::ranges::forward_range List, class Number = std::ranges::range_value_t<List>>
    requires(takes<std::vector<Element>> && !std::convertible_to<List, std::filesystem::path> &&
             (std::same_as<Element, int> ? is_integer<Number> : is_number<Number>))
  OptionValue(const List& numbers) : text_(listed(numbers)) {}

  template <class Text>
    requires((takes<std::filesystem::path> || takes<std::string>) &&
             std::convertible_to<const Text&, std::filesystem::path>)
  OptionValue(const Text& text) : text_(std::filesystem::path(text).string()) {}

  template <class Choice>
    requires(std::is_enum_v<Choice> && takes<Choice>)
  OptionValue(Choice choice) : text_(words_of(choice).at(static_cast<std::size_t>(choice))) {}

  /// Does nothing if it is unset.
  void add_to(std::map<std::string, std::string>& options, const char* name) const {
    if (text_) options[name] = *text_;
  }

 private:
  // With every digit, and a point whatever the locale.
  static std::string listed(const auto& numbers) {
    std::string text;
    for (const auto number : numbers) {
      std::array<char, 64> digits{};
      if (!text.empty()) text += ',';
      text.append(digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), number).ptr);
    }
    return text;
  }

  std::optional<std::string> text_;
};

}  // namespace conestream
