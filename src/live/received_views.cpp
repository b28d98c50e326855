#include "live/received_views.hpp"

#include <algorithm>

namespace conestream::live {

void read_arrival(ViewStore& store, Inbox& inbox, const Setup& setup, const Arrival& arrival, Range rows,
                  Image& image) {
  try {
    store.read(setup, arrival, rows, image);
  } catch (const InputError& error) {
    inbox.count(FrameFault::unreadable, fmt::format("A file is skipped. {}", error.what()));
    inbox.withdraw(arrival.file);
    throw ViewWithdrawn(error.what());
  }
}

ReceivedViews::ReceivedViews(ViewStore& store, Inbox& inbox, const Delivery& delivery)
    : ImageStack(delivery.setup->info),
      store_(store),
      inbox_(inbox),
      setup_(delivery.setup),
      arrivals_(delivery.arrivals) {
  std::ranges::sort(arrivals_, {}, &Arrival::view);
  info_.frames = static_cast<int>(arrivals_.size());
  for (const Arrival& arrival : arrivals_) {
    if (files_.empty() || files_.back() != arrival.file) files_.push_back(arrival.file);
  }
}

void ReceivedViews::fill(int frame, Range rows, Image& image) {
  read_arrival(store_, inbox_, *setup_, arrivals_[frame], rows, image);
}

std::vector<Pose> ReceivedViews::poses() const {
  std::vector<Pose> poses(arrivals_.size());
  std::ranges::transform(arrivals_, poses.begin(), &Arrival::pose);
  return poses;
}

std::vector<int> ReceivedViews::missing_views() const {
  std::vector<int> missing;
  for (int view = 0; view < std::ssize(setup_->poses); ++view) {
    if (!std::ranges::binary_search(arrivals_, view, {}, &Arrival::view)) missing.push_back(view);
  }
  return missing;
}

}  // namespace conestream::live
