#pragma once

#include <glm/vec2.hpp>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "gl/context.hpp"

struct GLFWwindow;

namespace conestream::viewer {

struct KeyPress {
  int key;  ///< GLFW's code; for a letter, that of the letter on the user's layout.
  bool control;

  bool ends_typing() const;
};

/// The one window, with Dear ImGui set up in it. For the main thread, where its context stays current.
class Window {
 public:
  /// Throws Error, saying why, if there is no display or it has no OpenGL 4.5.
  explicit Window(const std::string& title);
  ~Window();
  Window(const Window&) = delete;
  Window& operator=(const Window&) = delete;

  gl::Context& context() { return *context_; }
  /// A context that shares this one's textures, current on the calling thread until it is destroyed there.
  /// One at a time.
  std::unique_ptr<gl::Context> make_shared_context() const;

  /// Handles events, waiting this long for the first. Returns whether the user did anything.
  bool wait_for_input(double seconds);
  /// Ends that wait. From any thread.
  static void wake();
  std::vector<KeyPress> take_keys() { return std::exchange(keys_, {}); }
  bool closed() const;
  bool minimised() const;
  void close();

  void begin_frame();
  /// Draws ImGui's lists over what is in the frame.
  void draw_interface();
  void present();

 private:
  void open(const std::string& title);
  void listen();
  void release();

  GLFWwindow* window_ = nullptr;
  GLFWwindow* hidden_ = nullptr;
  std::unique_ptr<gl::Context> context_;
  bool platform_ready_ = false;
  bool renderer_ready_ = false;
  bool had_input_ = true;
  std::vector<KeyPress> keys_;
  glm::vec2 cursor_{0};
  // Since the last frame.
  std::optional<glm::vec2> pressed_at_;
  std::vector<int> pressed_keys_;
};

}  // namespace conestream::viewer
