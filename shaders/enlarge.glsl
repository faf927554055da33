// Stretches a draft that is already encoded over its part of the screen.

uniform sampler2D draft;
uniform vec4 to_draft;  // Scale and offset, from the screen to the texture.

out vec4 colour;

void main() {
    colour = textureLod(draft, gl_FragCoord.xy * to_draft.xy + to_draft.zw, 0.0);
}
