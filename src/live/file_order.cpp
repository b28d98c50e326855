#include "live/file_order.hpp"

#include <algorithm>
#include <numeric>

namespace conestream::live {
namespace {

/// From the first place in the names that varies, or else the last. Empty unless each file has one image and
/// its own.
std::vector<std::int64_t> series_counters(std::span<const SeriesFile> files) {
  const std::span<const std::int64_t> first = files.front().numbers;
  const auto unlike = [&](const SeriesFile& file) {
    return file.frames != 1 || file.numbers.size() != first.size();
  };
  if (first.empty() || std::ranges::any_of(files, unlike)) return {};
  std::size_t place = 0;
  while (place + 1 < first.size() && files.back().numbers[place] == first[place]) ++place;
  std::vector<std::int64_t> counters;
  for (const SeriesFile& file : files) {
    if (!counters.empty() && file.numbers[place] <= counters.back()) return {};
    counters.push_back(file.numbers[place]);
  }
  return counters;
}

/// Angles, times and numbers in steps of several only give an order.
bool counts_views(const std::vector<std::int64_t>& counters, int planned_views) {
  std::int64_t stride = 0;
  int beyond = 0;
  for (const std::int64_t counter : counters) {
    stride = std::gcd(stride, counter - counters.front());
    beyond += counter - counters.front() >= planned_views ? 1 : 0;
  }
  // Some scanners add one file that is not a view.
  const bool overflows = beyond > 1 && std::ssize(counters) <= planned_views;
  return !overflows && (stride <= 1 || counters.size() < 4);
}

}  // namespace

std::vector<std::int64_t> numbers_in_name(const std::filesystem::path& file) {
  constexpr std::int64_t longest = 100'000'000'000'000'000;
  std::vector<std::int64_t> numbers;
  bool in_number = false;
  for (const char letter : file.stem().string()) {
    const bool digit = letter >= '0' && letter <= '9';
    if (digit && !in_number) numbers.push_back(0);
    if (digit) numbers.back() = numbers.back() % longest * 10 + (letter - '0');
    in_number = digit;
  }
  return numbers;
}

SeriesOrder order_series(std::span<const SeriesFile> files, int planned_views,
                         std::optional<int> first_number) {
  SeriesOrder order{series_counters(files)};
  order.numbered = !order.views.empty() && (first_number || counts_views(order.views, planned_views));
  if (order.numbered) {
    order.first_number = first_number ? *first_number : order.views.front();
    for (std::int64_t& view : order.views) view -= order.first_number;
    return order;
  }
  order.views.clear();
  std::int64_t next = 0;
  for (const SeriesFile& file : files) {
    order.views.push_back(next);
    next += file.frames;
  }
  return order;
}

}  // namespace conestream::live
