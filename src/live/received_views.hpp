#pragma once

#include "live/source.hpp"

namespace conestream::live {

/// A view that had arrived could not be read, and was taken out of the inbox.
class ViewWithdrawn : public Error {
 public:
  using Error::Error;
};

/// ViewStore::read(), but throws ViewWithdrawn for a file that has gone bad.
void read_arrival(ViewStore& store, Inbox& inbox, const Setup& setup, const Arrival& arrival, Range rows,
                  Image& image);

/// The views of a finished scan in their planned order, as a batch run would be given them.
class ReceivedViews final : public ImageStack {
 public:
  ReceivedViews(ViewStore& store, Inbox& inbox, const Delivery& delivery);

  const std::vector<Arrival>& arrivals() const { return arrivals_; }
  std::vector<Pose> poses() const;
  std::vector<int> missing_views() const;
  /// Whether every view came, from where it was planned.
  bool is_as_planned() const { return poses() == setup_->poses; }

 private:
  void fill(int frame, Range rows, Image& image) override;

  ViewStore& store_;
  Inbox& inbox_;
  std::shared_ptr<const Setup> setup_;
  std::vector<Arrival> arrivals_;
};

}  // namespace conestream::live
