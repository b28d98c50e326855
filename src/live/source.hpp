#pragma once

#include "live/inbox.hpp"
#include "live/socket.hpp"

namespace conestream::live {

/// Where the views of a scan are kept.
class ViewStore {
 public:
  virtual ~ViewStore() = default;
  /// Safe from any thread. Throws InputError if the file no longer holds that view.
  virtual void read(const Setup& setup, const Arrival& arrival, Range rows, Image& image) = 0;
  /// The folder or the endpoint.
  virtual std::string name() const = 0;
  /// The file that keeps the frames, if the source needs one.
  virtual std::optional<std::filesystem::path> spool() const { return std::nullopt; }
  /// These two are for a spool whose scan is over. It takes options over those that it has, or is deleted.
  virtual void record_options(const std::vector<Setting>& /*options*/) {}
  virtual void discard() {}
};

/// Where one scan's frames come from. A Receiver's thread makes these calls.
class Source : public ViewStore {
 public:
  enum class Activity { none, some, end_message };

  /// Lists what has arrived. Waits a moment if nothing has.
  virtual Activity poll(Inbox& inbox) = 0;
  /// The last look before the scan is declared over. It may withdraw views, and a complete scan then goes on.
  virtual void conclude(Inbox& inbox) = 0;
  /// After the scan is over: hears a sender out, so that it is not left waiting.
  virtual void linger(Inbox& /*inbox*/) {}
};

struct SocketOptions {
  std::string endpoint;
  Socket::Side side = Socket::Side::bind;
  Socket::Pattern pattern = Socket::Pattern::pull;
  std::filesystem::path spool;
  int first_frame = 0;
};

/// Opens the socket and the spool. The log must outlive the source.
std::unique_ptr<Source> open_socket_source(const SocketOptions& options, Scan scan, Log& log);

struct FolderOptions {
  std::filesystem::path input;  ///< A folder, which need not exist yet, or a glob in one.
  Settings flags;
  OptionSpecs known;                           ///< What a settings file may set.
  std::vector<std::filesystem::path> outputs;  ///< Never taken for frames, whatever number they are given.
  double settle_seconds = 0.1;
  std::optional<int> first_frame;
  bool endless = false;  ///< As in Setup.
  /// The flats or darks to use where the folder has none.
  std::function<std::vector<std::filesystem::path>(FileRole role)> earlier_references;
};

std::unique_ptr<Source> open_folder_source(FolderOptions options, Log& log);
/// Warns if it is not there yet. Throws InputError if it is no folder, or is closed to us.
void check_watched_folder(const std::filesystem::path& folder, Log& log);
/// The folder that a watched folder or glob lies in.
std::filesystem::path watched_folder(const std::filesystem::path& input);
/// The flags over what the folder's scan.toml and its scanner's settings file say, whatever images it holds
/// so far.
Scan describe_growing_folder(const FolderOptions& options, Log& log);

/// Gives a scan that has no flats, or no darks, those of `options.earlier_references`.
void add_earlier_references(const FolderOptions& options, const StackInfo& views, Scan& scan, Log& log);

/// Whether flats or darks that come with the frames are used, or what the options say in their place.
bool wants_references(const Settings& settings, StackOptions::Part part);

}  // namespace conestream::live
