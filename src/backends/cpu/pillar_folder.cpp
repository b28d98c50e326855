#include "backends/cpu/pillar_folder.hpp"

#include <algorithm>

#include "base/rounding.hpp"

namespace conestream::cpu {
namespace {

// Interpolating at a share f between two samples blurs by a variance of f·(1 − f), or 1/6 on average. Level
// with the source f would be the same in all views, so each sector shifts its samples by the golden section.
double sample_offset_voxels(int sector) {
  return std::fmod(0.25 + 0.381966 * sector, 1.0);
}
// Half of the blur's variance, and more for the frequencies at which a three-point filter is weak. The values
// are those that keep the peaks of beads 2.5 voxels wide best.
constexpr float sharpening_along = 0.15F;
constexpr float sharpening_across = 0.09F;
constexpr float sharpening_round = 0.11F;

double line_pitch_mm(const Grid& grid, int rotation_axis) {
  return std::min(grid.spacing_mm[(rotation_axis + 1) % 3], grid.spacing_mm[(rotation_axis + 2) % 3]) /
         Folding::oversampling;
}

}  // namespace

PillarFolder::Capacity::Capacity(const Folding& folding, const Grid& grid, int rotation_axis) {
  const double diagonal_mm = folding.pillar_side() * std::hypot(grid.spacing_mm[(rotation_axis + 1) % 3],
                                                                grid.spacing_mm[(rotation_axis + 2) % 3]);
  lines =
      round_up(static_cast<int>(1.2 * diagonal_mm / line_pitch_mm(grid, rotation_axis)) + 5, bundle_lines);
  length = std::min(round_up(grid.size[rotation_axis], max_lanes) + max_block - max_segment, max_block);
  run_stride = padded_run_stride(length);
}

double PillarFolder::bytes_per_thread(const Folding& folding, const Grid& grid, int rotation_axis) {
  const Capacity capacity(folding, grid, rotation_axis);
  return static_cast<double>(
      sizeof(float) * (4 * capacity.sum_floats() + (folding.sector_steps() + 1) * capacity.plane_floats()));
}

PillarFolder::PillarFolder(const Folding& folding, const LineVolume& volume, const LiveLines& live,
                           InstructionSet set, int threads)
    : folding_(folding),
      volume_(volume),
      live_(live),
      kernels_(kernels_for(set)),
      capacity_(folding, volume.grid(), volume.axes()[0]) {
  const int side = folding.pillar_side() / bundle_side;
  pillars_ = bundles_in_z_order(
      {divide_up(volume.block_counts()[1], side), divide_up(volume.block_counts()[2], side)});
  pillar_bundles_ = bundles_in_z_order({side, side});
  for (int worker = 0; worker < threads; ++worker) {
    scratch_.push_back({AlignedFloats(capacity_.sum_floats()), AlignedFloats(3 * capacity_.sum_floats()),
                        AlignedFloats::zeros((folding.sector_steps() + 1) * capacity_.plane_floats())});
  }
}

void PillarFolder::apply(const PlacedViews& sorted, ThreadPool& pool) {
  const PlacedViews merged = merge_groups(sorted, folding_, volume_);
  const std::span views(merged.views);
  const std::span places(merged.places);
  std::vector<Arc> arcs;
  for (std::size_t first = 0, end = 1; first < views.size(); ++end) {
    if (end < views.size()) {
      const int steps = places[end].step - places[end - 1].step;
      if (steps == 0 || (steps == 1 && is_inner(places[end].step))) continue;
    }
    arcs.push_back({views.subspan(first, end - first), places.subspan(first, end - first)});
    first = end;
  }
  if (arcs.empty()) return;
  sort_pillars(std::ranges::max(arcs, {}, [](const Arc& arc) { return arc.views.size(); }));
  const int pillars = static_cast<int>(pillars_.size());
  pool.for_each(pillars * volume_.block_counts()[0], [&](int task, int worker) {
    Scratch& scratch = scratch_[worker];
    const Pillar pillar = find_pillar(pillars_[task % pillars], task / pillars, scratch.bundles);
    if (scratch.bundles.empty()) return;
    for (const Arc& arc : arcs) apply_arc(arc, pillar, scratch);
  });
}

// Pillars that stand behind one another read the same pixels, which the cache then still holds.
void PillarFolder::sort_pillars(const Arc& arc) {
  const KernelView& middle = arc.views[arc.views.size() / 2];
  const KernelView& view = middle.members.empty() ? middle : middle.members.front();
  const double side = folding_.pillar_side();
  const auto image_of = [&](glm::dvec2 pillar) {
    const auto coordinate = [&](const std::array<double, 4>& row) {
      return side * (row[1] * (pillar.x + 0.5) + row[2] * (pillar.y + 0.5)) + row[3];
    };
    return coordinate(view.pixel_from_voxel[0]) / std::max(coordinate(view.pixel_from_voxel[2]), 1e-9);
  };
  std::ranges::sort(pillars_, {}, image_of);
}

PillarFolder::Pillar PillarFolder::find_pillar(glm::ivec2 index, int segment_index,
                                               std::vector<glm::ivec2>& bundles) const {
  const glm::ivec3 axes = volume_.axes();
  const glm::ivec3 size = volume_.grid().size;
  const glm::ivec2 first = index * folding_.pillar_side();
  const glm::ivec2 end = glm::min(first + folding_.pillar_side(), glm::ivec2(size[axes[1]], size[axes[2]]));
  const Range segment{segment_index * volume_.segment(), (segment_index + 1) * volume_.segment()};
  glm::ivec3 low(segment.end, end);
  glm::ivec3 high(segment.begin, first);
  bundles.clear();
  for (const glm::ivec2 within : pillar_bundles_) {
    const glm::ivec2 corner = first + within * bundle_side;
    if (corner.x >= end.x || corner.y >= end.y) continue;
    const Range live = live_.span(corner / bundle_side);
    if (std::max(live.begin, segment.begin) >= std::min(live.end, segment.end)) continue;
    bundles.push_back(corner / bundle_side);
    low = glm::min(low, glm::ivec3(live.begin / max_lanes * max_lanes, corner));
    high = glm::max(high, glm::ivec3(round_up(live.end, max_lanes), corner + bundle_side));
  }
  return {glm::dvec2(first + end - 1) / 2.0,
          {low[1], std::min(high[1], end.x)},
          {low[2], std::min(high[2], end.y)},
          {std::max(low[0], segment.begin), std::min({high[0], segment.end, size[axes[0]]})}};
}

glm::dvec3 PillarFolder::middle_mm(const Pillar& pillar) const {
  glm::dvec3 voxel(0);
  voxel[volume_.axes()[1]] = pillar.middle.x;
  voxel[volume_.axes()[2]] = pillar.middle.y;
  return volume_.grid().position_mm(voxel);
}

void PillarFolder::apply_arc(const Arc& arc, const Pillar& pillar, Scratch& scratch) const {
  const Planes planes = place_planes(arc, pillar, scratch.nodes);
  const bool too_long = planes.samples.size() > capacity_.length;
  if (too_long && pillar.along.size() > max_lanes) {
    Pillar part = pillar;
    part.along.end = pillar.along.begin + round_up(pillar.along.size() / 2, max_lanes);
    apply_arc(arc, part, scratch);
    part.along = {part.along.end, pillar.along.end};
    apply_arc(arc, part, scratch);
  } else if (too_long || planes.lines.empty() || planes.lines.size() > capacity_.lines) {
    live_.apply(kernels_.add_window, arc.views, scratch.bundles, pillar.along);
  } else {
    fold(arc, pillar, planes, scratch);
    live_.apply(kernels_.add_window, scratch.nodes, scratch.bundles, pillar.along);
  }
}

// Has no lines if the source comes too near.
PillarFolder::Planes PillarFolder::place_planes(const Arc& arc, const Pillar& pillar,
                                                std::vector<KernelView>& nodes) const {
  // Vectors here have the volume's axes in the lines' order.
  const glm::ivec3 axes = volume_.axes();
  const auto reordered = [&](glm::dvec3 world) {
    return glm::dvec3(world[axes[0]], world[axes[1]], world[axes[2]]);
  };
  const glm::dvec3 spacing_mm = reordered(volume_.grid().spacing_mm);
  const glm::dvec3 centre_mm = middle_mm(pillar);
  const auto towards = [&](glm::dvec4 source) {
    return reordered(glm::dvec3(source) - source.w * centre_mm);
  };

  const int first_node = arc.places.front().step;
  const int last_node = arc.places.back().step + 1;
  // Sharpening spreads an inner node to its neighbours.
  const Range spread{first_node - (is_inner(first_node) ? 1 : 0), last_node + (is_inner(last_node) ? 2 : 1)};
  const int sector_steps = folding_.sector_steps();
  const int sector = first_node / sector_steps;
  const glm::dvec4 middle_source = folding_.source_at((sector + 0.5) * sector_steps);
  if (!folding_.keeps_clear(middle_source, centre_mm)) return {};
  const glm::dvec3 normal = glm::normalize(towards(middle_source) * glm::dvec3(0, 1, 1));
  const glm::dvec3 sideways(0, -normal.z, normal.y);
  const double pitch_mm = line_pitch_mm(volume_.grid(), axes[0]);

  // Each row takes a voxel to a length from the planes' origin.
  const auto length_along = [&](glm::dvec3 direction) {
    const glm::dvec3 steps = direction * spacing_mm;
    return glm::dvec4(steps, -steps.y * pillar.middle.x - steps.z * pillar.middle.y);
  };
  const glm::dvec4 before_plane = length_along(normal);
  std::vector<std::array<glm::dvec4, 3>> matrices;
  glm::dvec2 low(std::numeric_limits<double>::infinity());
  glm::dvec2 high = -low;
  for (int node = spread.begin; node < spread.end; ++node) {
    const glm::dvec4 source = folding_.source_at(node);
    const glm::dvec4 ray = glm::dvec4(towards(source), source.w) / glm::dot(towards(source), normal);
    const glm::dvec4 w = glm::dvec4(0, 0, 0, 1) - ray.w * before_plane;
    const glm::dvec4 line =
        (length_along(sideways) - glm::dot(glm::dvec3(ray), sideways) * before_plane) / pitch_mm;
    const glm::dvec4 sample =
        (length_along({1, 0, 0}) - ray.x * before_plane) / spacing_mm.x - sample_offset_voxels(sector) * w;
    matrices.push_back({line, sample, w});
    for (int corner = 0; corner < 8; ++corner) {
      const auto end_of = [&](Range range, int bit) {
        return (corner & bit) != 0 ? range.end - 1 : range.begin;
      };
      const glm::dvec4 voxel(end_of(pillar.along, 1), end_of(pillar.across_a, 2), end_of(pillar.across_b, 4),
                             1);
      const glm::dvec2 image =
          glm::dvec2(glm::dot(line, voxel), glm::dot(sample, voxel)) / glm::dot(w, voxel);
      low = glm::min(low, image);
      high = glm::max(high, image);
    }
  }
  if (!(glm::length(low) + glm::length(high) < 1e8)) return {};
  // The next sample for interpolation, and one more on each side for sharpening.
  const glm::ivec2 first(glm::floor(low - 1.01));
  const glm::ivec2 end(glm::floor(high + 3.01));

  nodes.clear();
  for (const auto& [line, sample, w] : matrices) {
    KernelView& node = nodes.emplace_back(
        KernelView{nullptr, end.x - first.x, end.y - first.y, capacity_.run_stride, Attitude::upright});
    node.set_matrix(
        {line + 1.0 * (side_padding - first.x) * w, sample + 1.0 * (run_padding - first.y) * w, w});
  }
  return {pitch_mm * glm::dvec2(sideways.y / spacing_mm.y, sideways.z / spacing_mm.z),
          sample_offset_voxels(sector),
          spread,
          {first.x, end.x},
          {first.y, end.y}};
}

void PillarFolder::fold(const Arc& arc, const Pillar& pillar, const Planes& planes, Scratch& scratch) const {
  // A bundle's lines stand in a row here.
  const auto turn_to_planes = [&](KernelView& view) {
    std::array<glm::dvec4, 3> rows;
    for (int coordinate = 0; coordinate < 3; ++coordinate) {
      const auto [along, a, b, origin] = view.pixel_from_voxel[coordinate];
      const double line_step = a * planes.line_step.x + b * planes.line_step.y;
      rows[coordinate] = {
          along, line_step, bundle_side * line_step,
          origin + along * planes.sample_offset_voxels + a * pillar.middle.x + b * pillar.middle.y};
    }
    view.set_matrix(rows);
  };
  scratch.views.assign(arc.views.begin(), arc.views.end());
  scratch.members.clear();
  for (const KernelView& view : arc.views)
    std::ranges::copy(view.members, std::back_inserter(scratch.members));
  std::ranges::for_each(scratch.members, turn_to_planes);
  const KernelView* members = scratch.members.data();
  for (KernelView& view : scratch.views) {
    turn_to_planes(view);
    view.members = {members, view.members.size()};
    members += view.members.size();
  }
  scratch.shares.clear();
  for (const Folding::Place& place : arc.places) scratch.shares.push_back(place.share);

  const int lines = planes.lines.size();
  const int length = round_up(planes.samples.size(), max_lanes);
  std::fill_n(scratch.sums.data(), round_up(lines, bundle_lines) * length, 0.0F);
  int node = arc.places.front().step;
  for (std::size_t first = 0, count = 0; first < arc.views.size(); first += count, ++node) {
    count = std::ranges::count(arc.places.subspan(first), node, &Folding::Place::step);
    for (int first_line = 0; first_line < lines; first_line += bundle_lines) {
      const std::ptrdiff_t start = std::ptrdiff_t{first_line} * length;
      KernelBlock block{.voxels = scratch.sums.data() + start,
                        .segment = length,
                        .first_voxel = {planes.samples.begin, planes.lines.begin + first_line, 0}};
      std::fill_n(block.live_end.begin(), std::min(bundle_lines, lines - first_line), planes.samples.size());
      kernels_.fold_step(block, std::span(scratch.views).subspan(first, count),
                         std::span(scratch.shares).subspan(first, count), raw_plane(node, scratch) + start);
    }
    if (node > planes.nodes.begin) sharpen(arc, planes, node - 1, scratch);
  }
  std::copy_n(scratch.sums.data(), lines * length, raw_plane(node, scratch));
  for (--node; node < planes.nodes.end; ++node) sharpen(arc, planes, node, scratch);
}

float* PillarFolder::raw_plane(int node, Scratch& scratch) const {
  return scratch.raw_planes.data() + node % 3 * capacity_.sum_floats();
}

// Subtracting s times a second difference undoes a blur of variance 2s. A sector's first and last nodes lack
// a neighbour, and keep their blur along the orbit.
void PillarFolder::sharpen(const Arc& arc, const Planes& planes, int node, Scratch& scratch) const {
  const auto nearest_folded = [&](int wanted) {
    return std::clamp(wanted, arc.places.front().step, arc.places.back().step + 1);
  };
  const auto round = [&](int wanted) {
    return nearest_folded(wanted) == wanted && is_inner(wanted) ? sharpening_round : 0.0F;
  };
  const float own = nearest_folded(node) == node ? 1 : 0;
  const std::size_t index = node - planes.nodes.begin;
  float* pixels = scratch.planes.data() + index * capacity_.plane_floats();
  kernels_.sharpen(
      {.from = {raw_plane(nearest_folded(node - 1), scratch), raw_plane(nearest_folded(node), scratch),
                raw_plane(nearest_folded(node + 1), scratch)},
       .weights = {-round(node - 1), own * (1 + 2 * (sharpening_along + sharpening_across + round(node))),
                   -round(node + 1)},
       .along_weight = -own * sharpening_along,
       .across_weight = -own * sharpening_across,
       .lines = planes.lines.size(),
       .length = round_up(planes.samples.size(), max_lanes),
       .to = pixels + (side_padding * capacity_.run_stride + run_padding),
       .to_stride = capacity_.run_stride});
  scratch.nodes[index].pixels = pixels;
}

}  // namespace conestream::cpu
