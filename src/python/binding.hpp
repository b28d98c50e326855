// What the bindings share.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "base/checkpoint.hpp"
#include "base/stopwatch.hpp"
#include "python/whole_scan.hpp"

namespace conestream::python {

namespace nb = nanobind;

using Triple = std::array<double, 3>;
using ViewRows = std::vector<std::array<double, 12>>;
using OptionPairs = std::vector<std::pair<std::string, nb::bytes>>;
using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

/// Keeps an array's memory in place. nb::ndarray would refuse the other byte order and unaligned strides.
class Images {
 public:
  Images(nb::handle array, const std::string& type, bool big_endian);

  const ArrayStack& stack() const { return *stack_; }
  Grid grid(const Triple& spacing_mm, const Triple& origin_mm) const {
    return {{stack_->info().size.columns, stack_->info().size.rows, stack_->info().frames},
            {spacing_mm[0], spacing_mm[1], spacing_mm[2]},
            {origin_mm[0], origin_mm[1], origin_mm[2]}};
  }

 private:
  struct Release {
    void operator()(Py_buffer* buffer) const {
      PyBuffer_Release(buffer);
      delete buffer;
    }
  };
  std::unique_ptr<Py_buffer, Release> buffer_;
  std::optional<ArrayStack> stack_;
};

/// Shared with a stream, whose threads write to it until they end.
struct SharedLog {
  std::shared_ptr<Log> log = std::make_shared<Log>();
};

/// Messages quote file names, which need not be UTF-8.
nb::object decoded(const std::string& text);
std::string bytes_text(const nb::bytes& bytes);
api::TextOptions text_options(const OptionPairs& options);

nb::object numpy_array(const Result& result);
/// The voxels, their spacing and their origin.
nb::tuple volume_tuple(const Result& result);

// Taking the GIL from a busy thread costs milliseconds, so it is not done for every view.
constexpr double seconds_between_calls = 0.1;

/// Without the GIL, but so that Python sees Ctrl-C.
template <class Work>
auto interruptibly(const Work& work) {
  const nb::gil_scoped_release released;
  const CheckpointScope scope([since_checked = Stopwatch()]() mutable {
    if (since_checked.seconds() < seconds_between_calls) return;
    const nb::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    since_checked = Stopwatch();
  });
  return work();
}

/// Calls back with the GIL: first, last, and seldom between.
Progress throttled(nb::handle callback);

void bind_drawing(nb::module_& module);
void bind_options(nb::module_& module);
void bind_messages(nb::module_& module);
void bind_operators(nb::module_& module);
void bind_stream(nb::module_& module);
void bind_scan(nb::module_& module);
void bind_phantom(nb::module_& module);

}  // namespace conestream::python
