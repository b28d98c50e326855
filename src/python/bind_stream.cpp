#include "api/stream.hpp"
#include "python/binding.hpp"

namespace conestream::python {

void bind_stream(nb::module_& module) {
  const auto construct = [](api::Stream* place, const Setup& setup, const SharedLog& shared) {
    new (place) api::Stream(setup.scan, setup.first_pixel_mm, shared.log);
  };
  const auto push = [](api::Stream& stream, std::optional<int> view, const Images& frame) {
    stream.push(view, frame.stack().image(0));
  };
  const auto snapshot = [](api::Stream& stream) {
    const Result result(stream.grid());
    {
      const nb::gil_scoped_release released;
      stream.snapshot(result.slices({0, result.grid.size.z}));
    }
    return volume_tuple(result);
  };
  nb::class_<api::Stream>(module, "Stream")
      .def("__init__", construct, WithoutGil())
      .def("views", &api::Stream::views)
      .def("push", push, nb::arg().none(), nb::arg(), WithoutGil())
      .def("snapshot", snapshot)
      .def("finish", [](api::Stream& stream) { interruptibly([&] { stream.finish(); }); });
}

}  // namespace conestream::python
