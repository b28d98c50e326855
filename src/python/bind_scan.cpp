// Scans in files, and what is done alike to those and to arrays: calibration and direct slices.
#include <nanobind/stl/map.h>

#include "api/opened_scan.hpp"
#include "api/settled_geometry.hpp"
#include "base/check.hpp"
#include "options/picture_window.hpp"
#include "python/binding.hpp"

namespace conestream::python {
namespace {

using api::OpenedScan;
using FramePart = nb::ndarray<float, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

OptionSpecs slice_options() {
  return join_options({window_options(), picture_plan_options()});
}

OptionSpecs calibration_options() {
  return join_options({geometry_options(), input_options(), engine_options()});
}

// These run work(scan, views, window, log) as a long call.
auto on_array(const Setup& setup, const Images& images, const OptionSpecs& accepted, Log& log,
              const auto& work) {
  return interruptibly([&] {
    ArrayStack views = images.stack();
    if (setup.first_pixel_mm) views.place_first_pixel(*setup.first_pixel_mm);
    const api::GivenScan given(setup.scan, views.info().frames, setup.first_pixel_mm, accepted, log);
    return work(given.scan(), views, api::FrameWindow({}, views.info().size), log);
  });
}

auto on_files(const OpenedScan& opened, const OptionPairs& options, const OptionSpecs& accepted, Log& log,
              const auto& work) {
  const api::TextOptions more = text_options(options);
  return interruptibly([&] {
    const Scan scan = opened.describe(more, accepted, log);
    return work(scan, *scan.open_views(), opened.window(), log);
  });
}

auto slicer(nb::handle progress) {
  return [progress](const Scan& scan, ImageStack& views, const api::FrameWindow& /*window*/, Log& log) {
    return slice_scan(scan, views, log, throttled(progress));
  };
}

auto calibrator(nb::handle progress) {
  return [progress](const Scan& scan, ImageStack& views, const api::FrameWindow& window, Log& log) {
    // How many steps the fit will take is not known.
    const Progress report = throttled(progress);
    report(0, 1);
    api::ScanCalibration calibration = api::calibration_of(scan, views, window, log);
    report(1, 1);
    return calibration;
  };
}

nb::tuple slice_tuple(const RenderedSlice& slice) {
  const auto triple = [](glm::dvec3 mm) { return Triple{mm.x, mm.y, mm.z}; };
  const Plane& plane = slice.plane;
  return nb::make_tuple(
      numpy_array(slice.values),
      std::array{triple(plane.centre_mm), triple(plane.column_step_mm), triple(plane.row_step_mm)});
}

nb::tuple geometry_tuple(const api::SettledGeometry& geometry) {
  return nb::make_tuple(geometry.options, geometry.angles_deg, geometry.matrices);
}

nb::tuple calibration_tuple(const api::ScanCalibration& calibration) {
  std::map<std::string, std::string> options;
  for (const Setting& setting : calibration.options) options[setting.name] = setting.value;
  // Each with its standard error.
  std::map<std::string, std::pair<double, double>> values{
      {"axis_column", {calibration.axis_column, HUGE_VAL}}};
  if (const std::optional<CircleFit>& fit = calibration.found.fit) {
    const glm::dvec3 fitted = unknowns_of(fit->circle);
    values["axis_column"].second = fit->error[axis_unknown];
    values["centre_row"] = {fitted[row_unknown], fit->error[row_unknown]};
    values["detector_roll"] = {fitted[roll_unknown], fit->error[roll_unknown]};
  }
  return nb::make_tuple(geometry_tuple(calibration.geometry), options, values);
}

nb::object frame_array(const Image& frame) {
  if (frame.empty()) return nb::none();
  const Result result(Grid{.size = {frame.size.columns, frame.size.rows, 1}});
  std::ranges::copy(frame.pixels, result.values.get());
  return numpy_array(result);
}

void open_scan(OpenedScan* place, const nb::bytes& path, const OptionPairs& options,
               const SharedLog& shared) {
  const std::filesystem::path input = bytes_text(path);
  const api::TextOptions texts = text_options(options);
  interruptibly([&] { new (place) OpenedScan(input, texts, *shared.log); });
}

void read_frame_part(OpenedScan& scan, int view, int first_row, int first_column, const FramePart& pixels) {
  const Crop part{{first_column, first_column + static_cast<int>(pixels.shape(1))},
                  {first_row, first_row + static_cast<int>(pixels.shape(0))}};
  const ImageSize size = scan.window().size();
  CONESTREAM_CHECK(pixels.size() != 0 && std::min(first_row, first_column) >= 0 &&
                   part.columns.end <= size.columns && part.rows.end <= size.rows);
  interruptibly([&] { scan.read(view, part, pixels.data()); });
}

void bind_opened_scan(nb::module_& module) {
  nb::class_<OpenedScan>(module, "OpenedScan")
      .def("__init__", open_scan)
      .def("kind", [](const OpenedScan& scan) { return decoded(scan.scan().description.kind); })
      .def("shape",
           [](const OpenedScan& scan) {
             return nb::make_tuple(scan.views(), scan.window().size().rows, scan.window().size().columns);
           })
      .def("type_name", [](const OpenedScan& scan) { return std::string(pixel_type_name(scan.type())); })
      .def("flat", [](const OpenedScan& scan) { return frame_array(scan.flat()); })
      .def("dark", [](const OpenedScan& scan) { return frame_array(scan.dark()); })
      .def("further_corrections", &OpenedScan::further_corrections)
      .def("read", read_frame_part, nb::arg(), nb::arg(), nb::arg(), nb::arg().noconvert())
      .def("geometry",
           [](const OpenedScan& scan, const SharedLog& shared) {
             return geometry_tuple(interruptibly([&] {
               return api::geometry_of(scan.scan(), *scan.scan().open_views(), scan.window(), *shared.log);
             }));
           })
      .def("reconstruct",
           [](const OpenedScan& scan, const OptionPairs& options, const SharedLog& shared,
              nb::handle progress) {
             const api::TextOptions more = text_options(options);
             return volume_tuple(interruptibly([&] {
               return reconstruct_files(scan.describe(more, api::reconstruction_options(), *shared.log),
                                        *shared.log, throttled(progress));
             }));
           })
      .def("calibrate",
           [](const OpenedScan& scan, const OptionPairs& options, const SharedLog& shared,
              nb::handle progress) {
             return calibration_tuple(
                 on_files(scan, options, calibration_options(), *shared.log, calibrator(progress)));
           })
      .def("render_slice", [](const OpenedScan& scan, const OptionPairs& options, const SharedLog& shared,
                              nb::handle progress) {
        return slice_tuple(on_files(scan, options, slice_options(), *shared.log, slicer(progress)));
      });
}

}  // namespace

void bind_scan(nb::module_& module) {
  bind_opened_scan(module);
  module.def("calibrate",
             [](const Setup& setup, const Images& views, const SharedLog& shared, nb::handle progress) {
               return calibration_tuple(
                   on_array(setup, views, calibration_options(), *shared.log, calibrator(progress)));
             });
  module.def("render_slice",
             [](const Setup& setup, const Images& views, const SharedLog& shared, nb::handle progress) {
               return slice_tuple(on_array(setup, views, slice_options(), *shared.log, slicer(progress)));
             });
}

}  // namespace conestream::python
