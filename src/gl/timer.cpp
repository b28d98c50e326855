#include "gl/timer.hpp"

namespace conestream::gl {

void Timer::stamp() {
  GLuint id = 0;
  glCreateQueries(GL_TIMESTAMP, 1, &id);
  stamps_.emplace_back(id, "timestamp");
  glQueryCounter(id, GL_TIMESTAMP);
}

void Timer::start() {
  if (stamps_.size() % 2 != 0) stamps_.pop_back();  // An exception came between start() and stop().
  while (!stamps_.empty()) {
    GLint ready = GL_FALSE;
    glGetQueryObjectiv(stamps_[1].id(), GL_QUERY_RESULT_AVAILABLE, &ready);
    if (ready == GL_FALSE) break;
    collect_oldest();
  }
  stamp();
}

void Timer::stop() {
  stamp();
}

void Timer::collect_oldest() {
  GLuint64 start_ns = 0;
  GLuint64 stop_ns = 0;
  glGetQueryObjectui64v(stamps_[0].id(), GL_QUERY_RESULT, &start_ns);
  glGetQueryObjectui64v(stamps_[1].id(), GL_QUERY_RESULT, &stop_ns);
  if (start_ns != 0 && stop_ns > start_ns) seconds_ += 1e-9 * static_cast<double>(stop_ns - start_ns);
  stamps_.pop_front();
  stamps_.pop_front();
}

double Timer::total_seconds() {
  while (stamps_.size() >= 2) collect_oldest();
  return seconds_;
}

}  // namespace conestream::gl
