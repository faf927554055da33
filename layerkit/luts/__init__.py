"""The best global approximation of a look, for LUT files and for Blender's viewport."""
