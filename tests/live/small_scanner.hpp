#pragma once

#include "options/job_options.hpp"
#include "recon/feed.hpp"

namespace conestream::live {

constexpr int planned_views = 48;

inline Settings small_scanner() {
  Settings flags;
  for (const auto& [name, value] : {std::pair("sod", "300"),
                                    {"sdd", "450"},
                                    {"pixel", "4"},
                                    {"views", "48"},
                                    {"size", "20,18,12"},
                                    {"spacing", "4"},
                                    {"backend", "cpu"},
                                    {"threads", "2"},
                                    {"window", "4"}}) {
    flags.set_flag(name, value);
  }
  return flags;
}

inline std::vector<float> voxels_of(Pipeline& pipeline, const Grid& grid) {
  std::vector<float> voxels(grid.voxel_count());
  pipeline.read_slices({0, grid.size.z}, voxels);
  return voxels;
}

inline std::vector<float> batch_voxels(ImageStack& views, std::vector<Pose> poses) {
  Log log;
  const Plan plan =
      make_plan(choose_plan_options(small_scanner()), views.info().size, std::move(poses), {}, {}, log);
  Pipeline pipeline(plan, plan.grid, log);
  feed_stack(views, pipeline);
  return voxels_of(pipeline, plan.grid);
}

}  // namespace conestream::live
