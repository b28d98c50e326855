#version 450 core
// Covers the viewport with four vertices in a strip, once for each instance.

layout(location = 0) flat out int instance;

void main() {
  instance = gl_InstanceID;
  gl_Position = vec4(vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0 - 1.0, 0.0, 1.0);
}
