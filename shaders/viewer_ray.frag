#version 450 core
// Parallel rays through the reduced volume: the brightest value on each, or the first dense surface, lit.

#ifndef SHADED
#define SHADED 1
#endif

layout(binding = 0) uniform sampler3D volume;
layout(location = 0) uniform mat3 world_from_view;
layout(location = 1) uniform vec3 view_mm;  // Half the width, half the height, and the step along a ray.
layout(location = 2) uniform vec3 extent_mm;
layout(location = 3) uniform vec3 centre_mm;  // Of the view, from the texture's.
layout(location = 4) uniform vec2 grey_from_value;

layout(location = 0) in vec2 place;
layout(location = 0) out vec4 colour;

const float surface_grey = 0.62;

float grey(vec3 at) {
  return textureLod(volume, at, 0.0).r * grey_from_value.x + grey_from_value.y;
}

vec3 lit_surface(vec3 at) {
  vec3 texel = 1.0 / vec3(textureSize(volume, 0));
  vec3 fall;
  for (int axis = 0; axis < 3; ++axis) {
    vec3 apart = vec3(0.0);
    apart[axis] = 1.5 * texel[axis];
    // Outside the box is air, so a cut face is flat.
    float before = at[axis] - apart[axis] < 0.0 ? 0.0 : grey(at - apart);
    float after = at[axis] + apart[axis] > 1.0 ? 0.0 : grey(at + apart);
    fall[axis] = (before - after) / (apart[axis] * extent_mm[axis]);
  }
  vec3 normal = normalize(fall * world_from_view + vec3(0.0, 0.0, 1e-12));
  const vec3 light = normalize(vec3(-0.45, 0.6, 0.66));
  float diffuse = max(dot(normal, light), 0.0);
  float gloss = pow(max(dot(normal, normalize(light + vec3(0.0, 0.0, 1.0))), 0.0), 36.0);
  float rim = pow(1.0 - abs(normal.z), 2.5);
  return vec3(0.93, 0.87, 0.76) * (0.1 + 0.16 * abs(normal.z) + 0.66 * diffuse) + 0.16 * gloss +
         vec3(0.08, 0.2, 0.24) * rim;
}

void main() {
  // In texture coordinates, where the box runs from 0 to 1.
  vec3 origin = (world_from_view * vec3(place * view_mm.xy, 0.0) + centre_mm) / extent_mm + 0.5;
  vec3 stride = -world_from_view[2] * view_mm.z / extent_mm;
  stride = mix(stride, vec3(1e-9), lessThan(abs(stride), vec3(1e-9)));
  vec3 near = min(-origin / stride, (1.0 - origin) / stride);
  vec3 far = max(-origin / stride, (1.0 - origin) / stride);
  float enter = max(near.x, max(near.y, near.z));
  float inside = min(far.x, min(far.y, far.z)) - enter;
  int steps = int(clamp(ceil(inside), 0.0, 2048.0));
  vec3 at = origin + (enter + min(0.5, 0.5 * inside)) * stride;

#if SHADED
  float before = 0.0;
  float now = 0.0;
  float haze = 0.0;
  for (int i = 0; i < steps; ++i) {
    before = now;
    now = grey(at);
    if (now >= surface_grey) break;
    haze += max(now - 0.2, 0.0);
    at += stride;
  }
  // What is too faint to be a surface shows as a veil in front of it.
  float veil = 0.6 * (1.0 - exp(-14.0 * haze * view_mm.z / length(extent_mm)));
  vec3 behind = vec3(0.0);
  if (now >= surface_grey) behind = lit_surface(at - stride * (now - surface_grey) / (now - before));
  colour = vec4(mix(behind, vec3(0.3, 0.56, 0.62), veil), 1.0);
#else
  float brightest = 0.0;
  for (int i = 0; i < steps; ++i) {
    brightest = max(brightest, grey(at));
    at += stride;
  }
  colour = vec4(vec3(min(brightest, 1.0)), 1.0);
#endif
}
