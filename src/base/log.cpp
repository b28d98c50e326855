#include "base/log.hpp"

#include <algorithm>

namespace conestream {

std::vector<Log::Entry> Log::entries() const {
  const std::scoped_lock lock(mutex_);
  return entries_;
}

void Log::add(Entry entry) {
  // A live run can warn for hours; its memory must stay flat.
  constexpr std::size_t max_entries = 1000;
  const std::scoped_lock lock(mutex_);
  // Slabs and subsets repeat the same steps, and would repeat their messages.
  if (std::ranges::any_of(entries_, [&](const Entry& old) { return old.text == entry.text; })) return;
  if (sink_) sink_(entry);
  if (entries_.size() < max_entries) entries_.push_back(std::move(entry));
}

}  // namespace conestream
