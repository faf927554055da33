"""Tone, detail and abstraction for ordinary pictures, from the WLS decompositions of Farbman and others."""

from layerkit.enhancement.modes import MODES, enhance

__all__ = ["MODES", "enhance"]
