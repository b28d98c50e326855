#version 450 core
// The proxy polygon of one slice, seen face on: four vertices in a strip.

#ifndef VIEWS
#define VIEWS 8
#endif
#ifndef TRANSFORM_IN_FRAGMENT_SHADER
#define TRANSFORM_IN_FRAGMENT_SHADER 0
#endif

// The polygon's upper right corner, in voxels from the centre of the stack.
layout(location = 0) uniform vec3 corner;

#if TRANSFORM_IN_FRAGMENT_SHADER
noperspective out vec3 voxel;
#else
layout(std140, binding = 0) uniform Window { mat4 texture_from_voxel[VIEWS]; };
// (s w, t w, w) is linear across the slice, so the rasterizer finds it for every voxel.
noperspective out vec3 projected[VIEWS];
#endif

void main() {
  vec2 side = vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0 - 1.0;
  vec4 position = vec4(side * corner.xy, corner.z, 1.0);
  gl_Position = vec4(side, 0.0, 1.0);
#if TRANSFORM_IN_FRAGMENT_SHADER
  voxel = position.xyz;
#else
  for (int view = 0; view < VIEWS; ++view) projected[view] = (texture_from_voxel[view] * position).xyw;
#endif
}
