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
layout(location = 5) uniform vec4 cut;  // The corner of the octant that is left out; w is 0 for none.

layout(location = 0) in vec2 place;
layout(location = 0) out vec4 colour;

const float surface_grey = 0.64;
const float air_grey = 0.2;
const vec3 light = normalize(vec3(-0.35, 0.45, 0.82));

float grey(vec3 at) {
  return textureLod(volume, at, 0.0).r * grey_from_value.x + grey_from_value.y;
}

vec3 lit_surface(vec3 at) {
  vec3 texel = 1.0 / vec3(textureSize(volume, 0));
  // From the corners of a small cube, which evens out the voxels' steps.
  vec3 fall = vec3(0.0);
  for (int i = 0; i < 8; ++i) {
    vec3 corner = 2.0 * vec3(i & 1, (i >> 1) & 1, i >> 2) - 1.0;
    vec3 beside = at + 1.4 * corner * texel;
    // Outside the box is air, so a face where the box cuts the object is flat.
    if (beside == clamp(beside, 0.0, 1.0)) fall -= corner * clamp(grey(beside), 0.0, 1.5);
  }
  fall /= texel * extent_mm;
  vec3 normal = normalize(fall * world_from_view + vec3(0.0, 0.0, 1e-12));
  float diffuse = max(dot(normal, light), 0.0);
  float gloss = pow(max(dot(normal, normalize(light + vec3(0.0, 0.0, 1.0))), 0.0), 36.0);
  float rim = pow(1.0 - abs(normal.z), 2.5);
  return vec3(0.93, 0.87, 0.76) * (0.14 + 0.2 * abs(normal.z) + 0.62 * diffuse) + 0.16 * gloss +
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
  float leave = min(far.x, min(far.y, far.z));

#if SHADED
  // A ray starts in the octant that faces the eye, and leaves it through the first of its three planes.
  vec3 to_planes = (cut.xyz - origin) / stride;
  float to_cut = min(to_planes.x, min(to_planes.y, to_planes.z));
  if (cut.w > 0.0 && to_cut > enter) {
    enter = to_cut;
    float on_face = grey(origin + enter * stride);
    if (enter < leave && on_face > air_grey) {
      vec3 normal = (-sign(stride) * vec3(equal(to_planes, vec3(to_cut)))) * world_from_view;
      vec3 tint = mix(vec3(0.78, 0.94, 1.0), vec3(1.0, 0.96, 0.88), smoothstep(0.55, 0.75, on_face));
      colour = vec4(tint * min(on_face, 1.0) * (0.6 + 0.62 * dot(normal, light)), 1.0);
      return;
    }
  }
#endif
  int steps = int(clamp(ceil(leave - enter), 0.0, 2048.0));
  vec3 at = origin + (enter + min(0.5, 0.5 * (leave - enter))) * stride;

#if SHADED
  float now = 0.0;
  float haze = 0.0;
  for (int i = 0; i < steps; ++i) {
    now = grey(at);
    if (now >= surface_grey) break;
    haze += max(now - air_grey, 0.0);
    at += stride;
  }
  vec3 behind = vec3(0.0);
  if (now >= surface_grey) {
    // Bisection, or the steps would show as contour lines.
    at -= 0.5 * stride;
    for (float part = 0.25; part > 0.02; part *= 0.5) at += (grey(at) < surface_grey ? part : -part) * stride;
    behind = lit_surface(at);
  }
  // What is too faint to be a surface shows as a veil in front of it.
  float veil = 0.6 * (1.0 - exp(-14.0 * haze * view_mm.z / length(extent_mm)));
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
