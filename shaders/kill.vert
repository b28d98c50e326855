#version 450 core
// Covers the viewport, nearer than the proxy polygon: four vertices in a strip.

void main() {
  gl_Position = vec4(vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0 - 1.0, -0.5, 1.0);
}
