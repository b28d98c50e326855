#include "options/unused_options.hpp"
#include "python/binding.hpp"
#include "recon/parallel_reader.hpp"
#include "recon/simulated_stack.hpp"

namespace conestream::python {
namespace {

Result project_exactly(const Phantom& phantom, const Setup& setup, Log& log, const Progress& progress) {
  const api::GivenScan scan =
      api::scan_to_project(setup.scan, setup.first_pixel_mm, {{"photons"}, {"seed"}, {"threads"}}, log);
  const Settings& settings = scan.settings();
  if (!settings.has("photons")) tell_unused(settings, "seed", "without --photons", log);
  const ImageSize detector = scan.frame_size();
  SimulatedStack views(phantom, scan.poses(), detector, settings.positive("photons"),
                       settings.integer("seed", 0, 1 << 30).value_or(0));
  const int total = views.info().frames;
  Result result(Grid{.size = {detector.columns, detector.rows, total}});
  ParallelReader reader(views, detector.all_rows(),
                        parse_options(settings, engine_options()).plan.engine.threads);
  Image image;
  for (int view = 0; view < total; ++view) {
    progress(view, total);
    reader.read_next(image);
    std::ranges::copy(image.pixels, result.slices({view, view + 1}).begin());
  }
  progress(total, total);
  return result;
}

// The size and the spacing must be among the options.
Grid stated_grid(const api::TextOptions& options) {
  Settings flags;
  api::add_flags(options, grid_options(), {}, flags);
  const auto [size, spacing_mm, origin_mm] = parse_options(flags, grid_options()).plan.grid;
  if (size.empty() || spacing_mm.empty())
    throw InputError("A phantom has no grid. Give --size and --spacing.");
  const auto each_side = [](const auto& sides) {
    return glm::dvec3(sides.front(), sides[sides.size() / 2], sides.back());
  };
  Grid grid = Grid::centred(glm::ivec3(each_side(size)), each_side(spacing_mm));
  if (!origin_mm.empty()) grid.origin_mm = each_side(origin_mm);
  return grid;
}

Result sample_in_slices(const Phantom& phantom, const Grid& grid, const Progress& progress) {
  Result result(grid);
  for (int z = 0; z < grid.size.z; ++z) {
    progress(z, grid.size.z);
    std::ranges::copy(sample_phantom(phantom, grid.slab(2, {z, z + 1})).voxels,
                      result.slices({z, z + 1}).begin());
  }
  progress(grid.size.z, grid.size.z);
  return result;
}

}  // namespace

void bind_phantom(nb::module_& module) {
  nb::class_<Phantom>(module, "Phantom")
      .def("__init__",
           [](Phantom* place, const nb::bytes& name, double radius_mm) {
             new (place) Phantom(load_phantom(bytes_text(name), radius_mm));
           })
      .def("project",
           [](const Phantom& phantom, const Setup& setup, const SharedLog& shared, nb::handle progress) {
             return numpy_array(interruptibly(
                 [&] { return project_exactly(phantom, setup, *shared.log, throttled(progress)); }));
           })
      .def("sample", [](const Phantom& phantom, const OptionPairs& options, nb::handle progress) {
        const Grid grid = stated_grid(text_options(options));
        return volume_tuple(
            interruptibly([&] { return sample_in_slices(phantom, grid, throttled(progress)); }));
      });
}

}  // namespace conestream::python
