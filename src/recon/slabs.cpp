#include "recon/slabs.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "backends/cpu/kernel.hpp"
#include "base/machine.hpp"
#include "base/memory.hpp"
#include "base/rounding.hpp"
#include "io/images/volume_file.hpp"
#include "recon/pipeline.hpp"

namespace conestream {
namespace {

constexpr int vector_layers = cpu::max_lanes;
constexpr int cell_layers = VoxelMask::cell_side;

// The bytes that a Pipeline holds for a part of the volume, by what they grow with.
struct Footprint {
  ImageSize filtered;
  double host = 0;
  double device = 0;
  double host_per_view = 0;  // For each view of the window.
  double device_per_view = 0;
  double slice = 0;  // For each z slice that is copied out.

  double counted(const SlabLimits& limits, const Slab& slab) const {
    // One reader is the stack itself, which is resident already.
    const double readers =
        slab.read_threads > 1 ? static_cast<double>(limits.reader_bytes) * slab.read_threads : 0;
    return host + readers + slab.slices_at_once * slice + slab.window * host_per_view +
           (limits.bytes_include_device ? on_device(slab) : 0);
  }
  double on_device(const Slab& slab) const { return device + slab.window * device_per_view; }
};

double float_bytes(double columns, double rows) {
  return columns * rows * sizeof(float);
}

Footprint footprint_of(const Plan& plan, Range layers, int pack) {
  const int axis = slab_axis(plan);
  const Grid part = plan.grid.slab(axis, layers);
  const Range rows = plan.rows_seen_by(part);
  Footprint footprint{.filtered = {plan.trajectory.filtered_columns().size(), rows.size()},
                      .slice = float_bytes(part.size.x, part.size.y)};
  // A view waits for each place in the window, with its shadow.
  footprint.host_per_view =
      float_bytes(footprint.filtered.columns, rows.size()) * (plan.kill.shadow_threshold ? 2 : 1);
  // Each filter thread has a frame queued, one in hand, its line integrals and a view.
  const double frame = float_bytes(plan.stored_size.columns, plan.corrector->stored_rows(rows).size());
  const int threads =
      std::max(std::min(plan.engine.threads, assured_filter_threads), filter_thread_count(plan));
  footprint.host = (threads + 1) * 2 * (frame + footprint.host_per_view);
  if (plan.corrector->corrections().retrieval_length_pixels) footprint.host += threads * frame;

  const auto voxels = static_cast<double>(part.voxel_count());
  if (plan.kill.roi) footprint.host += voxels / 8;
  if (plan.kill.roi || plan.kill.shadow_threshold)
    footprint.host += 2 * voxels / (cell_layers * cell_layers * cell_layers);
  const BackprojectorBytes bytes = plan.engine.backend->backprojector_bytes({.grid = part,
                                                                             .view_size = footprint.filtered,
                                                                             .rotation_axis = axis,
                                                                             .threads = plan.engine.threads,
                                                                             .folding = plan.folding.get(),
                                                                             .kills = plan.kill.skips_any()},
                                                                            pack);
  if (plan.folding)
    footprint.host += WindowChoice::queued_views(plan, plan.folding->sector_views()) *
                      std::exchange(footprint.host_per_view, 0);
  footprint.host += bytes.host;
  footprint.host_per_view += bytes.host_per_view;
  footprint.device = bytes.device;
  footprint.device_per_view = bytes.device_per_view;
  footprint.slice *= bytes.slice_copies;
  return footprint;
}

bool slab_fits(const Slab& slab, const Footprint& footprint, const SlabLimits& limits) {
  return slab.layers.size() <= limits.layers &&
         footprint.counted(limits, slab) <= static_cast<double>(limits.bytes) &&
         footprint.on_device(slab) <= static_cast<double>(limits.device_bytes);
}

WindowChoice unlimited_window(const Plan& plan, Range layers) {
  const Range rows = plan.rows_seen_by(plan.grid.slab(slab_axis(plan), layers));
  Log silent;
  return choose_window(plan, {plan.trajectory.filtered_columns().size(), rows.size()}, silent);
}

int read_threads_within(double bytes, const Plan& plan, const SlabLimits& limits) {
  if (limits.reader_bytes == 0) return 1;
  return static_cast<int>(
      std::clamp<double>(bytes / static_cast<double>(limits.reader_bytes), 1, plan.engine.threads));
}

// Long slabs gain more than long windows, so the window, the copy and the readers get only a share of the
// memory.
std::pair<Slab, Footprint> shape_slab(const Plan& plan, Range layers, WindowChoice window,
                                      const SlabLimits& limits) {
  const Footprint footprint = footprint_of(plan, layers, window.pack);
  const auto bytes = static_cast<double>(limits.bytes);
  Slab slab{layers,
            std::min(plan.engine.backend->has_driver() ? window.first : window.largest, limits.window),
            window.pack};
  // Folding gains only with its whole window.
  if (!plan.engine.window && !plan.folding) {
    const double views = bytes / 3 / (footprint.host_per_view + footprint.device_per_view);
    slab.window = static_cast<int>(std::clamp<double>(views, 1, slab.window));
  }
  if (plan.engine.gl.pack_views) slab.window = round_up(slab.window, 4);
  slab.slices_at_once = std::bit_floor(
      static_cast<unsigned>(std::clamp<double>(bytes / 8 / footprint.slice, 1, vector_layers)));
  slab.read_threads = read_threads_within(bytes / 8, plan, limits);
  return {slab, footprint};
}

std::pair<Slab, Footprint> shape_whole(const Plan& plan, const SlabLimits& limits) {
  const Range layers{0, plan.grid.size[slab_axis(plan)]};
  const WindowChoice window = unlimited_window(plan, layers);
  const Slab whole{layers, std::min(window.largest, limits.window), window.pack,
                   slices_held_in_writing(plan.grid)};
  return {whole, footprint_of(plan, layers, window.pack)};
}

int thinnest_slab(const Plan& plan) {
  // Shadows are carved in cells, which must be those of the whole volume.
  return plan.kill.shadow_threshold ? cell_layers : 1;
}

int layer_grain(int layers) {
  return layers >= vector_layers ? vector_layers : layers >= cell_layers ? cell_layers : 1;
}

Slab first_slab_of(const Plan& plan, Range range, const SlabLimits& limits) {
  const WindowChoice window =
      unlimited_window(plan, {range.begin, std::min(range.end, range.begin + vector_layers)});
  const auto shape = [&](int layers) {
    return shape_slab(plan, {range.begin, std::min(range.end, range.begin + layers)}, window, limits);
  };
  const std::size_t layer_bytes = plan.grid.voxel_count() / plan.grid.size[slab_axis(plan)] * sizeof(float);
  const std::size_t room =
      std::min(limits.device_bytes, limits.bytes_include_device ? limits.bytes : SIZE_MAX);
  int layers =
      static_cast<int>(std::min<std::size_t>(room / layer_bytes, round_up(range.size(), vector_layers)));
  for (; layers >= thinnest_slab(plan); --layers) {
    layers -= layers % layer_grain(layers);
    if (const auto [slab, footprint] = shape(layers); !slab_fits(slab, footprint, limits)) continue;
    // Equal slabs, so that the last is no sliver.
    return shape(round_up(divide_up(range.size(), divide_up(range.size(), layers)), layer_grain(layers)))
        .first;
  }
  auto [slab, footprint] = shape(thinnest_slab(plan));
  slab.slices_at_once = slab.read_threads = 1;
  if (!plan.engine.window && !(plan.folding && slab_fits(slab, footprint, limits))) slab.window = 1;
  // Free memory is an estimate, so without --memory the thinnest slab is tried whatever it needs.
  const double needed = footprint.counted(limits, slab);
  if (plan.engine.memory_bytes && needed > static_cast<double>(limits.bytes)) {
    throw InputError(fmt::format(
        "--memory {} is too little for the thinnest slab. Give at least {:.0f}M, or lower --size{}.",
        format_bytes(static_cast<double>(*plan.engine.memory_bytes)), std::ceil(needed * 1.5 / (1 << 20)),
        slab.window > 1 ? " or --window" : ""));
  }
  return slab;
}

}  // namespace

int slab_axis(const Plan& plan) {
  return plan.trajectory.orbit().nearest_world_axis();
}

SlabLimits slab_limits(const Plan& plan, int sharers) {
  const Engine& engine = plan.engine;
  SlabLimits limits;
  // The program, its drivers and the flats are resident already; stacks, shaders and the ends of huge pages
  // are to come. A small budget would be all spent on them, so they get a quarter at most.
  const std::size_t program_bytes =
      resident_memory_bytes() + (std::size_t{engine.backend->has_driver() ? 48U : 8U} << 20);
  limits.bytes = engine.memory_bytes
                     ? *engine.memory_bytes - std::min(program_bytes, *engine.memory_bytes / 4)
                     : free_memory_bytes() / 10 * 9 / sharers;
  limits.window = engine.device.max_window;
  if (const std::optional<std::size_t> free_bytes = engine.backend->free_bytes(engine.device)) {
    limits.device_bytes = *free_bytes / 10 * 9 / divide_up(sharers, engine.device.peers);
    limits.bytes_include_device = engine.memory_bytes.has_value();
  }
  return limits;
}

bool fits_in_memory(const Plan& plan, const SlabLimits& limits) {
  const auto [whole, footprint] = shape_whole(plan, limits);
  return slab_fits(whole, footprint, limits);
}

bool fits_beside(const Plan& plan, int running) {
  SlabLimits limits = slab_limits(plan);
  // What is free has them counted already.
  if (plan.engine.memory_bytes) limits.bytes /= running + 1;
  return fits_in_memory(plan, limits);
}

int read_threads_for_whole(const Plan& plan, const SlabLimits& limits) {
  const auto [whole, footprint] = shape_whole(plan, limits);
  return read_threads_within(static_cast<double>(limits.bytes) - footprint.counted(limits, whole), plan,
                             limits);
}

std::vector<Slab> plan_slabs(const Plan& plan, std::span<const Range> ranges, const SlabLimits& limits) {
  std::vector<Slab> slabs;
  for (Range range : ranges) {
    for (; !range.empty(); range.begin = slabs.back().layers.end)
      slabs.push_back(first_slab_of(plan, range, limits));
  }
  return slabs;
}

bool holds_whole_windows(const Plan& plan) {
  const SlabLimits limits = slab_limits(plan);
  const int layers = plan.grid.size[slab_axis(plan)];
  const int thickness = std::min(layers, vector_layers);
  // The outer slabs see the most rows.
  return std::ranges::all_of(std::array{0, layers - thickness}, [&](int first) {
    const Range outer{first, first + thickness};
    const auto [slab, footprint] = shape_slab(plan, outer, unlimited_window(plan, outer), limits);
    return slab_fits(slab, footprint, limits);
  });
}

bool tighten_limits(const Plan& plan, const Slab& failed, SlabLimits& limits) {
  const bool thinnest = failed.layers.size() <= thinnest_slab(plan);
  if (thinnest && failed.window <= (plan.engine.gl.pack_views ? 4 : 1)) return false;
  const int half = divide_up(failed.layers.size(), 2);
  limits.layers = std::max(round_up(half, layer_grain(half)), thinnest_slab(plan));
  if (half < vector_layers) limits.window = std::min(limits.window, divide_up(failed.window, 2));
  // Free memory was misjudged, so none is spent on speed.
  limits.reader_bytes = 0;
  return true;
}

std::vector<Range> share_of_layers(std::string_view finished, int rank, int ranks) {
  const std::int64_t missing = std::ranges::count(finished, '\0');
  const int grain = missing >= std::int64_t{vector_layers} * ranks ? vector_layers : cell_layers;
  std::vector<Range> ranges;
  std::int64_t before = 0;
  std::int64_t owner = 0;
  for (int layer = 0; layer < std::ssize(finished); ++layer) {
    if (missing > 0 && layer % grain == 0)
      owner = std::min(before + grain / 2, missing - 1) * ranks / missing;
    if (finished[layer] != '\0') continue;
    ++before;
    if (owner != rank) continue;
    if (ranges.empty() || ranges.back().end != layer) ranges.push_back({layer, layer});
    ++ranges.back().end;
  }
  return ranges;
}

}  // namespace conestream
