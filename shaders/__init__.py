"""GLSL sources, installed as layerkit.shaders."""
