"""Drawing a plan with OpenGL, in a window or into an array."""
