#include "viewer/window.hpp"

#include <GL/glew.h>
#include <GLFW/glfw3.h>
#include <backends/imgui_impl_glfw.h>
#include <backends/imgui_impl_opengl3.h>

#include <algorithm>
#include <cstdlib>

#include "base/error.hpp"
#include "viewer/glfw_loader.hpp"
#include "viewer/painter.hpp"

namespace conestream::viewer {
namespace {

Error glfw_failure() {
  const char* cause = nullptr;
  glfwGetError(&cause);
  return Error{cause != nullptr ? cause : "GLFW gave no reason"};
}

class WindowContext final : public gl::Context {
 public:
  explicit WindowContext(GLFWwindow* window) : window_(window) {
    make_current();
    initialise();
  }
  // The native context outlives this object, and may next be bound to another thread.
  ~WindowContext() override {
    if (!retire()) return;
    glDebugMessageCallback(nullptr, nullptr);
    glfwMakeContextCurrent(nullptr);
  }

 private:
  void make_current() override {
    if (glfwGetCurrentContext() == window_) return;
    glfwMakeContextCurrent(window_);
    if (glfwGetCurrentContext() != window_) throw glfw_failure();
  }

  GLFWwindow* window_;
};

bool is_set(const char* variable) {
  const char* value = std::getenv(variable);
  return value != nullptr && *value != 0;
}

}  // namespace

bool KeyPress::ends_typing() const {
  return key == GLFW_KEY_ENTER || key == GLFW_KEY_KP_ENTER || key == GLFW_KEY_ESCAPE;
}

Window::Window(const std::string& title) {
  if (!is_set("DISPLAY") && !is_set("WAYLAND_DISPLAY")) throw Error("there is no display");
  load_glfw();
  if (glfwInit() == GLFW_FALSE) throw glfw_failure();
  try {
    open(title);
  } catch (...) {
    release();
    throw;
  }
}

Window::~Window() {
  release();
}

void Window::open(const std::string& title) {
  glm::ivec2 size(1280, 800);
  if (GLFWmonitor* monitor = glfwGetPrimaryMonitor()) {
    glm::ivec2 room(0);
    glfwGetMonitorWorkarea(monitor, nullptr, nullptr, &room.x, &room.y);
    if (room.x > 0 && room.y > 0) size = {std::min(size.x, room.x), std::min(size.y, room.y)};
  }
  glfwWindowHint(GLFW_CONTEXT_VERSION_MAJOR, 4);
  glfwWindowHint(GLFW_CONTEXT_VERSION_MINOR, 5);
  glfwWindowHint(GLFW_OPENGL_PROFILE, GLFW_OPENGL_CORE_PROFILE);
  glfwWindowHint(GLFW_DEPTH_BITS, 0);
  glfwWindowHint(GLFW_STENCIL_BITS, 0);
  glfwWindowHint(GLFW_SCALE_TO_MONITOR, GLFW_TRUE);
  glfwWindowHintString(GLFW_X11_CLASS_NAME, "conestream");
  for (const int robustness : {GLFW_LOSE_CONTEXT_ON_RESET, GLFW_NO_ROBUSTNESS}) {
    glfwWindowHint(GLFW_CONTEXT_ROBUSTNESS, robustness);
    window_ = glfwCreateWindow(size.x, size.y, title.c_str(), nullptr, nullptr);
    if (window_ != nullptr) break;
  }
  if (window_ == nullptr) throw glfw_failure();
  glfwWindowHint(GLFW_VISIBLE, GLFW_FALSE);
  hidden_ = glfwCreateWindow(1, 1, "", nullptr, window_);
  if (hidden_ == nullptr) throw glfw_failure();
  glfwSetWindowSizeLimits(window_, 800, 600, GLFW_DONT_CARE, GLFW_DONT_CARE);
  context_ = std::make_unique<WindowContext>(window_);
  glfwSwapInterval(0);  // Frames are paced by their cost, which waiting for the screen would hide.

  glm::dvec2 cursor(0);
  glfwGetCursorPos(window_, &cursor.x, &cursor.y);
  cursor_ = cursor;
  listen();  // First, so that ImGui passes events on.
  ImGui::CreateContext();
  ImGui::GetIO().IniFilename = nullptr;
  ImGui::GetIO().ConfigFlags |= ImGuiConfigFlags_NoMouseCursorChange;
  float content_scale = 1;
  int window_width = 1;
  int frame_width = 1;
  glfwGetWindowContentScale(window_, &content_scale, nullptr);
  glfwGetWindowSize(window_, &window_width, nullptr);
  glfwGetFramebufferSize(window_, &frame_width, nullptr);
  apply_theme(std::max(1.0F, content_scale * window_width / std::max(frame_width, 1)));
  platform_ready_ = ImGui_ImplGlfw_InitForOpenGL(window_, true);
  renderer_ready_ = ImGui_ImplOpenGL3_Init("#version 450 core");
  if (!platform_ready_ || !renderer_ready_) throw Error("Dear ImGui could not load libGL");
}

void Window::listen() {
  static constexpr auto touch = [](GLFWwindow* window) -> Window& {
    Window& self = *static_cast<Window*>(glfwGetWindowUserPointer(window));
    self.had_input_ = true;
    return self;
  };
  glfwSetWindowUserPointer(window_, this);
  glfwSetCursorPosCallback(window_,
                           [](GLFWwindow* window, double x, double y) { touch(window).cursor_ = {x, y}; });
  glfwSetCursorEnterCallback(window_, [](GLFWwindow* window, int) { touch(window); });
  glfwSetMouseButtonCallback(window_, [](GLFWwindow* window, int, int action, int) {
    Window& self = touch(window);
    if (action == GLFW_PRESS) self.pressed_at_ = self.cursor_;
  });
  glfwSetScrollCallback(window_, [](GLFWwindow* window, double, double) { touch(window); });
  glfwSetFramebufferSizeCallback(window_, [](GLFWwindow* window, int, int) { touch(window); });
  glfwSetWindowRefreshCallback(window_, [](GLFWwindow* window) { touch(window); });
  glfwSetKeyCallback(window_, [](GLFWwindow* window, int key, int scancode, int action, int modifiers) {
    Window& self = touch(window);
    if (action == GLFW_RELEASE) return;
    if (key >= 0) self.pressed_keys_.push_back(key);
    const char* name = glfwGetKeyName(key, scancode);
    if (name != nullptr && *name >= 'a' && *name <= 'z') key = GLFW_KEY_A + (*name - 'a');
    self.keys_.push_back({key, (modifiers & GLFW_MOD_CONTROL) != 0});
  });
}

void Window::release() {
  if (renderer_ready_) ImGui_ImplOpenGL3_Shutdown();
  if (platform_ready_) ImGui_ImplGlfw_Shutdown();
  if (ImGui::GetCurrentContext() != nullptr) ImGui::DestroyContext();
  context_.reset();
  glfwTerminate();
}

std::unique_ptr<gl::Context> Window::make_shared_context() const {
  return std::make_unique<WindowContext>(hidden_);
}

bool Window::wait_for_input(double seconds) {
  if (seconds > 0) {
    glfwWaitEventsTimeout(seconds);
  } else {
    glfwPollEvents();
  }
  return std::exchange(had_input_, false);
}

void Window::wake() {
  glfwPostEmptyEvent();
}

bool Window::closed() const {
  return glfwWindowShouldClose(window_) != 0;
}

bool Window::minimised() const {
  return glfwGetWindowAttrib(window_, GLFW_ICONIFIED) != 0;
}

void Window::close() {
  glfwSetWindowShouldClose(window_, GLFW_TRUE);
  glfwHideWindow(window_);
}

void Window::begin_frame() {
  ImGui_ImplOpenGL3_NewFrame();
  ImGui_ImplGlfw_NewFrame();
#if IMGUI_VERSION_NUM < 18700
  // These versions keep no queue of events. When frames are slow, a drag would begin where the mouse had got
  // to, and miss its handle, and a short press of Enter would be lost.
  ImGuiIO& io = ImGui::GetIO();
  if (pressed_at_) io.MousePos = im(*pressed_at_);
  for (const int key : pressed_keys_) io.KeysDown[key] = true;
  ImGui::NewFrame();
  for (const int key : pressed_keys_) io.KeysDown[key] = glfwGetKey(window_, key) == GLFW_PRESS;
#else
  ImGui::NewFrame();
#endif
  pressed_at_.reset();
  pressed_keys_.clear();
}

void Window::draw_interface() {
  ImGui::Render();
  ImGui_ImplOpenGL3_RenderDrawData(ImGui::GetDrawData());
}

void Window::present() {
  glfwSwapBuffers(window_);
  context_->check("drawing the window");
}

}  // namespace conestream::viewer
