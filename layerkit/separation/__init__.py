"""From passes, or from a flat image, to reflectance (K) and illumination (I)."""
