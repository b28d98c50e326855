#include "backends/cpu/view_window.hpp"

#include <algorithm>
#include <cmath>
#include <glm/gtc/matrix_access.hpp>

#include "backends/cpu/line_volume.hpp"
#include "base/rounding.hpp"

namespace conestream::cpu {

ViewWindow::ViewWindow(const BackprojectorSetup& setup, glm::ivec3 axes)
    : grid_(setup.grid),
      axes_(axes),
      rotation_axis_(setup.rotation_axis),
      shears_(!setup.exact_interpolation &&
              std::max(setup.layers(), setup.whole_layers) >= least_thick_layers),
      transposed_(axes[0] == setup.rotation_axis),
      runs_(transposed_ ? setup.view_size.columns : setup.view_size.rows),
      run_length_(transposed_ ? setup.view_size.rows : setup.view_size.columns),
      run_stride_(padded_run_stride(run_length_)),
      view_floats_(static_cast<std::size_t>(runs_ + 2 * side_padding) * run_stride_),
      pixels_(view_floats_ * setup.window) {}

void ViewWindow::add(const Image& image, const glm::dmat4x3& pixel_from_world, ThreadPool& pool) {
  const glm::dmat4x3 pixel_from_voxel = pixel_from_world * grid_.world_from_voxel();
  const glm::dvec4 w = glm::row(pixel_from_voxel, 2);
  const glm::dvec4 run = glm::row(pixel_from_voxel, transposed_ ? 0 : 1);
  glm::dvec4 place = glm::row(pixel_from_voxel, transposed_ ? 1 : 0);
  const bool reversed = place[axes_[0]] < 0;
  if (reversed) place = (run_length_ - 1.0) * w - place;

  // Below this drift over a whole line, taking a detector as upright errs less than float32 does anyway.
  constexpr double negligible_pixels = 2e-5;
  const double central_w = std::abs((pixel_from_world * glm::dvec4(grid_.centre_mm(), 1)).z);
  const auto attitude_to = [&](int axis, const glm::dvec4& crosswise) {
    const double negligible = negligible_pixels * central_w / grid_.size[axis];
    const double lean = std::abs(w[axis]) * (runs_ + run_length_);
    if (std::abs(crosswise[axis]) + lean <= negligible) return Attitude::upright;
    return lean <= negligible ? Attitude::rolled : Attitude::leaning;
  };
  Attitude attitude = attitude_to(axes_[0], run);
  if (attitude != Attitude::upright && !(shears_ && transposed_)) attitude = Attitude::tilted;
  if (shears_ && !transposed_ && attitude_to(rotation_axis_, place) != Attitude::upright)
    attitude = Attitude::across;

  float* pixels = pixels_.data() + views_.size() * view_floats_;
  KernelView& view = views_.emplace_back(KernelView{pixels, runs_, run_length_, run_stride_, attitude});
  const auto reordered = [&](glm::dvec4 row) {
    return glm::dvec4(row[axes_[0]], row[axes_[1]], row[axes_[2]], row[3]);
  };
  const std::array<glm::dvec4, 3> rows{run + double{side_padding} * w, place + double{run_padding} * w, w};
  view.set_matrix({reordered(rows[0]), reordered(rows[1]), reordered(rows[2])});
  for (int coordinate = 0; coordinate < 3; ++coordinate)
    view.axis_step[coordinate] = static_cast<float>(rows[coordinate][rotation_axis_]);

  // Slots are zeroed on first use, so that a window larger than is needed costs no memory.
  if (zeroed_views_ < views_.size()) {
    std::fill_n(pixels, view_floats_, 0.0F);
    ++zeroed_views_;
  }
  copy_pixels(image, reversed, pixels + (side_padding * run_stride_ + run_padding), pool);
}

void ViewWindow::copy_pixels(const Image& image, bool reversed, float* pixels, ThreadPool& pool) const {
  constexpr int side = max_lanes;
  const auto copy_strip = [&](int strip, int /*worker*/) {
    const Range places{strip * side, std::min((strip + 1) * side, run_length_)};
    const std::ptrdiff_t run_step = transposed_ ? 1 : image.size.columns;
    const std::ptrdiff_t place_step =
        std::ptrdiff_t{transposed_ ? image.size.columns : 1} * (reversed ? -1 : 1);
    const float* corner =
        image.pixels.data() + place_step * (places.begin - (reversed ? run_length_ - 1 : 0));
    // Through a tile, because rows a power of two apart would evict each other.
    std::array<std::array<float, side>, side> tile;
    for (int first_run = 0; first_run < runs_; first_run += side) {
      const int width = std::min(side, runs_ - first_run);
      for (int place = 0; place < places.size(); ++place) {
        const float* in = corner + place * place_step + first_run * run_step;
        // Both sides jump about in memory, and waiting for it would take half of the time.
        if (places.end + side <= run_length_) __builtin_prefetch(in + side * place_step, 0, 2);
        for (int run = 0; run < width; ++run) tile[run][place] = in[run * run_step];
      }
      for (int run = 0; run < width; ++run) {
        float* out = pixels + std::ptrdiff_t{first_run + run} * run_stride_ + places.begin;
        if (first_run + 3 * side <= runs_)
          __builtin_prefetch(out + std::ptrdiff_t{2} * side * run_stride_, 1, 2);
        if (places.size() == side) {
          std::copy_n(tile[run].begin(), side, out);
        } else {
          std::copy_n(tile[run].begin(), places.size(), out);
        }
      }
    }
  };
  const int strips = divide_up(run_length_, side);
  // With few cores the filter stage has the others; waking them would only make this thread wait.
  if (pool.size() > 4) {
    pool.for_each(strips, copy_strip);
  } else {
    for (int strip = 0; strip < strips; ++strip) copy_strip(strip, 0);
  }
}

}  // namespace conestream::cpu
