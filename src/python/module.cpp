// conestream._core. Its types are in python/conestream/_core.pyi, and the public API is built on it in
// Python.
#include "base/embedded.hpp"
#include "io/images/volume_file.hpp"
#include "python/binding.hpp"

namespace conestream::python {
namespace {

std::vector<float> first_frame(const Images* images) {
  if (images == nullptr) return {};
  std::vector<float> pixels(images->stack().info().size.pixel_count());
  images->stack().copy({0, 1}, pixels.data());
  return pixels;
}

void bind_arguments(nb::module_& module) {
  nb::class_<Images>(module, "Images").def(nb::init<nb::handle, const std::string&, bool>());
  const auto construct = [](Setup* place, int columns, int rows, const OptionPairs& options,
                            std::vector<double> angles_deg, ViewRows matrices, ViewRows vectors,
                            const Images* flat, const Images* dark,
                            std::optional<std::array<double, 2>> first_pixel_mm) {
    Setup setup{{columns, rows, text_options(options), std::move(angles_deg), std::move(matrices),
                 std::move(vectors), first_frame(flat), first_frame(dark)}};
    if (first_pixel_mm) setup.first_pixel_mm = {first_pixel_mm->front(), first_pixel_mm->back()};
    new (place) Setup(std::move(setup));
  };
  nb::class_<Setup>(module, "Setup")
      .def("__init__", construct, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
           nb::arg().none(), nb::arg().none(), nb::arg().none());
}

void bind_functions(nb::module_& module) {
  module.def("reconstruct",
             [](const Setup& setup, const Images& views, const SharedLog& shared, nb::handle progress) {
               return volume_tuple(interruptibly([&] {
                 return reconstruct_array(setup, views.stack(), *shared.log, throttled(progress));
               }));
             });
  module.def("project", [](const Setup& setup, const Images& voxels, const Triple& spacing_mm,
                           const Triple& origin_mm, const SharedLog& shared, nb::handle progress) {
    return numpy_array(interruptibly([&] {
      return project_array(setup, voxels.stack(), voxels.grid(spacing_mm, origin_mm), *shared.log,
                           throttled(progress));
    }));
  });
  module.def("read_volume", [](const nb::bytes& path) {
    const std::filesystem::path file = bytes_text(path);
    return volume_tuple(interruptibly([&] { return Result(read_volume(file)); }));
  });
  module.def("save", [](const nb::bytes& path, const Images& voxels, const Triple& spacing_mm,
                        const Triple& origin_mm) {
    const std::filesystem::path file = bytes_text(path);
    const Grid grid = voxels.grid(spacing_mm, origin_mm);
    interruptibly([&] {
      check_volume_output(file, grid, {});
      write_volume(file, grid, [&](Range slices, std::span<float> values) {
        voxels.stack().copy(slices, values.data());
      });
    });
  });
}

}  // namespace
}  // namespace conestream::python

NB_MODULE(_core, module) {
  using namespace conestream::python;
  // A reconstructor that is still alive at exit is no fault of the user's.
  nb::set_leak_warnings(false);
  module.attr("__version__") = decoded(std::string(conestream::program_version()));
  bind_messages(module);
  bind_options(module);
  bind_arguments(module);
  bind_operators(module);
  bind_stream(module);
  bind_drawing(module);
  bind_functions(module);
  bind_scan(module);
  bind_phantom(module);
}
