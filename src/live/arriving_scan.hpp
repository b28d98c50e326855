#pragma once

#include "live/source.hpp"

namespace conestream::live {

/// A scan from its first frame on: its messages, the list of its views, and where they are kept. Shared by
/// all who receive, reconstruct and show it.
struct ArrivingScan {
  /// For a program's only scan.
  explicit ArrivingScan(Log& programs_log) : log(programs_log) {}
  /// One of several has a log of its own. Its messages are passed on, with `label` before a warning.
  ArrivingScan(Log& programs_log, const std::string& label)
      : own_log([&programs_log, label](const Log::Entry& entry) {
          entry.level == Log::Level::note ? programs_log.note(entry.text)
                                          : programs_log.warn(label + ": " + entry.text);
        }),
        log(own_log) {}

  Log own_log;
  Log& log;
  Inbox inbox{log};
  std::shared_ptr<ViewStore> store;
  int number = 0;        ///< In its files' names.
  int scans_before = 0;  ///< Since the first that came, with those that were lost whole.
  bool has_new_references = false;
  bool has_recorded_options = false;
};

}  // namespace conestream::live
