#include "cli/console.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

namespace conestream::cli {
namespace {

constexpr const char* erase_line = "\r\x1b[K";

int terminal_columns() {
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace

Console::Console()
    : log_([this](const Log::Entry& entry) {
        if (entry.level == Log::Level::warning) {
          print_line("warning: ", entry.text);
        } else {
          say(entry.text);
        }
      }),
      terminal_(isatty(STDERR_FILENO) != 0) {}

void Console::say(std::string_view text) {
  if (!quiet_) print_line("", text);
}

void Console::fail(std::string_view text) {
  print_line("error: ", text);
}

void Console::print_line(std::string_view prefix, std::string_view text) {
  // Messages quote files, whose control characters must not reach the terminal.
  std::string line(text);
  std::ranges::replace_if(
      line, [](unsigned char letter) { return letter < ' ' && letter != '\n' && letter != '\t'; }, '?');
  const std::scoped_lock lock(mutex_);
  std::fputs(fmt::format("{}{}{}\n", bar_shown_ ? erase_line : "", prefix, line).c_str(), stderr);
  bar_shown_ = false;
}

void Console::end_progress() {
  const std::scoped_lock lock(mutex_);
  if (bar_shown_) std::fputs(erase_line, stderr);
  bar_shown_ = false;
}

void Console::progress(double done, double total, std::string_view unit, std::string_view detail) {
  if (quiet_ || !terminal_) return;
  const std::scoped_lock lock(mutex_);
  if (last_done_ < 0 || done < last_done_) since_start_.restart();
  last_done_ = done;
  if (bar_shown_ && done < total && since_drawn_.seconds() < 0.1) return;
  since_drawn_.restart();

  std::string text = fmt::format(" {:.0f}/{:.0f} {}", std::floor(done), total, unit);
  if (done > 0 && since_start_.seconds() > 0.01) {
    const double rate = done / since_start_.seconds();
    const long left_s = std::lround(std::max(total - done, 0.0) / rate);
    text += fmt::format(", {:.1f}/s, {}:{:02} left", rate, left_s / 60, left_s % 60);
  }
  if (!detail.empty()) text += fmt::format(", {}", detail);
  const int room = terminal_columns() - 1;
  text.resize(std::min<std::size_t>(text.size(), room));
  const int width = std::min(room - static_cast<int>(text.size()), 30);
  std::string bar;
  for (int cell = 0; cell < width; ++cell) bar += cell + 0.5 < width * done / total ? "█" : "░";
  std::fputs((erase_line + bar + text).c_str(), stderr);
  bar_shown_ = true;
}

}  // namespace conestream::cli
