"""Each leaf's base layer: its light without detail or noise. That is what the leaf's curve is given.

The layers are found at the working size. Levels are in stops (log2).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from layerkit.filters.gaussian import double, halve
from layerkit.filters.planes import Plane, extent
from layerkit.filters.repairing import spikes
from layerkit.support.kernels import side_by_side
from layerkit.tone.backlight import backlit
from layerkit.tone.brightness import BLACK, TYPICAL_ALBEDO, brightness, matrix_to_709, stops_of, typical_level
from layerkit.tone.detail_filter import DetailFilter, Split, padded, unpadded
from layerkit.tone.leaf_light import LeafLight, leaf_light, with_underlay
from layerkit.tone.parameters import BaseLayerParameters
from layerkit.tree import Image, LayerTree, Leaf
from layerkit.tree.kinds import path_of
from layerkit.tree.proxy import working_step

_GUIDE_STOPS = (-16.0, 32.0)  # Around the median. The squares of larger values would lose their precision.
_SMALLEST_VIEW = 1e-4  # As a fraction of the image. A smaller view darkens nothing, so it is skipped.
_SMALLEST_DETAIL = 4  # Pixels. The filter needs this many to work on, however small the image is.
_LARGEST_ESTIMATED_DETAIL = 2  # Stops. More is an edge that the user's filter has missed.
_F = np.float32


class BaseLayer(NamedTuple):
    base: Plane
    detail: Plane
    """What `clarity` scales."""
    share: Plane
    """The leaf's fraction of each pixel's brightness."""
    grain: Plane | None = None
    """The dark parts of an albedo's texture. Near white, a positive `clarity` deepens them further."""
    paint: Plane | None = None
    """The stops by which the base is lower than it would be on a white surface, up to a limit."""


class BaseLayers(NamedTuple):
    leaves: dict[str, BaseLayer]
    backlit: dict[str, Plane]
    """For each leaf that is a view: how far a pixel is seen against it and is darker, from 0 to 1."""
    beauty_base: Plane | None
    """The base layer of the beauty, if there is a view. It says what the view's curve would do to a pixel."""
    guide: Plane
    """The beauty's brightness at full size, in stops from its median."""
    working_guide: Plane
    """The same at the working size."""
    valid: Plane
    """At the working size: 0 where a pixel is black or is a firefly, and 1 elsewhere."""
    fireflies: tuple[Any, Any]
    """Their rows and columns, at full size."""
    step: int
    """The working size has every `step`th pixel each way."""
    wraps: bool
    """Whether the left and right borders join."""

    def light_at(self, name: str, rows: Any, columns: Any) -> Any:
        """Return what a leaf's curve is given at pixels of the full size. It is 0 where there is no light."""
        if (layer := self.leaves.get(name)) is None:
            return np.zeros(np.shape(rows))
        place = rows // self.step, columns // self.step
        return np.exp2(layer.base[place], dtype=float) * (layer.share[place] > 0)

    def at_full_size(self, plane: Plane) -> Plane:
        """Enlarge a plane of the working size by repeating each pixel."""
        height, width = self.guide.shape
        return plane.repeat(self.step, 0).repeat(self.step, 1)[:height, :width]


def base_layers(
    tree: LayerTree, beauty: Image, coverage: Plane | None, tuned: BaseLayerParameters
) -> BaseLayers:
    """Find the base layers of a tree, given its beauty."""
    straight = brightness(beauty, matrix_to_709(tree))
    if coverage is not None:
        straight /= coverage
    median = typical_level(straight[tree.visible])
    guide = stops_of(straight, median, *_GUIDE_STOPS)
    step, wraps, frame = working_step(tree.shape), tree.metadata.latlong, tree.metadata.display_window
    working = np.s_[::step, ::step]
    image_side = extent(frame[2:] if frame else tree.shape) / step
    detail_filter = DetailFilter(max(tuned.detail_size * image_side, _SMALLEST_DETAIL), wraps, tuned)
    fireflies = spikes(guide, tuned.firefly_stops, wraps)
    valid = ((straight[working] > BLACK) & ~fireflies[working]).astype(np.float32)
    working_guide = np.ascontiguousarray(guide[working])

    def split_leaf(leaf: Leaf) -> tuple[str, BaseLayer]:
        light = leaf_light(leaf, tree, None if coverage is None else coverage[working], tuned)
        light = with_underlay(leaf.name, light, straight[working], tuned.underlay)
        return leaf.name, _split_leaf(leaf, light, tree, valid, detail_filter)

    layers = dict(side_by_side([partial(split_leaf, leaf) for leaf in tree.working_leaves]))
    total = sum((layer.share for layer in layers.values()), np.full(valid.shape, BLACK))

    def split_beauty() -> Plane:
        """It leaves twice the usual detail, so that a window's frame keeps its shape."""
        split = detail_filter.split(padded(working_guide, wraps), padded(valid, wraps), stops_factor=2)
        return unpadded(split.base, wraps) + np.log2(median)

    backlights: dict[str, Callable[[], Plane]] = {}
    for name, layer in layers.items():
        np.divide(layer.share, total, out=layer.share)
        if path_of(name)[0].is_view and layer.share.mean() > _SMALLEST_VIEW:
            backlights[name] = partial(backlit, layer.share, working_guide, valid, image_side, wraps, tuned)
    planes = side_by_side([split_beauty, *backlights.values()]) if backlights else []
    beauty_base, views = planes[0] if planes else None, dict(zip(backlights, planes[1:], strict=True))
    firefly_places = np.divmod(np.flatnonzero(fireflies), tree.shape[1])
    return BaseLayers(layers, views, beauty_base, guide, working_guide, valid, firefly_places, step, wraps)


def _split_leaf(
    leaf: Leaf, light: LeafLight, tree: LayerTree, valid: Plane, detail_filter: DetailFilter
) -> BaseLayer:
    """Split a leaf by the method that suits where its layers came from. Its `share` is still its radiance."""
    wraps, median = detail_filter.wraps, typical_level(light.light)
    stops = padded(stops_of(light.light, median, *_GUIDE_STOPS), wraps)
    weight = padded(light.weight * valid, wraps)
    if tree.metadata.estimator and leaf.name == "I_d":
        split = _split_as_estimated(
            stops + np.log2(median), weight, padded(_estimated_base(leaf, tree), wraps)
        )
    else:
        split = (detail_filter.split if tree.is_layered else detail_filter.split_flat)(stops, weight)
        np.add(split.base, np.log2(median), out=split.base)
    of_albedo: tuple[Plane, ...] = ()
    if light.albedo is not None:
        of_albedo = _add_albedo(
            split, padded(light.albedo, wraps), padded(light.weight, wraps), detail_filter
        )
    base, detail, *grain_and_paint = (unpadded(plane, wraps) for plane in (*split, *of_albedo))
    return BaseLayer(base, detail, light.radiance, *grain_and_paint)


def _split_as_estimated(stops: Plane, weight: Plane, base: Plane) -> Split:
    """Take the base that the user's own choice of filter has found."""
    detail = (stops - base).clip(-_LARGEST_ESTIMATED_DETAIL, _LARGEST_ESTIMATED_DETAIL) * (weight > 0)
    return Split(base, double(halve(detail), stops.shape))


def _estimated_base(leaf: Leaf, tree: LayerTree) -> Plane:
    from layerkit.separation.intrinsic import TYPICAL_REFLECTANCE

    return stops_of(brightness(leaf.illumination, matrix_to_709(tree)), TYPICAL_ALBEDO / TYPICAL_REFLECTANCE)


def _add_albedo(
    split: Split, albedo: Plane, weight: Plane, detail_filter: DetailFilter
) -> tuple[Plane, Plane]:
    """Add a share of a surface's overall albedo to the base, and its texture to the detail, in place.

    Return the grain and the paint.
    """
    (base, detail), tuned = split, detail_filter.tuned
    texture = detail_filter.texture_of(albedo, weight)
    detail += texture
    overall = _F(tuned.albedo_share) * (albedo - texture)
    base += overall
    darkest, palest = (_F(tuned.albedo_share * math.log2(end / TYPICAL_ALBEDO)) for end in tuned.paints)
    return np.minimum(texture, 0), overall.clip(darkest, palest) - palest
