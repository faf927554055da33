"""Scripts that run inside other programs."""
