"""Synthetic scenes from the papers' demonstrations, and the measurements that go with them."""

import numpy as np
from scipy import ndimage

LUMA = np.array([0.2126, 0.7152, 0.0722])
TEXTURE = 0.15
"""The amplitude of the step's texture, in natural log units."""
PERIOD = 8
GREYS = np.geomspace(0.9, 0.03, 5)
"""The chart's reflectances, from its white patch to its black one."""


def textured_step(height=128, width=256, ratio=1000.0):
    """One faint weave under a dim light on the left and a bright one on the right."""
    y, x = np.mgrid[:height, :width] + 0.5
    weave = np.sin(2 * np.pi * x / PERIOD) * np.sin(2 * np.pi * y / PERIOD)
    return (np.exp(TEXTURE * weave) * np.where(x < width / 2, 1, ratio)).astype(np.float32)


def step_profile(shown):
    """Mean log display luminance down each column, in which the weave cancels."""
    return np.log(shown @ LUMA).mean(0)


def overshoot(shown):
    """How far the profile passes its two plateaus, as a share of the step between them."""
    profile = step_profile(shown)
    dim, bright = profile[PERIOD : 3 * PERIOD].mean(), profile[-3 * PERIOD : -PERIOD].mean()
    return max(dim - profile.min(), profile.max() - bright) / (bright - dim)


def texture_kept(shown):
    """The weave's displayed contrast over its own, on the dim side and on the bright side."""
    got, given = np.log(shown @ LUMA), np.log(textured_step(*shown.shape[:2]))
    half = shown.shape[1] // 2
    sides = np.s_[:, 2 * PERIOD : half - 2 * PERIOD], np.s_[:, half + 2 * PERIOD : -2 * PERIOD]
    return tuple(got[side].std(0).mean() / given[side].std(0).mean() for side in sides)


def two_illuminant_chart(patch=40):
    """DiCarlo and Wandell's Figure 5: four rows of one grey series, under two lights that meet on a diagonal.

    The white patch at the top left has 1 cd/m², and the black one at the bottom right 3.5.
    """
    y, x = np.mgrid[: 4 * patch, : 5 * patch] + 0.5
    inside = (np.abs(x % patch - patch / 2) < 0.3 * patch) & (np.abs(y % patch - patch / 2) < 0.3 * patch)
    reflectance = np.where(inside, GREYS[(x // patch).astype(int)], 0.18)
    light = np.where(x / 5 + y / 4 < patch, 1 / GREYS[0], 3.5 / GREYS[-1])
    return (reflectance * light).astype(np.float32)


def corner_patches(shown, patch=40):
    """The display luminance of the dim white patch and of the bright black one."""
    grey = shown @ LUMA
    middle = slice(patch // 4, patch - patch // 4)
    return grey[middle, middle].mean(), grey[::-1, ::-1][middle, middle].mean()


def room(height=96, width=128):
    """A coloured, textured scene with a bright window and a lamp, the same at any resolution."""
    y, x = np.meshgrid((np.arange(height) + 0.5) / height, (np.arange(width) + 0.5) / width, indexing="ij")
    knots = np.random.default_rng(3).normal(size=(3, 18, 24))
    noise = [ndimage.map_coordinates(plane, [y * 17, x * 23], order=1) for plane in knots]
    albedo = np.array([0.4, 0.3, 0.2]) * np.exp(0.3 * noise[0][..., None] + 0.1 * np.stack(noise, -1))
    light = 0.02 * 30**x + 60 * ((x > 0.625) & (y < 0.5)) + 500 * (np.hypot(x - 0.25, y - 0.25) < 0.05)
    return (albedo * light[..., None]).astype(np.float32)


def degenerate_images():
    rng = np.random.default_rng(0)
    sun, wide = room(24, 32), np.exp2(rng.uniform(-120, 99, (16, 16, 3)))
    sun[5:8, 5:8] = 1e6
    return {
        "black": np.zeros((12, 14, 3)),
        "constant": np.full((12, 14, 3), 7.0),
        "one pixel": np.array([[[0.5, 0.2, 0.1]]]),
        "one row": room(1, 37),
        "one column": room(37, 1),
        "two by two": room(2, 2),
        "negative": rng.normal(size=(12, 14, 3)),
        "all negative": -room(12, 14),
        "one lit pixel": np.pad(np.ones((1, 1, 3)), ((6, 6), (6, 6), (0, 0))),
        "sun": sun,
        "whole float range": wide,
        "faint": room(12, 14) * 1e-25,
        "grey, half float": room(12, 14)[..., 0].astype(np.float16),
    }
