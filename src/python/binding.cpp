#include "python/binding.hpp"

#include "base/limits.hpp"

namespace conestream::python {

Images::Images(nb::handle array, const std::string& type, bool big_endian) : buffer_(new Py_buffer{}) {
  if (PyObject_GetBuffer(array.ptr(), buffer_.get(), PyBUF_STRIDES) != 0) throw nb::python_error();
  const std::optional<PixelType> pixel_type = pixel_type_named(type);
  if (buffer_->ndim != 3 || !pixel_type ||
      pixel_bytes(*pixel_type) != static_cast<std::size_t>(buffer_->itemsize)) {
    throw InputError(fmt::format("Expected a three-dimensional array of {}.", type));
  }
  const auto side = [&](int axis) {
    if (buffer_->shape[axis] <= limits::max_views) return static_cast<int>(buffer_->shape[axis]);
    throw InputError(fmt::format("An array's side of {} is past the limit of {}.", buffer_->shape[axis],
                                 limits::max_views));
  };
  const Py_ssize_t* strides = buffer_->strides;
  const api::StridedImage first{static_cast<const std::byte*>(buffer_->buf),
                                *pixel_type,
                                {side(2), side(1)},
                                strides[2],
                                strides[1],
                                big_endian};
  stack_.emplace(first, side(0), strides[0]);
}

nb::object decoded(const std::string& text) {
  return nb::steal(PyUnicode_DecodeUTF8(text.data(), std::ssize(text), "replace"));
}

std::string bytes_text(const nb::bytes& bytes) {
  return {bytes.c_str(), bytes.size()};
}

api::TextOptions text_options(const OptionPairs& options) {
  api::TextOptions texts;
  for (const auto& [name, value] : options) texts[name] = bytes_text(value);
  return texts;
}

nb::object numpy_array(const Result& result) {
  auto* values = new std::shared_ptr<float>(result.values);
  const nb::capsule owner(values,
                          [](void* held) noexcept { delete static_cast<std::shared_ptr<float>*>(held); });
  const glm::vec<3, std::size_t> size(result.grid.size);
  return nb::ndarray<nb::numpy, float>(values->get(), {size.z, size.y, size.x}, owner).cast();
}

nb::tuple volume_tuple(const Result& result) {
  const VolumeLayout layout = api::layout_of(result.grid);
  return nb::make_tuple(numpy_array(result), layout.spacing_mm, layout.origin_mm);
}

Progress throttled(nb::handle callback) {
  return [callback, since_called = Stopwatch(), reported = -1](int done, int total) mutable {
    const bool first_or_last = reported < 0 || done == total;
    if (first_or_last ? done == reported : since_called.seconds() < seconds_between_calls) return;
    const nb::gil_scoped_acquire held;
    callback(done, total);
    reported = done;
    since_called = Stopwatch();
  };
}

}  // namespace conestream::python
