#version 450 core
// A slice or a projection, through the grey window.

layout(binding = 0) uniform sampler2D picture;
layout(location = 0) uniform mat3 texture_from_pixel;
layout(location = 1) uniform vec2 grey_from_value;
layout(location = 2) uniform mat3 box_from_pixel;  // The volume runs from 0 to 1.

layout(location = 0) out vec4 colour;

void main() {
  vec3 pixel = vec3(gl_FragCoord.xy, 1.0);
  vec3 in_box = box_from_pixel * pixel;
  if (in_box != clamp(in_box, 0.0, 1.0)) discard;
  float value = textureLod(picture, (texture_from_pixel * pixel).xy, 0.0).r;
  colour = vec4(vec3(clamp(value * grey_from_value.x + grey_from_value.y, 0.0, 1.0)), 1.0);
}
