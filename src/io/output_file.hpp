#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <future>
#include <span>
#include <string_view>

#include "base/error.hpp"

namespace conestream {

/// A file that appears under its name only at commit(); destroyed before that, it leaves nothing.
class OutputFile {
 public:
  explicit OutputFile(std::filesystem::path file);
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  void append(std::span<const std::byte> bytes);
  void append(std::string_view text) { append(std::as_bytes(std::span(text))); }
  /// For libraries that write by name.
  const std::filesystem::path& temporary_path() const { return temporary_; }
  /// The disk has the content before the name, so a power cut leaves the old file or the whole new one.
  void commit();

 private:
  void start_disk();
  void flush();

  std::filesystem::path file_;
  std::filesystem::path temporary_;
  int descriptor_ = -1;
  std::uint64_t written_bytes_ = 0;
  std::uint64_t flushed_bytes_ = 0;
  std::future<void> starting_disk_;
  bool committed_ = false;
};

InputError unwritable_error(const std::filesystem::path& file, int cause);
/// From errno.
Error write_failure(const std::filesystem::path& file);

/// Waits until the disk has the name of this file, which is new or has been renamed.
void flush_name(const std::filesystem::path& file);

void write_text_file(const std::filesystem::path& file, std::string_view text);

/// Throws InputError unless a file of this size can be written there.
void check_output(const std::filesystem::path& file, std::uint64_t bytes);

/// Throws InputError, naming `file`, unless the disk that holds `place` has that much room.
void check_space(const std::filesystem::path& file, const std::filesystem::path& place, std::uint64_t bytes);

/// Throws InputError if `output`, or the second file that its format has, is one of the inputs, by any name.
void check_not_an_input(const std::filesystem::path& output, std::span<const std::filesystem::path> inputs);

}  // namespace conestream
