#pragma once

#include <functional>
#include <mutex>
#include <string>
#include <vector>

namespace conestream {

/// Collects what a run assumed or doubted, for the terminal and the report. Safe from any thread.
class Log {
 public:
  enum class Level { note, warning };
  struct Entry {
    Level level;
    std::string text;
  };
  using Sink = std::function<void(const Entry&)>;

  explicit Log(Sink sink = {}) : sink_(std::move(sink)) {}

  /// One line for an automatic choice, naming the option that overrides it.
  void note(std::string text) { add({Level::note, std::move(text)}); }
  void warn(std::string text) { add({Level::warning, std::move(text)}); }
  std::vector<Entry> entries() const;

 private:
  void add(Entry entry);

  Sink sink_;
  mutable std::mutex mutex_;
  std::vector<Entry> entries_;
};

}  // namespace conestream
