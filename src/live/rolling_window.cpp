#include "live/rolling_window.hpp"

#include <algorithm>
#include <utility>

#include "live/received_views.hpp"

namespace conestream::live {
namespace {

void add_faults(const Tally& more, Tally& sum) {
  std::ranges::transform(sum.faults, more.faults, sum.faults.begin(), std::plus());
}

}  // namespace

void RollingView::read(Range rows, Image& image) const {
  read_arrival(*turn->store, turn->inbox, *setup, arrival, rows, image);
}

RollingStack::RollingStack(RollingViews views)
    : ImageStack(views.front()->setup->info), views_(std::move(views)) {
  info_.frames = static_cast<int>(views_.size());
}

std::vector<Pose> RollingStack::poses() const {
  std::vector<Pose> poses;
  poses.reserve(views_.size());
  for (const auto& view : views_) poses.push_back(view->arrival.pose);
  return poses;
}

bool RollingWindow::collect(std::chrono::milliseconds patience) {
  // A turn holds its spool open, so the series is left to hold back those that are far ahead.
  constexpr std::size_t most_turns = 64;
  constexpr std::chrono::milliseconds at_once{0};
  // Asked first: every inbox is closed by then, so this look is the last that is needed.
  is_over_ = series_.is_over();
  bool has_news = false;
  for (Turn& turn : turns_) has_news = take(turn, at_once) || has_news;
  const bool awaits_turn = turns_.empty() || turns_.back().delivery.ending;
  while (turns_.size() < most_turns) {
    std::shared_ptr<ArrivingScan> scan = series_.next(awaits_turn && !has_news ? patience : at_once);
    if (!scan) break;
    take(turns_.emplace_back(Turn{std::move(scan)}), at_once);
    has_news = true;
  }
  if (!has_news && !awaits_turn) has_news = take(turns_.back(), patience);
  // The older turns last: views that came before the newest one seen must not pass for lost.
  for (std::size_t count = turns_.size(); count > 1; --count)
    has_news = take(turns_[count - 2], at_once) || has_news;
  return has_news;
}

bool RollingWindow::take(Turn& turn, std::chrono::milliseconds patience) {
  Delivery& delivery = turn.delivery;
  const int revision = delivery.revision;
  turn.scan->inbox.collect(delivery, static_cast<int>(turn.taken), patience);
  if (const std::exception_ptr failure = turn.scan->inbox.failure()) std::rethrow_exception(failure);
  if (!delivery.setup) return false;
  const auto is_like_the_rest = [&](const StackInfo& info) {
    return info.size == info_->size && info.type == info_->type;
  };
  if (delivery.revision != revision) {
    const bool is_other_kind = info_ && !is_like_the_rest(delivery.setup->info);
    if (is_other_kind) log_.warn("The frames have changed their size or type, so the volume starts again.");
    const bool starts_again = !info_ || is_other_kind || turn.taken != 0;
    if (starts_again) {
      views_.clear();
      info_ = delivery.setup->info;
      first_frame_ = INT64_MAX;
      forgotten_before_ = 0;
      received_views_ -= static_cast<std::int64_t>(std::exchange(turn.taken, 0));
      ++revision_;
    }
    turn.references = starts_again || turn.scan->has_new_references ? ++references_ : references_;
  }
  const bool has_news = turn.taken < delivery.arrivals.size();
  for (; turn.taken < delivery.arrivals.size(); ++turn.taken, ++received_views_) {
    const Arrival& arrival = delivery.arrivals[turn.taken];
    const std::int64_t frame = turn.first_frame() + arrival.view;
    if (frame < forgotten_before_ || !is_like_the_rest(delivery.setup->info)) continue;
    first_frame_ = std::min(first_frame_, frame);
    views_[frame] = std::make_shared<const RollingView>(
        RollingView{frame, turn.scan, delivery.setup, arrival, turn.references});
  }
  return has_news;
}

RollingViews RollingWindow::between(std::int64_t first, std::int64_t last) const {
  RollingViews found;
  for (auto view = views_.lower_bound(first); view != views_.end() && view->first <= last; ++view)
    found.push_back(view->second);
  return found;
}

void RollingWindow::forget_before(std::int64_t frame) {
  forgotten_before_ = std::max(forgotten_before_, frame);
  views_.erase(views_.begin(), views_.lower_bound(frame));
  while (turns_.size() > 1 && turns_.front().delivery.ending && turns_[1].first_frame() <= frame) {
    add_faults(turns_.front().scan->inbox.tally(), past_tally_);
    turns_.front().scan->store->discard();
    turns_.pop_front();
  }
}

Tally RollingWindow::tally() const {
  Tally sum = past_tally_;
  for (const Turn& turn : turns_) add_faults(turn.scan->inbox.tally(), sum);
  return sum;
}

}  // namespace conestream::live
