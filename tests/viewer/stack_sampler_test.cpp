#include "viewer/stack_sampler.hpp"

#include "backends/gl/slice_backprojector.hpp"
#include "backends/gl_support.hpp"
#include "viewer/host_sampler.hpp"

namespace conestream::viewer {

TEST_CASE(
    "The shown voxels are the volume's, for every slice axis, packing and texture size, after every pass",
    "[gl]") {
  if (test::skip_without_gl()) return;
  for (unsigned seed = 0; seed < 9; ++seed) {
    const test::RandomScene scene = test::scene_in_windows_of(1, seed % 3);
    const Grid& grid = scene.setup.grid;
    GlOptions options{.pack = seed / 3 == 1 ? 4 : 1};
    if (seed >= 6) options.max_texture_bytes = 5000;
    SliceBackprojector backprojector(scene.setup, VoxelMask(grid), options);
    const StackSampler sampler;
    for (std::size_t view = 0; view < scene.views.size(); ++view) {
      CAPTURE(seed, view);
      backprojector.add(scene.views[view], scene.pixel_from_world[view]);
      std::vector<Samples> drawn;
      drawn.push_back({{Lattice::reduced(grid, 8)}});
      for (int axis = 0; axis < 3; ++axis)
        drawn.push_back({{Lattice::plane(grid, axis, grid.size[axis] / 2 + 1)}});
      const std::size_t copied = drawn.size();
      for (const bool quick : {false, true}) drawn.push_back({{Lattice::averaged(grid, 4, quick)}});
      const double step_mm = grid.spacing_mm.x;
      drawn.push_back({Section::of({grid.centre_mm(),
                                    step_mm * glm::dvec3(0.48, 0.64, 0.6),
                                    step_mm * glm::dvec3(-0.36, -0.48, 0.8),
                                    {47, 41}})});
      for (Samples& samples : drawn) sampler.draw(backprojector.stack(), grid, samples);
      const Volume volume = backprojector.read_volume();
      CHECK(std::ranges::max(volume.voxels) > 0);
      for (std::size_t index = 0; index < drawn.size(); ++index) {
        CAPTURE(index);
        Samples expected{drawn[index].section};
        HostSampler::of(volume).fill(expected);
        drawn[index].to_host();
        const float tolerance = index < copied ? 0 : 1e-4F * std::ranges::max(volume.voxels);
        CHECK(std::ranges::equal(drawn[index].values, expected.values,
                                 [&](float a, float b) { return std::abs(a - b) <= tolerance; }));
      }
    }
    // Sampling between passes has left the sums alone.
    CHECK(std::ranges::equal(backprojector.read_volume().voxels, test::run_gl(scene, options).voxels));
  }
}

}  // namespace conestream::viewer
