#include "backends/cpu/cpu_backprojector.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "backends/cpu/pillar_folder.hpp"
#include "backends/cpu/view_window.hpp"
#include "base/machine.hpp"
#include "base/rounding.hpp"
#include "base/stopwatch.hpp"

namespace conestream {
namespace cpu {
namespace {

class CpuBackprojector final : public Backprojector {
 public:
  CpuBackprojector(const BackprojectorSetup& setup, VoxelMask mask, InstructionSet set)
      : Backprojector(setup, std::move(mask)),
        set_(set),
        pool_(setup.threads),
        volume_(setup.grid, line_axes(setup.grid, setup.rotation_axis, setup.folding != nullptr)),
        window_(setup, volume_.axes()),
        window_views_(setup.window),
        bundles_(bundles_in_z_order({volume_.block_counts()[1], volume_.block_counts()[2]})),
        live_(volume_) {
    if (setup.folding != nullptr) folder_.emplace(*setup.folding, volume_, live_, set, pool_.size());
    volume_.clear(pool_);
  }

  void add(const Image& view, const glm::dmat4x3& pixel_from_world) override {
    const Stopwatch stopwatch;
    window_.add(view, pixel_from_world, pool_);
    if (folder_) places_.push_back(setup().folding->place_of(pixel_from_world));
    times_.upload_seconds += stopwatch.seconds();
    if (std::ssize(window_.views()) >= window_views_) flush();
  }

  void flush() override {
    if (window_.views().empty()) return;
    const Stopwatch stopwatch;
    live_.update(mask(), pool_);
    const std::vector<KernelView> left = fold_views();
    if (!left.empty()) apply_exactly(left);
    if (folder_) unfolded_views_ += static_cast<int>(left.size());
    window_.clear();
    places_.clear();
    times_.backproject_seconds += stopwatch.seconds();
  }

  void clear() override {
    window_.clear();
    places_.clear();
    volume_.clear(pool_);
  }
  void sample(glm::ivec3 first, glm::ivec3 step, glm::ivec3 counts, std::span<float> voxels) override {
    volume_.sample(first, step, counts, voxels);
  }
  int max_window() const override { return setup().window; }
  int window() const override { return window_views_; }
  void set_window(int views) override {
    flush();
    window_views_ = std::clamp(views, 1, max_window());
  }
  std::string renderer() const override { return cpu_renderer_name(set_, pool_.size()); }
  BackprojectorTimes times() const override { return times_; }
  int unfolded_views() const override { return unfolded_views_; }

 private:
  void copy_slices(Range slices, std::span<float> voxels) override {
    volume_.copy_slices(slices, voxels, pool_);
  }

  // Returns the views of the window that are not to be folded.
  std::vector<KernelView> fold_views() {
    const std::span<const KernelView> views = window_.views();
    if (!folder_) return {views.begin(), views.end()};
    std::vector<std::pair<Folding::Place, std::size_t>> sorted;
    std::vector<KernelView> left;
    for (std::size_t view = 0; view < views.size(); ++view) {
      if (const std::optional<Folding::Place>& place = places_[view]) {
        sorted.emplace_back(*place, view);
      } else {
        left.push_back(views[view]);
      }
    }
    std::ranges::sort(sorted);
    PlacedViews folded;
    for (const auto& [place, view] : sorted) {
      folded.places.push_back(place);
      folded.views.push_back(views[view]);
    }
    if (!setup().folding->pays(folded.places)) return {views.begin(), views.end()};
    folder_->apply(folded, pool_);
    return left;
  }

  void apply_exactly(std::span<const KernelView> views) {
    const Kernel kernel = kernels_for(set_).add_window;
    const int bundles = static_cast<int>(bundles_.size());
    const int task_bundles = std::clamp(bundles / (16 * pool_.size()), 1, 64);
    const int segment_tasks = divide_up(bundles, task_bundles);
    pool_.for_each(segment_tasks * volume_.block_counts()[0], [&](int task, int /*worker*/) {
      const int first = task % segment_tasks * task_bundles;
      const int along = task / segment_tasks * volume_.segment();
      live_.apply(kernel, views, std::span(bundles_).subspan(first, std::min(task_bundles, bundles - first)),
                  {along, along + volume_.segment()});
    });
  }

  InstructionSet set_;
  ThreadPool pool_;
  LineVolume volume_;
  ViewWindow window_;
  int window_views_;
  std::vector<glm::ivec2> bundles_;
  LiveLines live_;
  std::optional<PillarFolder> folder_;
  std::vector<std::optional<Folding::Place>> places_;  // Of the window's views.
  int unfolded_views_ = 0;
  BackprojectorTimes times_;
};

}  // namespace
}  // namespace cpu

std::string cpu_renderer_name(InstructionSet set, int threads) {
  return fmt::format("{}, {}, {} thread{}", processor_name(), word_for(instruction_set_words, set), threads,
                     threads == 1 ? "" : "s");
}

std::unique_ptr<Backprojector> make_cpu_backprojector(const BackprojectorSetup& setup, VoxelMask mask,
                                                      InstructionSet set) {
  return std::make_unique<cpu::CpuBackprojector>(setup, std::move(mask), set);
}

}  // namespace conestream
