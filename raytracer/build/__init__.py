"""From a scene to the arrays that the tracer reads."""
