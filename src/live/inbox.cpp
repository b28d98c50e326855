#include "live/inbox.hpp"

#include <utility>

namespace conestream::live {

void Inbox::start_over(std::shared_ptr<const Setup> setup, std::vector<Arrival> arrivals) {
  const std::scoped_lock lock(mutex_);
  if (arrivals.size() != delivery_.arrivals.size()) tally_.since_last_view.restart();
  delivery_ = {delivery_.revision + 1, std::move(setup), std::move(arrivals)};
  taken_ = 0;
  changed_.notify_all();
}

void Inbox::add(Arrival arrival) {
  const std::scoped_lock lock(mutex_);
  tally_.last_backlog = static_cast<int>(delivery_.arrivals.size()) - taken_;
  tally_.largest_backlog = std::max(tally_.largest_backlog, tally_.last_backlog);
  tally_.since_last_view.restart();
  delivery_.arrivals.push_back(std::move(arrival));
  changed_.notify_all();
}

void Inbox::count(FrameFault fault, const std::string& text) {
  constexpr int most_warnings = 3;
  std::unique_lock lock(mutex_);
  const int so_far = ++tally_.faults[static_cast<int>(fault)];
  lock.unlock();
  if (text.empty() || so_far > most_warnings) return;
  log_.warn(text + (so_far == most_warnings ? " More of this kind are only counted." : ""));
}

void Inbox::count_wrong_size(std::string_view what, const StackInfo& found, const StackInfo& views) {
  count(FrameFault::wrong_size,
        fmt::format("{} is skipped: it is {}×{} {}, but the views are {}×{} {}.", what, found.size.columns,
                    found.size.rows, pixel_type_name(found.type), views.size.columns, views.size.rows,
                    pixel_type_name(views.type)));
}

void Inbox::close(Ending ending, std::exception_ptr failure) {
  const std::scoped_lock lock(mutex_);
  if (!delivery_.ending) delivery_.ending = ending;
  if (!failure_) failure_ = std::move(failure);
  changed_.notify_all();
}

bool Inbox::is_complete() const {
  const std::scoped_lock lock(mutex_);
  return delivery_.setup && !delivery_.setup->endless &&
         delivery_.arrivals.size() == delivery_.setup->poses.size();
}

bool Inbox::has_views() const {
  const std::scoped_lock lock(mutex_);
  return !delivery_.arrivals.empty();
}

std::optional<Ending> Inbox::ending() const {
  const std::scoped_lock lock(mutex_);
  return delivery_.ending;
}

std::vector<std::filesystem::path> Inbox::take_withdrawn() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(withdrawn_, {});
}

void Inbox::collect(Delivery& copy, std::optional<int> taken, std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  if (taken && copy.revision == delivery_.revision) taken_ = *taken;
  changed_.wait_for(lock, patience, [&] {
    return copy.revision != delivery_.revision || copy.arrivals.size() != delivery_.arrivals.size() ||
           delivery_.ending;
  });
  if (copy.revision != delivery_.revision) copy = delivery_;
  copy.arrivals.insert(copy.arrivals.end(), delivery_.arrivals.begin() + std::ssize(copy.arrivals),
                       delivery_.arrivals.end());
  copy.ending = delivery_.ending;
}

void Inbox::withdraw(const std::filesystem::path& file) {
  const std::scoped_lock lock(mutex_);
  std::erase_if(delivery_.arrivals, [&](const Arrival& arrival) { return arrival.file == file; });
  ++delivery_.revision;
  taken_ = 0;
  withdrawn_.push_back(file);
}

Tally Inbox::tally() const {
  const std::scoped_lock lock(mutex_);
  return tally_;
}

std::exception_ptr Inbox::failure() const {
  const std::scoped_lock lock(mutex_);
  return failure_;
}

}  // namespace conestream::live
