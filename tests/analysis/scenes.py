"""A floor whose illuminance is a formula, seen in perspective, as a tree or as Blender saves it."""

import numpy as np

from layerkit import LayerTree, Look, Metadata, Pair, analyse
from tests.helpers import blender, save_parts

SHAPE = (120, 240)
WHITE = 100.0
LAMPS = {"left": (-1.0, 3.0), "right": (1.0, 3.0), "far": (0.0, 6.0)}
"""Each hangs 2 m over this x and z of the floor, and has 4,000 cd."""


def floor_points(shape=SHAPE):
    """Where each pixel meets the floor, for an eye 1.5 m up, whose picture begins just below the horizon."""
    y, x = np.mgrid[: shape[0], : shape[1]] + 0.5
    across, down = (x / shape[1] - 0.5) * 0.9, 0.2 + 0.9 * y / shape[1]
    return np.dstack([1.5 * across / down, 0 * down, 1.5 / down])


def lux(name, x, z):
    return 4000 * 2 / ((x - LAMPS[name][0]) ** 2 + (z - LAMPS[name][1]) ** 2 + 4) ** 1.5


def floor(shape=SHAPE, noise=0.0, seed=0):
    """Its groups are known leaf by leaf. `noise` is each pixel's relative deviation."""
    points, rng = floor_points(shape), np.random.default_rng(seed)
    grain = rng.gamma(noise**-2, noise**2, shape) if noise else 1
    lights = {
        name: np.repeat((lux(name, points[..., 0], points[..., 2]) * grain / np.pi / WHITE)[..., None], 3, 2)
        for name in LAMPS
    }
    albedo = np.random.default_rng(1).uniform(0.1, 0.8, (*shape, 3))
    groups = {name: {"I_d": light} for name, light in lights.items()}
    return LayerTree({"d": Pair(albedo, sum(lights.values()))}, Metadata(white_luminance=WHITE), None, groups)


def save_as_blender(path, tree, more=(), **header):
    _, k, light = tree.leaves[0]
    passes = {f"{part}{pair}": 0 * k for part in ("K_", "I_", "") for pair in ("s", "t", "e", "sky")}
    images = blender(passes | {"K_d": k, "I_d": light, "beauty": k * light}) | dict(more)
    images |= {f"ViewLayer.Combined_{name}": k * own["I_d"] for name, own in tree.light_groups.items()}
    return save_parts(path, {name: {name: image} for name, image in images.items()}, **header)


def figures(tree, changes=()):
    return {own["name"]: own for own in analyse(tree, Look().updated(dict(changes)))["figures"]}
