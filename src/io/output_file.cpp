#include "io/output_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <system_error>
#include <utility>

#include "base/checkpoint.hpp"
#include "base/error.hpp"
#include "base/machine.hpp"
#include "io/images/formats.hpp"
#include "io/images/volume_file.hpp"

namespace conestream {
namespace {

constexpr std::size_t flush_bytes = std::size_t{16} << 20;

/// Whether a flush has lost data. Some file systems merely have no such call.
bool flush_failed(int status) {
  return status != 0 && errno != EINVAL && errno != ENOSYS && errno != ENOTSUP && errno != EPERM;
}

}  // namespace

InputError unwritable_error(const std::filesystem::path& file, int cause) {
  if (cause == ENOENT)
    return file_error(file, "its folder does not exist", "Create it, or write somewhere else");
  return file_error(file, "cannot be written: " + std::generic_category().message(cause),
                    "Write somewhere else");
}

Error write_failure(const std::filesystem::path& file) {
  return Error{fmt::format("{}: writing failed: {}. Check the disk and its free space.", file.string(),
                           std::generic_category().message(errno))};
}

OutputFile::OutputFile(std::filesystem::path file) : file_(std::move(file)) {
  struct stat existing{};
  const bool exists = ::stat(file_.c_str(), &existing) == 0;
  if (exists && S_ISDIR(existing.st_mode)) throw file_error(file_, "is a folder", "Name a file to write");
  if (!exists && errno != ENOENT) throw unwritable_error(file_, errno);
  if (exists && ::access(file_.c_str(), W_OK) != 0) throw unwritable_error(file_, errno);
  if (exists && !S_ISREG(existing.st_mode)) {
    // A device or a pipe, such as /dev/stdout, cannot be replaced.
    temporary_ = file_;
    descriptor_ = ::open(file_.c_str(), O_WRONLY | O_CLOEXEC);
  } else {
    if (exists && std::filesystem::is_symlink(file_)) file_ = std::filesystem::canonical(file_);
    static std::atomic<unsigned> serial = 0;
    do {
      temporary_ = file_.parent_path() / fmt::format(".conestream-{}-{}.partial", ::getpid(), serial++);
      descriptor_ = ::open(temporary_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    } while (descriptor_ < 0 && errno == EEXIST);
    if (exists && descriptor_ >= 0) ::fchmod(descriptor_, existing.st_mode & 0777);
  }
  if (descriptor_ < 0) throw unwritable_error(file_, errno);
}

OutputFile::~OutputFile() {
  if (starting_disk_.valid()) starting_disk_.wait();
  if (descriptor_ >= 0) ::close(descriptor_);
  if (!committed_ && temporary_ != file_) ::unlink(temporary_.c_str());
}

void OutputFile::append(std::span<const std::byte> bytes) {
  while (!bytes.empty()) {
    const ssize_t count = ::write(descriptor_, bytes.data(), std::min(bytes.size(), flush_bytes));
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) throw write_failure(file_);
    bytes = bytes.subspan(count);
    written_bytes_ += count;
    if (written_bytes_ - flushed_bytes_ >= flush_bytes) {
      start_disk();
      checkpoint();
    }
  }
}

// Little is then left for commit() to wait for. Queueing the pages takes time too, so another thread does it.
void OutputFile::start_disk() {
  const std::uint64_t first = std::exchange(flushed_bytes_, written_bytes_ / 4096 * 4096);
  if (starting_disk_.valid()) starting_disk_.wait();
  starting_disk_ = std::async(std::launch::async, [this, first, end = flushed_bytes_] {
    ::sync_file_range(descriptor_, static_cast<off_t>(first), static_cast<off_t>(end - first),
                      SYNC_FILE_RANGE_WRITE);
    // A disk that keeps up gives its pages back for the next piece: new ones can take longer than it does.
    if (const std::uint64_t behind = first - 2 * flush_bytes; first >= 2 * flush_bytes)
      ::posix_fadvise(descriptor_, static_cast<off_t>(behind), static_cast<off_t>(end - first),
                      POSIX_FADV_DONTNEED);
  });
}

void OutputFile::flush() {
  // In pieces, since fsync() cannot be interrupted and a slow disk may be far behind.
  for (std::uint64_t offset = 0; offset < flushed_bytes_; offset += flush_bytes) {
    checkpoint();
    if (flush_failed(::sync_file_range(descriptor_, static_cast<off_t>(offset), flush_bytes,
                                       SYNC_FILE_RANGE_WAIT_BEFORE))) {
      throw write_failure(file_);
    }
  }
  if (flush_failed(::fsync(descriptor_))) throw write_failure(file_);
}

void OutputFile::commit() {
  if (starting_disk_.valid()) starting_disk_.wait();
  const bool renamed = temporary_ != file_;
  if (renamed) flush();
  const int closed = ::close(descriptor_);
  descriptor_ = -1;
  if (closed != 0) throw write_failure(file_);
  if (renamed && ::rename(temporary_.c_str(), file_.c_str()) != 0) throw write_failure(file_);
  committed_ = true;
  if (renamed) flush_name(file_);
}

void flush_name(const std::filesystem::path& file) {
  const Descriptor folder(::open((file.parent_path() / ".").c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  // A folder may be writable and not readable.
  if (folder >= 0 && flush_failed(::fsync(folder))) throw write_failure(file);
}

void write_text_file(const std::filesystem::path& file, std::string_view text) {
  OutputFile output(file);
  output.append(text);
  output.commit();
}

void check_output(const std::filesystem::path& file, std::uint64_t bytes) {
  std::error_code error;
  // Opening a pipe just to try it would end its reader's input.
  if (std::filesystem::is_other(file, error)) return;
  const OutputFile trial(file);
  check_space(file, trial.temporary_path(), bytes);
}

void check_space(const std::filesystem::path& file, const std::filesystem::path& place, std::uint64_t bytes) {
  std::error_code error;
  const std::uintmax_t available = std::filesystem::space(place, error).available;
  if (!error && available < bytes) {
    throw file_error(
        file,
        fmt::format("needs {}, but its disk has {} free", format_bytes(static_cast<double>(bytes)),
                    format_bytes(static_cast<double>(available))),
        "Free some space, write somewhere else or ask for a smaller volume");
  }
}

void check_not_an_input(const std::filesystem::path& output, std::span<const std::filesystem::path> inputs) {
  for (const std::filesystem::path& written : {output, companion_file(output).value_or("")}) {
    std::error_code error;
    const bool is_folder = std::filesystem::is_directory(written, error) && is_folder_format(written);
    if (!is_folder && !std::filesystem::is_regular_file(written, error)) continue;
    for (const std::filesystem::path& input : inputs) {
      checkpoint();
      if (std::filesystem::equivalent(written, is_folder ? input.parent_path() / "." : input, error)) {
        throw file_error(written, fmt::format("would overwrite the input {}", input.string()),
                         "Choose another name for the output");
      }
    }
  }
}

}  // namespace conestream
