"""From a tree to limit boxes: the survey, and the presets."""
