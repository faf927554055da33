"""Small trees whose parts lie at known places."""

import numpy as np

from layerkit import LayerTree, Metadata, Pair
from layerkit.tree.mattes import Cryptomatte, Mattes, id_of

SHADOW, LAMP, MIRROR = (20, 90), (130, 25), (40, 20)
"""Pixels of `studio`, as x and y, where the leaves I_d, I_e and I_s.I_d give most light."""


def studio(brightness=1.0, scale=1):
    """A textured floor under light that rises 1000-fold to the right, with a mirror and a lamp."""
    y, x = np.mgrid[: 120 * scale, : 160 * scale] / scale
    rng = np.random.default_rng(1)
    lamp = np.hypot(x - LAMP[0], y - LAMP[1]) < 14
    mirror = (abs(x - MIRROR[0]) < 24) & (abs(y - MIRROR[1]) < 14)
    floor = rng.uniform(0.2, 0.7, (*x.shape, 3)) * ~(lamp | mirror)[..., None]
    key = brightness * 0.01 * 1000 ** (x / 160)[..., None] * [1.0, 0.8, 0.6]
    fill = np.full_like(key, 0.004)
    pairs = {
        "d": Pair(floor, key + fill),
        "s": Pair(0.8 * mirror, {"d": Pair(rng.uniform(0.2, 0.7, key.shape), 0.1 * 50 ** (y / 40))}),
        "e": Pair(1.0 * lamp, 900 + 3 * x),
    }
    groups = {"key": {"I_d": key}, "fill": {"I_d": fill}}
    ids = np.where(mirror, id_of("mirror"), id_of("floor")).astype(np.uint32)
    objects = Cryptomatte(
        "CryptoObject", ((ids, np.ones(x.shape, "f")),), {n: id_of(n) for n in ("mirror", "floor")}
    )
    return LayerTree(pairs, Metadata(white_luminance=100.0), None, groups, Mattes((objects,)))


def deep(levels, stops=8.0, shape=(24, 32), **rest):
    """A full tree of noise, with 2^(levels + 1) - 1 leaves whose light spans twice `stops`."""
    rng = np.random.default_rng(levels)

    def node(depth):
        light = np.exp2(rng.uniform(-stops, stops, (*shape, 1))) * rng.uniform(0.1, 1, (*shape, 3))
        pairs = {"d": Pair(rng.uniform(0, 0.5, (*shape, 3)), light)}
        for name in "st" if depth else "":
            pairs[name] = Pair(rng.uniform(0, 0.5, (*shape, 3)), node(depth - 1))
        return pairs

    return LayerTree(node(levels), **rest)
