#pragma once

#include "backends/cpu/live_lines.hpp"
#include "backends/cpu/merged_views.hpp"

namespace conestream::cpu {

/// Hierarchical backprojection, as a Folding plans it. For each pillar, with q(x) the point where the ray
/// from a node's source to voxel x meets a plane through the pillar's middle:
///
///     plane(q) = Σ share · view(q) / w(q)²           over the views of the node's two steps
///     voxel(x) += plane(q(x)) · (|q − source| / |x − source|)²
///
/// A plane is a row of lines, and then a small upright view, so the line kernel does both.
class PillarFolder {
 public:
  /// The arguments must outlive this. The volume's lines must follow the rotation axis.
  PillarFolder(const Folding& folding, const LineVolume& volume, const LiveLines& live, InstructionSet set,
               int threads);

  /// What each thread holds, for lines of this many voxels.
  static double bytes_per_thread(const Folding& folding, const Grid& grid, int rotation_axis);

  /// The views are sorted by their places.
  void apply(const PlacedViews& sorted, ThreadPool& pool);

 private:
  // The views of neighbouring steps of one sector.
  struct Arc {
    std::span<const KernelView> views;
    std::span<const Folding::Place> places;
  };
  // The live part of one segment of a pillar.
  struct Pillar {
    glm::dvec2 middle;  // In voxels, across a and b.
    Range across_a;
    Range across_b;
    Range along;
  };
  // The most that a plane can hold.
  struct Capacity {
    Capacity(const Folding& folding, const Grid& grid, int rotation_axis);

    int lines;
    int length;
    int run_stride;
    std::size_t sum_floats() const { return static_cast<std::size_t>(lines) * length; }
    std::size_t plane_floats() const {
      return static_cast<std::size_t>(lines + 2 * side_padding) * run_stride;
    }
  };
  struct Scratch {
    AlignedFloats sums;
    AlignedFloats raw_planes;  // Three, in turn.
    AlignedFloats planes;
    std::vector<glm::ivec2> bundles;  // The pillar's live ones.
    std::vector<KernelView> views;
    std::vector<KernelView> members;
    std::vector<float> shares;
    std::vector<KernelView> nodes;
  };
  // Where a pillar's planes lie, and which of their samples it needs.
  struct Planes {
    glm::dvec2 line_step;  // In voxels, across a and b.
    double sample_offset_voxels;
    Range nodes;
    Range lines;
    Range samples;
  };

  void sort_pillars(const Arc& arc);
  Pillar find_pillar(glm::ivec2 index, int segment_index, std::vector<glm::ivec2>& bundles) const;
  void apply_arc(const Arc& arc, const Pillar& pillar, Scratch& scratch) const;
  Planes place_planes(const Arc& arc, const Pillar& pillar, std::vector<KernelView>& nodes) const;
  void fold(const Arc& arc, const Pillar& pillar, const Planes& planes, Scratch& scratch) const;
  void sharpen(const Arc& arc, const Planes& planes, int node, Scratch& scratch) const;
  float* raw_plane(int node, Scratch& scratch) const;
  bool is_inner(int node) const { return node % folding_.sector_steps() != 0; }
  glm::dvec3 middle_mm(const Pillar& pillar) const;

  const Folding& folding_;
  const LineVolume& volume_;
  const LiveLines& live_;
  const Kernels& kernels_;
  Capacity capacity_;
  std::vector<glm::ivec2> pillars_;
  std::vector<glm::ivec2> pillar_bundles_;
  std::vector<Scratch> scratch_;
};

}  // namespace conestream::cpu
