"""A leaf's pixels as the planes of brightness that the meter and the base layers work on."""

from typing import Any, NamedTuple

import numpy as np

from layerkit.filters.planes import Plane
from layerkit.tone.brightness import BLACK, TYPICAL_ALBEDO, brightness, matrix_to_709, stops_of
from layerkit.tone.parameters import BaseLayerParameters
from layerkit.tree import LayerTree, Leaf
from layerkit.tree.kinds import Role, is_overlay, kind_of

_GLOWING_ALBEDO = 1.05  # No surface reflects more than 1. The margin allows for rounding and for filtering.
_FRINGE_ALBEDO = 0.002  # A K under this is only the fringe of a surface, and says little about its light.
_F = np.float32


class LeafLight(NamedTuple):
    radiance: Plane
    """The brightness of K * I."""
    light: Plane
    """What the leaf's curve is fitted to. For a diffuse surface it is the strongest channel of I, so that
    coloured light does not clip. For any other leaf it is the radiance, which for an estimated diffuse leaf
    is divided by the typical albedo."""
    weight: Plane
    """How much of each pixel has this light, whatever its albedo."""
    albedo: Plane | None
    """In stops from the typical albedo. None, unless the leaf is diffuse and its albedo was rendered."""
    is_surface: Any = True
    """False where the albedo is impossibly high. A denoiser's albedo has lamps and sky there."""


def leaf_light(leaf: Leaf, tree: LayerTree, coverage: Plane | None, tuned: BaseLayerParameters) -> LeafLight:
    """Return a leaf's brightness. The leaf and `coverage` may hold any selection of the tree's pixels."""
    to_709, cover = matrix_to_709(tree), _F(1) if coverage is None else coverage
    with np.errstate(over="ignore"):
        radiance = np.minimum(brightness(leaf.reflectance * leaf.illumination, to_709) / cover, _F(1e32))
    reflectance, has_light = brightness(leaf.reflectance, to_709), radiance > BLACK
    if kind_of(leaf.kind).role is not Role.DIFFUSE:
        return LeafLight(radiance, radiance, np.minimum(reflectance, 1) * has_light, None)
    if tree.metadata.estimated:
        return LeafLight(radiance, radiance / _F(TYPICAL_ALBEDO), cover * has_light, None)
    weight = np.minimum(reflectance * _F(1 / _FRINGE_ALBEDO), cover) * has_light
    albedo = reflectance / cover
    light = brightness(leaf.illumination, to_709, peak=1) * np.maximum(albedo, 1)
    albedo_stops = stops_of(albedo.clip(tuned.blackest_albedo, 1), TYPICAL_ALBEDO)
    return LeafLight(radiance, light, weight, albedo_stops, albedo < _GLOWING_ALBEDO)


def with_underlay(name: str, leaf: LeafLight, beauty: Plane, underlay: float) -> LeafLight:
    """Add to a reflection's light a fraction of what lies under it. `beauty` is that of all leaves."""
    if leaf.albedo is not None or not is_overlay(name):
        return leaf
    return leaf._replace(light=leaf.light + _F(underlay) * np.maximum(beauty - leaf.radiance, 0))
