#include "live/receiver.hpp"

namespace conestream::live {

bool wants_references(const Settings& settings, StackOptions::Part part) {
  if (settings.text("values") == "line-integrals") return false;
  if (part == StackOptions::Part::darks) return !settings.has("dark");
  return !settings.has("flat") && settings.text("i0").value_or("auto") == "auto";
}

Receiver::Receiver(Source& source, Inbox& inbox, double timeout_seconds, std::function<bool()> stop_requested)
    : source_(source),
      inbox_(inbox),
      timeout_seconds_(timeout_seconds),
      stop_requested_(std::move(stop_requested)),
      thread_([this] {
        try {
          const Ending ending = receive();
          inbox_.close(ending);
          if (ending == Ending::complete) source_.linger(inbox_);
        } catch (...) {
          inbox_.close(Ending::failure, std::current_exception());
        }
      }) {}

Receiver::~Receiver() {
  abandoned_ = true;
  thread_.join();
}

bool has_drained(const std::optional<Stopwatch>& since_request, bool has_more) {
  constexpr double longest_drain_seconds = 0.5;
  return since_request && (!has_more || since_request->seconds() > longest_drain_seconds);
}

Ending Receiver::receive() {
  constexpr double straggler_seconds = 2;
  Stopwatch idle;
  std::optional<Stopwatch> since_request;
  bool started = false;
  while (true) {
    if (!since_request && (abandoned_ || stop_requested_())) since_request.emplace();
    const Source::Activity activity = source_.poll(inbox_);
    started = started || inbox_.has_views();
    if (activity != Source::Activity::none) idle.restart();
    idle_seconds_ = idle.seconds();

    std::optional<Ending> ending;
    if (started && idle_seconds_ > timeout_seconds_) ending = Ending::time_out;
    if (is_overtaken_ && idle_seconds_ > straggler_seconds) ending = Ending::next_scan;
    if (has_drained(since_request, activity != Source::Activity::none)) ending = Ending::request;
    if (activity == Source::Activity::end_message) ending = Ending::end_message;
    if (!ending && !inbox_.is_complete()) continue;
    source_.conclude(inbox_);
    if (inbox_.is_complete() && ending != Ending::end_message) return Ending::complete;
    if (ending) return *ending;
  }
}

}  // namespace conestream::live
