#include "recon/direct/survey.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "recon/reconstruction.hpp"

namespace conestream {
namespace {

// Otsu (1979). The highest hundredth counts as its lowest value, so that a little metal does not decide,
// unless it is all that there is in the air.
float otsu_threshold(std::vector<float> values) {
  std::ranges::sort(values);
  const float top = values[values.size() - 1 - values.size() / 100];
  const float most = top > 0.05F * values.back() ? top : values.back();
  for (float& value : values) value = std::clamp(value, 0.0F, std::max(most, 0.0F));
  const double total = std::reduce(values.begin(), values.end(), 0.0);
  double below = 0;
  double best_spread = 0;
  double threshold = values.back();
  for (std::size_t count = 1; count < values.size(); ++count) {
    below += values[count - 1];
    const auto lower = static_cast<double>(count);
    const auto upper = static_cast<double>(values.size() - count);
    const double gap = (total - below) / upper - below / lower;
    if (lower * upper * gap * gap <= best_spread) continue;
    best_spread = lower * upper * gap * gap;
    threshold = below / lower + gap / 2;
  }
  return static_cast<float>(threshold);
}

// Keeps each cell's least and greatest voxel, and about a million of the voxels.
class SurveySink final : public VoxelSink {
 public:
  SurveySink(const Grid& grid, int reach_voxels)
      : grid_(grid),
        reach_(reach_voxels),
        side_(std::max(3 * reach_, divide_up(grid.size[largest_component(grid.size)], most_cells))),
        highest_(Grid{(grid.size + side_ - 1) / side_, grid.spacing_mm * (1.0 * side_),
                      grid.position_mm(glm::dvec3(0.5 * (side_ - 1)))},
                 std::numeric_limits<float>::lowest()),
        lowest_(highest_.grid, std::numeric_limits<float>::max()),
        stride_(std::max(1, static_cast<int>(std::cbrt(1e-6 * static_cast<double>(grid.voxel_count()))))) {}

  bool takes_whole() const override { return false; }
  void write_whole(const SliceReader& /*read_slices*/) override { CONESTREAM_CHECK(takes_whole()); }
  std::vector<Range> begin_slabs(int axis) override {
    axis_ = axis;
    return {{0, grid_.size[axis]}};
  }

  void write_slab(Range layers, Range slices, std::span<const float> voxels) override {
    const Grid part = grid_.slab(axis_, layers);
    glm::ivec3 corner(0);
    corner[axis_] = layers.begin;
    for (int z = slices.begin; z < slices.end; ++z) {
      for (int y = 0; y < part.size.y; ++y)
        take_line(corner + glm::ivec3(0, y, z),
                  voxels.subspan(part.index({0, y, z - slices.begin}), part.size.x));
    }
  }

  Survey finish() && {
    for (std::size_t cell = 0; cell < highest_.voxels.size(); ++cell)
      highest_.voxels[cell] += 2 * (highest_.voxels[cell] - lowest_.voxels[cell]);
    return {std::move(highest_), otsu_threshold(std::move(some_voxels_))};
  }

 private:
  static constexpr int most_cells = 256;

  Range cells_near(int first, int last, int axis) const {
    return {std::max(first - reach_, 0) / side_,
            std::min((last + reach_) / side_ + 1, highest_.grid.size[axis])};
  }

  void take_line(glm::ivec3 first, std::span<const float> line) {
    const int length = static_cast<int>(line.size());
    const Range columns = cells_near(first.x, first.x + length - 1, 0);
    const Range rows = cells_near(first.y, first.y, 1);
    const Range layers = cells_near(first.z, first.z, 2);
    for (int x = columns.begin; x < columns.end; ++x) {
      float low = std::numeric_limits<float>::max();
      float high = std::numeric_limits<float>::lowest();
      const int end = std::min((x + 1) * side_ + reach_ - first.x, length);
      for (int index = std::max(x * side_ - reach_ - first.x, 0); index < end; ++index) {
        low = std::min(low, line[index]);
        high = std::max(high, line[index]);
      }
      for (int z = layers.begin; z < layers.end; ++z) {
        for (int y = rows.begin; y < rows.end; ++y) {
          lowest_.at({x, y, z}) = std::min(lowest_.at({x, y, z}), low);
          highest_.at({x, y, z}) = std::max(highest_.at({x, y, z}), high);
        }
      }
    }
    if (first.y % stride_ != 0 || first.z % stride_ != 0) return;
    for (int x = round_up(first.x, stride_); x < first.x + length; x += stride_)
      some_voxels_.push_back(line[x - first.x]);
  }

  Grid grid_;
  int reach_;
  int side_;
  Volume highest_;
  Volume lowest_;
  int stride_;
  std::vector<float> some_voxels_;
  int axis_ = 2;
};

}  // namespace

Survey survey_scan(Plan plan, ImageStack& views, const Grid& grid, int reach_voxels,
                   const RenderProgress& progress) {
  plan.grid = grid;
  plan.kill = choose_kill({.mode = KillMode::field}, plan.trajectory);
  const double margin_mm = reach_voxels * glm::length(grid.spacing_mm);
  plan.kill.region.cylinder_radius_mm += margin_mm;
  plan.kill.region.cylinder_half_height_mm += margin_mm;
  SurveySink sink(grid, reach_voxels);
  Log silent;
  Reconstruction(plan, silent).run(views, sink, [&](double done, int total, bool /*in_slabs*/) {
    progress(done, total, "layers");
  });
  return std::move(sink).finish();
}

}  // namespace conestream
