#pragma once

#include <atomic>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <thread>

#include "base/log.hpp"
#include "base/stopwatch.hpp"
#include "geometry/grid.hpp"
#include "io/descriptor.hpp"

namespace conestream::live {

/// Sends the newest volume to each OpenIGTLink client, from a thread of its own. A client that is slow misses
/// some, and holds up nothing.
class IgtlServer {
 public:
  /// `endpoint` is PORT, on the loopback interface, or HOST:PORT. Throws InputError if it is bad or taken.
  IgtlServer(std::string_view endpoint, Log& log);
  /// Gives clients a few seconds to take the last volume.
  ~IgtlServer();
  IgtlServer(const IgtlServer&) = delete;
  IgtlServer& operator=(const IgtlServer&) = delete;

  /// With the port that was chosen, if any would do.
  const std::string& endpoint() const { return endpoint_; }
  /// Whether some client has all that there is.
  bool has_idle_client() const { return has_idle_client_; }
  /// Returns at once. A client that connects later gets it too.
  void publish(Volume volume);

 private:
  struct Message {
    Volume volume;
    std::string header;
  };
  struct Client {
    Descriptor socket;
    std::shared_ptr<const Message> sending;
    std::size_t sent_bytes = 0;
    int serial = 0;  // Of the last message that it was given.
    Stopwatch stalled;
  };

  void serve();
  void take_published();
  void wait_and_accept();
  /// False if the client is gone, or is given up.
  bool exchange(Client& client, double patience_seconds);

  Log& log_;
  std::string endpoint_;
  Descriptor listener_;
  std::mutex mutex_;
  std::optional<Volume> published_;
  std::atomic<bool> has_idle_client_ = false;
  std::atomic<bool> closing_ = false;
  // For the thread alone.
  std::list<Client> clients_;
  std::shared_ptr<const Message> newest_;
  int serial_ = 0;
  std::thread thread_;
};

}  // namespace conestream::live
