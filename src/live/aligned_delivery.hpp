#pragma once

#include <map>

#include "live/inbox.hpp"
#include "recon/direct/direct_feed.hpp"

namespace conestream::live {

/// The options that the user has changed in the window, by name.
using AlignmentOptions = std::map<std::string, std::string>;

Alignment alignment_of(const Setup& setup);
/// Those in which the two differ.
AlignmentOptions options_between(const Alignment& given, const Alignment& wanted);
/// "--axis-column 23.5 --filter hann"
std::string as_flags(const AlignmentOptions& options);
/// The options that turn poses as they arrived into those of `aligned`.
std::vector<Setting> options_for_spool(const Delivery& aligned);

/// One reader's copy of an inbox, as it would be had these options been given from the start.
class AlignedDelivery {
 public:
  const Delivery& operator*() const { return options_.empty() ? given_ : aligned_; }
  const Delivery* operator->() const { return &**this; }
  /// In place of the delivery's own: it changes with the options too.
  int revision() const { return revision_; }

  /// As Inbox::collect().
  void collect(Inbox& inbox, std::optional<int> taken, std::chrono::milliseconds patience);
  /// Options that differ from the last make a new revision.
  void align(const AlignmentOptions& options);
  const AlignmentOptions& options() const { return options_; }
  const Delivery& as_given() const { return given_; }

 private:
  void revise();
  void catch_up();

  AlignmentOptions options_;
  Delivery given_;
  Delivery aligned_;  // Empty without options.
  int revision_ = 0;
};

}  // namespace conestream::live
