#include "backends/plane_sum.hpp"

#include <algorithm>

#include "backends/cpu/direct_kernels.hpp"

namespace conestream {
namespace {

// From (column, row, 0, 1).
glm::dmat4 world_from_plane(const Plane& plane) {
  return {glm::dvec4(plane.column_step_mm, 0), glm::dvec4(plane.row_step_mm, 0), glm::dvec4(0),
          glm::dvec4(plane.position_mm({0, 0}), 1)};
}

class CpuPlaneSum final : public PlaneSum {
 public:
  CpuPlaneSum(InstructionSet set, ThreadPool& pool) : kernels_(cpu::direct_kernels(set)), pool_(pool) {}

  void start(const Plane& plane, int /*usual_rows*/) override {
    plane_ = plane;
    sums_ = Image({round_up(plane.size.columns, cpu::direct_lanes), plane.size.rows});
  }

  void add(std::span<const FilteredBand* const> bands) override {
    constexpr int strip_rows = 16;
    const glm::dmat4 world_from_sample = world_from_plane(plane_);
    pool_.for_each(divide_up(sums_.size.rows, strip_rows), [&](int strip, int /*worker*/) {
      const Range rows{strip * strip_rows, std::min((strip + 1) * strip_rows, sums_.size.rows)};
      for (const FilteredBand* band : bands)
        kernels_.add_to_rows(band->pixels, band->pixel_from_world * world_from_sample, rows, sums_);
    });
  }

  void read(Image& sums) override {
    sums.resize(plane_.size);
    for (int row = 0; row < sums.size.rows; ++row)
      std::copy_n(sums_.row(row), sums.size.columns, sums.row(row));
  }

 private:
  const cpu::DirectKernels& kernels_;
  ThreadPool& pool_;
  Plane plane_;
  Image sums_;  // Its rows are whole vectors.
};

// The plane is a volume one voxel thick, in a world of its own.
class BackprojectedPlaneSum final : public PlaneSum {
 public:
  explicit BackprojectedPlaneSum(Engine engine) : engine_(std::move(engine)) {
    engine_.gl.pack = 1;
    engine_.gl.pack_views = false;
    engine_.gl.density_range.reset();
  }

  void start(const Plane& plane, int usual_rows) override {
    // A new one costs a context and a compilation, too much for each move of a slice.
    const int rows = piece_.size.rows;
    if (plane.size != plane_.size || 4 * rows < 3 * usual_rows || rows > 2 * usual_rows + 64)
      backprojector_.reset();
    if (backprojector_) backprojector_->clear();
    plane_ = plane;
    usual_rows_ = usual_rows;
  }

  // A backprojector takes views of one size. Interpolation is linear, so a view is the sum of its pieces.
  void add(std::span<const FilteredBand* const> bands) override {
    for (const FilteredBand* band : bands) {
      const Image& view = band->pixels;
      if (!backprojector_) open(view.size.columns);
      CONESTREAM_CHECK(view.size.columns == piece_.size.columns);
      const Range rows = rows_reached(band->pixel_from_world, corners_mm(plane_), view.size.rows);
      for (int first = rows.begin; first < rows.end; first += piece_.size.rows) {
        const int end = std::min(first + piece_.size.rows, rows.end);
        std::fill(std::copy(view.row(first), view.row(end), piece_.pixels.begin()), piece_.pixels.end(),
                  0.0F);
        const glm::dmat3 piece_from_view{{1, 0, 0}, {0, 1, 0}, {0, -first, 1}};
        backprojector_->add(piece_, piece_from_view * band->pixel_from_world * world_from_plane(plane_));
      }
    }
  }

  void read(Image& sums) override {
    sums = Image(plane_.size);
    if (backprojector_) backprojector_->read_slices({0, 1}, sums.pixels);
  }

 private:
  void open(int columns) {
    piece_ = Image({columns, usual_rows_});
    const BackprojectorSetup setup{.grid = {{plane_.size.columns, plane_.size.rows, 1}},
                                   .view_size = piece_.size,
                                   .window = engine_.window.value_or(4),
                                   .threads = engine_.threads,
                                   .exact_interpolation = engine_.exact_interpolation};
    backprojector_ = engine_.backend->make_backprojector(setup, VoxelMask(setup.grid), engine_);
  }

  Engine engine_;
  Plane plane_;
  int usual_rows_ = 0;
  Image piece_;
  std::unique_ptr<Backprojector> backprojector_;
};

}  // namespace

std::unique_ptr<PlaneSum> make_plane_sum(const Engine& engine, ThreadPool& pool) {
  if (engine.backend == &backend_named("cpu"))
    return std::make_unique<CpuPlaneSum>(engine.instruction_set, pool);
  return std::make_unique<BackprojectedPlaneSum>(engine);
}

std::array<glm::dvec3, 4> corners_mm(const Plane& plane) {
  const glm::dvec2 last(plane.size.columns - 1, plane.size.rows - 1);
  return {plane.position_mm({0, 0}), plane.position_mm({last.x, 0}), plane.position_mm({0, last.y}),
          plane.position_mm(last)};
}

Range rows_reached(const glm::dmat4x3& pixel_from_world, std::span<const glm::dvec3> points_mm, int rows) {
  double lowest = rows - 1;
  double highest = 0;
  for (const glm::dvec3& point_mm : points_mm) {
    const glm::dvec3 image = pixel_from_world * glm::dvec4(point_mm, 1);
    if (!(image.z > 0)) return {0, rows};
    const double row = std::clamp<double>(image.y / image.z, 0, rows - 1);
    lowest = std::min(lowest, row);
    highest = std::max(highest, row);
  }
  // One more on either side, for float32's rounding.
  return {std::max(static_cast<int>(lowest) - 1, 0), std::min(static_cast<int>(highest) + 3, rows)};
}

}  // namespace conestream
