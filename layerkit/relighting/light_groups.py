"""The light mixer: a tree under changed light groups."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from layerkit.colour import black_body
from layerkit.look import LightLook
from layerkit.tree import Image, LayerTree

_HALF_ROUNDING = np.float32(2.0**-9)


def changed_lights(settings: Mapping[str, LightLook], tree: LayerTree) -> dict[str, LightLook]:
    """Return the groups that the look changes, with any solo carried out."""
    lights = {name: settings.get(name, LightLook()) for name in tree.group_names}
    if any(light.solo for light in lights.values()):
        lights = {name: replace(light, on=light.solo, solo=False) for name, light in lights.items()}
    return {name: lights[name] for name in tree.light_groups if lights[name] != LightLook()}


class Mixer:
    """Relights one tree, and keeps what it has learned of its groups."""

    def __init__(self, tree: LayerTree) -> None:
        self.tree = tree
        self._colours: dict[str, NDArray[np.float64]] = {}

    @cached_property
    def shares(self) -> dict[str, Image]:
        """The part of each pixel that is given by each group that is known only in the beauty."""
        from layerkit.relighting.group_shares import group_shares

        return group_shares(self.tree)

    def light(self, lights: Mapping[str, LightLook]) -> dict[str, Image]:
        """Return each leaf's relit I. A group that is known leaf by leaf changes exactly. One that is known
        only in the beauty scales every leaf of a pixel alike, so the beauty is exact and its split is not."""
        tree = self.tree
        factors = {name: self.factor(name, light) for name, light in lights.items()}
        images = {leaf.name: _relit_leaf(tree, leaf.name, leaf.illumination, factors) for leaf in tree.leaves}
        change: Any = None
        for name, factor in factors.items():
            if not isinstance(tree.light_groups[name], Mapping):
                change = self.shares[name] * (factor - np.float32(1)) + (0 if change is None else change)
        if change is not None:
            factor = np.maximum(1 + change, 0)
            images = {name: image * factor for name, image in images.items()}
        return images

    def factor(self, name: str, light: LightLook) -> NDArray[np.float32]:
        """Return what a group's red, green and blue are multiplied by."""
        factor = np.array(light.colour) * 2**light.stops * light.on
        if light.temperature is not None:
            if name not in self._colours:
                self._colours[name] = _source_colour(self, name)
            factor *= black_body(light.temperature, self.tree.metadata.colour_space) / self._colours[name]
        return factor.astype(np.float32)


def _relit_leaf(tree: LayerTree, leaf: str, image: Image, factors: Mapping[str, Image]) -> Image:
    """Sum a leaf again from its groups. Subtracting a bright one would leave its rounding errors."""
    parts = {n: g[leaf] for n, g in tree.light_groups.items() if isinstance(g, Mapping) and leaf in g}
    if not parts.keys() & factors.keys():
        return image
    total = image - sum(parts.values())  # The light that belongs to no group.
    total *= np.abs(total) > _HALF_ROUNDING * image
    for name, part in parts.items():
        total += part * factors[name] if name in factors else part
    return np.maximum(total, 0, out=total)


def _source_colour(mixer: Mixer, name: str) -> NDArray[np.float64]:
    """Return the colour of a group's brightest light on diffuse surfaces, at unit luminance."""
    tree, group = mixer.tree, mixer.tree.light_groups[name]
    diffuse = next((leaf for leaf in tree.leaves if leaf.name == "I_d"), tree.leaves[0])
    if isinstance(group, Mapping):
        light = group.get(diffuse.name, next(iter(group.values()), diffuse.illumination))
    else:
        light = diffuse.illumination * mixer.shares[name]
    weights = np.array(tree.metadata.luminance_weights)
    samples = np.maximum(light.reshape(-1, 3)[:: max(1, light.size // 300_000)], 0).astype(float)
    samples = samples[samples @ weights > 0]
    if not len(samples):
        return np.ones(3)
    luminance = samples @ weights
    bright = luminance >= np.quantile(luminance, 0.95)
    colour = np.median(samples[bright] / luminance[bright, None], axis=0)
    return np.maximum(colour, 0.02)
