"""From a tree to limit boxes: the meter, the exposure and the presets."""
