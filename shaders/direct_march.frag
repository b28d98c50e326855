#version 450 core
// Marches one ray through the filtered views themselves (D2VR; Xu and Mueller, 2006). A draw takes a few samples,
// so that no submission is long, and leaves the ray for the next. See src/backends/ray_marcher.hpp.

#ifndef TILE_SIDE
#define TILE_SIDE 16
#define SKIPS_A_ROUND 128
#endif

struct Ray {
  vec3 origin_mm;
  float peak;
  int next;
  int end;
  int hit;
  int padding;
};

layout(std430, binding = 0) restrict buffer Rays { Ray rays[]; };
layout(std430, binding = 1) restrict readonly buffer Matrices { mat3x4 pixel_from_point[]; };  // Transposed.
layout(std430, binding = 2) restrict buffer Counts {
  uint unfinished_rays;
  uint samples_taken;
};

// A layer holds several views, one below the other, if there are more views than layers.
layout(binding = 0) uniform sampler2DArray views;
layout(binding = 1) uniform sampler3D ceilings;

layout(location = 0) uniform int ray_count;
layout(location = 1) uniform int rounds;
layout(location = 2) uniform vec3 step_mm;
layout(location = 3) uniform float level;
layout(location = 4) uniform bool stops;
layout(location = 5) uniform bool skips;
layout(location = 6) uniform bool seeks_peak;
layout(location = 7) uniform int view_count;
layout(location = 8) uniform vec2 view_size;
layout(location = 9) uniform vec3 cells_corner_mm;
layout(location = 10) uniform vec3 cells_per_mm;

vec2 tent(vec2 offset) {
  return max(1.0 - abs(offset), 0.0);
}

// The four pixels are always within the view. Their weights are exact, and 0 for those that are too far away.
float value_at(vec3 point_mm) {
  const vec3 texels = vec3(textureSize(views, 0));
  vec2 place = vec2(0.0);  // The view's first row and its layer.
  float sum = 0.0;
  for (int view = 0; view < view_count; ++view) {
    const vec3 image = vec4(point_mm, 1.0) * pixel_from_point[view];
    const float inverse_w = image.z > 1e-12 ? 1.0 / image.z : 0.0;
    const vec2 pixel = image.xy * inverse_w;
    const vec2 first = clamp(floor(pixel), vec2(0.0), view_size - 2.0);
    const vec2 near = tent(pixel - first);
    const vec2 far = tent(pixel - first - 1.0);
    const vec4 four = textureGather(views, vec3((first + vec2(1.0, 1.0 + place.x)) / texels.xy, place.y));
    sum += dot(four, vec4(near.x * far.y, far.x * far.y, far.x * near.y, near.x * near.y)) * inverse_w * inverse_w;
    place.x += view_size.y;
    if (place.x >= texels.y) place = vec2(0.0, place.y + 1.0);
  }
  return sum;
}

bool is_needed(Ray ray) {
  if (!skips) return true;
  const vec3 cell = (ray.origin_mm + float(ray.next) * step_mm - cells_corner_mm) * cells_per_mm;
  const ivec3 nearest = ivec3(clamp(cell, vec3(0.0), vec3(textureSize(ceilings, 0) - 1)));
  return texelFetch(ceilings, nearest, 0).x >= (seeks_peak ? max(ray.peak, level) : level);
}

void main() {
  const int index = int(gl_FragCoord.y) * TILE_SIDE + int(gl_FragCoord.x);
  if (index >= ray_count || gl_HelperInvocation) return;
  Ray ray = rays[index];
  if (ray.next >= ray.end) return;
  uint samples = 0u;
  for (int turn = 0; turn < rounds && ray.next < ray.end; ++turn) {
    // Neighbours skip first and then sample together.
    int skipped = 0;
    for (; skipped < SKIPS_A_ROUND && ray.next < ray.end && !is_needed(ray); ++skipped) ++ray.next;
    if (skipped == SKIPS_A_ROUND || ray.next >= ray.end) continue;
    const float value = value_at(ray.origin_mm + float(ray.next) * step_mm);
    ++samples;
    ray.peak = max(ray.peak, value);
    if (value >= level) ray.hit = min(ray.hit, ray.next);
    ray.next = value >= level && stops ? ray.end : ray.next + 1;
  }
  rays[index] = ray;
  atomicAdd(samples_taken, samples);
  if (ray.next < ray.end) atomicAdd(unfinished_rays, 1u);
}
