"""Changes to the light itself, made before compression: detail, light groups and glare."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from layerkit.colour import black_body
from layerkit.errors import LayerkitError
from layerkit.look import LightLook, Look
from layerkit.tree import Image, LayerTree

_HALF_ROUNDING = np.float32(2.0**-9)


def prepare(tree: LayerTree, look: Look) -> LayerTree:
    """The tree that `look` compresses. That is `tree`, unless the look changes detail, lights or glare."""
    if not isinstance(tree, LayerTree):
        raise LayerkitError(
            f"expected a LayerTree, got a {type(tree).__name__}. "
            "layerkit.read makes one from a file, and layerkit.estimate_layers from an array"
        )
    lights = {name: light for name, light in look.lights.items() if name in tree.light_groups}
    lights = {name: light for name, light in lights.items() if light != LightLook()}
    if not (lights or look.glare or look.detail):
        return tree

    def change() -> LayerTree | None:
        changed = relight(tree, lights) if lights else tree
        changed = changed.with_detail(look.detail) if look.detail else changed
        if look.glare:
            from layerkit.glare import add_glare

            changed = add_glare(changed, look.glare)
        return None if changed is tree else changed  # A tree that remembered itself would never be freed.

    return tree.remember("prepared", (lights, look.glare, look.detail), change) or tree


def relight(tree: LayerTree, lights: Mapping[str, LightLook]) -> LayerTree:
    """The tree under changed light groups.

    A group that is known leaf by leaf changes exactly. One that is known only in the beauty changes every
    leaf of a pixel by the same factor: the beauty is then exact, and its split among the leaves is not.
    """
    factors = {name: light_factor(tree, name, light) for name, light in lights.items()}
    images = {leaf.name: _relit_leaf(tree, leaf.name, leaf.illumination, factors) for leaf in tree.leaves}
    change: Any = None
    for name, factor in factors.items():
        if not isinstance(tree.light_groups[name], Mapping):
            change = _beauty_share(tree, name) * (factor - np.float32(1)) + (0 if change is None else change)
    if change is not None:
        factor = np.maximum(1 + change, 0)
        images = {name: image * factor for name, image in images.items()}
    return tree.with_illumination(images)


def _relit_leaf(tree: LayerTree, leaf: str, image: Image, factors: Mapping[str, Image]) -> Image:
    """A leaf summed again from its groups. Subtracting a bright one would leave its rounding errors."""
    parts = {n: g[leaf] for n, g in tree.light_groups.items() if isinstance(g, Mapping) and leaf in g}
    if not parts.keys() & factors.keys():
        return image
    total = image - sum(parts.values())  # The light that belongs to no group.
    total *= np.abs(total) > _HALF_ROUNDING * image
    for name, part in parts.items():
        total += part * factors[name] if name in factors else part
    return np.maximum(total, 0, out=total)


def light_factor(tree: LayerTree, name: str, light: LightLook) -> NDArray[np.float32]:
    """What a group's red, green and blue are multiplied by."""
    factor = np.array(light.colour) * 2**light.stops * light.on
    if light.temperature is not None:
        own = tree.remember(f"colour of {name}", None, lambda: _source_colour(tree, name))
        factor *= black_body(light.temperature, tree.metadata.colour_space) / own
    return factor.astype(np.float32)


def _beauty_share(tree: LayerTree, name: str) -> Image:
    from layerkit.group_shares import group_shares

    return tree.remember("shares", None, lambda: group_shares(tree))[name]


def _source_colour(tree: LayerTree, name: str) -> NDArray[np.float64]:
    """The colour of a group's lights at unit luminance: that of its brightest light on matte surfaces."""
    group = tree.light_groups[name]
    matte = next((leaf for leaf in tree.leaves if leaf.name == "I_d"), tree.leaves[0])
    if isinstance(group, Mapping):
        light = group.get(matte.name, next(iter(group.values()), matte.illumination))
    else:
        light = matte.illumination * _beauty_share(tree, name)
    weights = np.array(tree.metadata.luminance_weights)
    samples = np.maximum(light.reshape(-1, 3)[:: max(1, light.size // 300_000)], 0).astype(float)
    samples = samples[samples @ weights > 0]
    if not len(samples):
        return np.ones(3)
    luminance = samples @ weights
    bright = luminance >= np.quantile(luminance, 0.95)
    colour = np.median(samples[bright] / luminance[bright, None], axis=0)
    return np.maximum(colour, 0.02)
