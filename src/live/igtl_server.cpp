#include "live/igtl_server.hpp"

#include <netdb.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <span>
#include <system_error>
#include <utility>

#include "base/error.hpp"
#include "live/igtl_message.hpp"
#include "live/socket.hpp"

namespace conestream::live {
namespace {

// Each may hold a volume in memory.
constexpr std::size_t most_igtl_clients = 4;

bool would_block() {
  return errno == EAGAIN || errno == EINTR;
}

}  // namespace

IgtlServer::IgtlServer(std::string_view endpoint, Log& log) : log_(log) {
  const std::string address = full_endpoint(endpoint);
  const auto refusal = [&](std::string_view cause) {
    return InputError(
        fmt::format("--igtl cannot listen on {}: {}. Give another PORT or HOST:PORT.", endpoint, cause));
  };
  if (!address.starts_with("tcp://")) throw refusal("OpenIGTLink needs TCP");
  const std::size_t colon = address.rfind(':');
  const std::string host = address.substr(6, colon - 6);
  const std::string port = address.ends_with('*') ? "0" : address.substr(colon + 1);
  const std::string bare_host = host == "*"             ? "0.0.0.0"
                                : host.starts_with('[') ? host.substr(1, host.size() - 2)
                                                        : host;

  addrinfo wanted{};
  wanted.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (const int status = ::getaddrinfo(bare_host.c_str(), port.c_str(), &wanted, &found); status != 0)
    throw refusal(::gai_strerror(status));
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, ::freeaddrinfo);
  listener_ = Descriptor(::socket(found->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const int on = 1;
  ::setsockopt(listener_, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
  if (::bind(listener_, found->ai_addr, found->ai_addrlen) != 0 || ::listen(listener_, 8) != 0)
    throw refusal(std::generic_category().message(errno));

  std::array<char, NI_MAXSERV> chosen_port{};
  ::getsockname(listener_, found->ai_addr, &found->ai_addrlen);
  ::getnameinfo(found->ai_addr, found->ai_addrlen, nullptr, 0, chosen_port.data(), chosen_port.size(),
                NI_NUMERICSERV);
  endpoint_ = fmt::format("{}:{}", host, chosen_port.data());
  thread_ = std::thread(&IgtlServer::serve, this);
}

IgtlServer::~IgtlServer() {
  closing_ = true;
  thread_.join();
}

void IgtlServer::publish(Volume volume) {
  const std::scoped_lock lock(mutex_);
  published_ = std::move(volume);
  has_idle_client_ = false;
}

void IgtlServer::serve() {
  constexpr double longest_goodbye_seconds = 30;
  std::optional<Stopwatch> since_closing;
  while (true) {
    if (closing_ && !since_closing) {
      since_closing.emplace();
      for (Client& client : clients_) client.stalled.restart();
    }
    wait_and_accept();
    take_published();
    clients_.remove_if([&](Client& client) { return !exchange(client, since_closing ? 3 : 60); });
    const auto is_idle = [&](const Client& client) { return !client.sending && client.serial == serial_; };
    const std::scoped_lock lock(mutex_);
    has_idle_client_ = !published_ && std::ranges::any_of(clients_, is_idle);
    const bool all_have_it = clients_.empty() || (!published_ && std::ranges::all_of(clients_, is_idle));
    if (since_closing && (all_have_it || since_closing->seconds() > longest_goodbye_seconds)) return;
  }
}

void IgtlServer::take_published() {
  std::unique_lock lock(mutex_);
  // The checksum reads every voxel, so it waits until someone wants them.
  if (!published_ ||
      std::ranges::all_of(clients_, [](const Client& client) { return client.sending != nullptr; }))
    return;
  Message message{*std::exchange(published_, std::nullopt)};
  lock.unlock();
  message.header = igtl_image_header(message.volume);
  newest_ = std::make_shared<const Message>(std::move(message));
  ++serial_;
}

void IgtlServer::wait_and_accept() {
  std::vector<pollfd> sockets{{listener_, POLLIN}};
  for (const Client& client : clients_)
    sockets.push_back({client.socket, static_cast<short>(POLLIN | (client.sending ? POLLOUT : 0))});
  ::poll(sockets.data(), sockets.size(), 20);
  Descriptor accepted(::accept4(listener_, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (accepted < 0) return;
  if (clients_.size() < most_igtl_clients) {
    clients_.emplace_back().socket = std::move(accepted);
  } else {
    log_.warn(fmt::format("An OpenIGTLink client was turned away: {} are connected.", most_igtl_clients));
  }
}

bool IgtlServer::exchange(Client& client, double patience_seconds) {
  // Nothing that a client says is acted on.
  std::array<char, 65536> ignored;
  const ssize_t received = ::recv(client.socket, ignored.data(), ignored.size(), 0);
  if (received == 0 || (received < 0 && !would_block())) return false;

  if (!client.sending && client.serial != serial_) {
    client.sending = newest_;
    client.serial = serial_;
    client.sent_bytes = 0;
    client.stalled.restart();
  }
  while (client.sending) {
    const std::span<const std::byte> header = std::as_bytes(std::span(client.sending->header));
    const std::span<const std::byte> rest = client.sent_bytes < header.size()
                                                ? header.subspan(client.sent_bytes)
                                                : std::as_bytes(std::span(client.sending->volume.voxels))
                                                      .subspan(client.sent_bytes - header.size());
    if (rest.empty()) {
      client.sending.reset();
      break;
    }
    const ssize_t sent = ::send(client.socket, rest.data(), rest.size(), MSG_NOSIGNAL);
    if (sent < 0) return would_block() && client.stalled.seconds() < patience_seconds;
    client.sent_bytes += sent;
    client.stalled.restart();
  }
  return true;
}

}  // namespace conestream::live
