#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace conestream::live {

/// Whether the text is PORT, HOST:PORT or SCHEME://..., rather than the name of a folder.
bool is_endpoint(std::string_view text);
/// As ZeroMQ takes it; a bare port is on the loopback interface. Throws InputError.
std::string full_endpoint(std::string_view text);

/// A ZeroMQ socket that carries a header and pixels. One thread at a time.
class Socket {
 public:
  enum class Pattern { pull, subscribe, push };
  enum class Side { bind, connect };
  /// Valid until the next receive().
  struct Message {
    std::string_view header;
    std::span<const std::byte> pixels;
    int parts = 0;
  };

  /// Throws InputError if the endpoint is bad or taken.
  Socket(Pattern pattern, Side side, std::string_view endpoint);
  ~Socket();
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;

  /// With the port that was chosen, if any would do.
  const std::string& endpoint() const { return endpoint_; }
  std::optional<Message> receive(std::chrono::milliseconds patience);
  /// False if no receiver had room in time. Without pixels the message has one part.
  bool send(std::string_view header, std::span<const std::byte> pixels, std::chrono::milliseconds patience);
  /// Closing waits this long for messages that are still on their way out.
  void set_linger(std::chrono::milliseconds linger);

 private:
  struct Handles;

  std::string endpoint_;
  std::unique_ptr<Handles> handles_;
};

}  // namespace conestream::live
