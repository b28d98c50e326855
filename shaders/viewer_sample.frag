#version 450 core
// What one block of the backprojector's slice stack adds to a plane of samples: means of voxels on a lattice, or values
// between the voxels. Voxels are counted along the stack's axes.

#ifndef RESAMPLED
#define RESAMPLED 0
#endif

layout(binding = 0) uniform sampler2DArray stack;
layout(location = 3) uniform ivec3 block;  // Slices in a layer, the first slice, and the one after the last.
#if RESAMPLED
layout(location = 0) uniform vec3 first_voxel;
layout(location = 1) uniform vec3 column_step;
layout(location = 2) uniform vec3 row_step;
layout(location = 4) uniform ivec3 last_voxel;
#else
layout(location = 0) uniform ivec3 first_voxel;
layout(location = 1) uniform ivec3 column_step;
layout(location = 2) uniform ivec3 row_step;
layout(location = 4) uniform ivec3 taps;
layout(location = 5) uniform ivec3 tap_step;
#endif

layout(location = 0) out float value;

bool in_block(int slice) {
  return slice >= block.y && slice < block.z;
}

float fetch(ivec3 voxel) {
  int slice = voxel.z - block.y;
  int layer = block.x == 4 ? slice >> 2 : slice;
  return texelFetch(stack, ivec3(voxel.xy, layer), 0)[slice - layer * block.x];
}

void main() {
  ivec2 pixel = ivec2(gl_FragCoord.xy);
  value = 0.0;
#if RESAMPLED
  vec3 at = clamp(first_voxel + pixel.x * column_step + pixel.y * row_step, vec3(0.0), vec3(last_voxel));
  ivec3 low = ivec3(at);
  ivec3 high = min(low + 1, last_voxel);
  vec3 share = at - low;
  for (int z = max(low.z, block.y); z <= min(high.z, block.z - 1); ++z) {
    float near = mix(fetch(ivec3(low.x, low.y, z)), fetch(ivec3(high.x, low.y, z)), share.x);
    float far = mix(fetch(ivec3(low.x, high.y, z)), fetch(ivec3(high.x, high.y, z)), share.x);
    value += mix(near, far, share.y) * (z == low.z ? 1.0 - share.z : share.z);
  }
#else
  ivec3 first = first_voxel + pixel.x * column_step + pixel.y * row_step;
  for (int z = 0; z < taps.z; ++z) {
    if (!in_block(first.z + z * tap_step.z)) continue;
    for (int y = 0; y < taps.y; ++y) {
      for (int x = 0; x < taps.x; ++x) value += fetch(first + ivec3(x, y, z) * tap_step);
    }
  }
  int count = taps.x * taps.y * taps.z;
  if (count > 1) value /= count;
#endif
}
