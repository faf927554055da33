"""Each leaf's base layer, which is what its curve is given: its own light, without detail or noise.

The layers are found at the working size. Levels are in stops (log2).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from layerkit.filters.bilateral_grid import local_mean
from layerkit.filters.gaussian import double, gaussian, halve
from layerkit.filters.guided import LocalFit, enlarged
from layerkit.filters.mending import filled, spikes
from layerkit.filters.planes import Plane, extent
from layerkit.separation.brightness import (
    BLACK,
    TYPICAL_ALBEDO,
    brightness,
    matrix_to_709,
    stops_of,
    typical_level,
)
from layerkit.support.ramps import smoothstep
from layerkit.tree import Image, LayerTree, Leaf
from layerkit.tree.kinds import Role, is_overlay, kind_of, path_of
from layerkit.tree.proxy import working_step

ALBEDO_SHARE = 0.75
"""The part of a surface's albedo, in stops, that its curve sees. Dark paint has room for strong light that
white paint has not: with none, sun on a dark wall would be held as low as on a white one, and look grey."""
BLACKEST_ALBEDO = 0.02
"""That of the blackest real paint. Anything darker is shown as if it had this much room."""
UNDERLAY = 0.4
"""The part of the light under a reflection that its curve sees too. With none, the sheen of strong sun would
escape compression, and wash out the surface."""
DETAIL_STOPS = 0.7
"""Variations of about this much escape the curve. Stronger ones are edges of the light."""
DETAIL_SIZE = 1 / 24
"""Of the picture's side. Broader variations are light, however gentle they are."""
OSCILLATING = (0.35, 0.65)
"""The part of its slopes that a plane loses to a blur, as it goes from outlines to texture."""
BACKLIGHT_REACH = 0.6
"""How far from a view the surfaces are held under it, in the picture's side, for each part of the picture
that the view covers. Beside a whole sky, a narrow band would show as a halo."""
FIREFLY_STOPS = 1.5
"""A pixel this far above all its neighbours is a firefly or a glint, and has no say in their gain."""
FIT_STOPS = 0.1
"""What varies by less than this over a few pixels is no edge of the light."""
WRAP_MARGIN = 32
"""Columns that a panorama's planes borrow from its other side, for the filters that reach a few pixels."""

_GUIDE_STOPS = (-16.0, 32.0)  # Around the median. Squares of more would lose their precision.
_LEAST_VIEW, _BESIDE = 1e-4, 0.25  # Parts of the picture, and of the pixels around one that is beside a view.
_GLOWING = 1.05
_NO_SURFACE = 0.002  # An albedo under this is the fringe of a surface, and says little of its light.
_F = np.float32


class LeafLight(NamedTuple):
    """A leaf's pixels as brightness."""

    radiance: Plane
    """K * I."""
    light: Plane
    """For a diffuse surface, the strongest channel of I, so that coloured light does not burn out. For what
    is seen in a surface, through it or beside it, K * I."""
    weight: Plane
    """How much of each pixel has this light, whatever its albedo."""
    albedo: Plane | None
    """In stops from the typical; None unless the leaf is a diffuse surface whose albedo was rendered."""
    is_lit: Any = True
    """False where the albedo is over 1: a denoiser's guide has the radiance of lamps and sky there."""


class BaseLayer(NamedTuple):
    base: Plane
    detail: Plane
    """What `clarity` scales."""
    share: Plane
    """The leaf's part of each pixel's brightness."""


class BaseLayers(NamedTuple):
    leaves: dict[str, BaseLayer]
    outshone: dict[str, Plane]
    """For each leaf that is a view: from 0 to 1, whether a pixel lies beside it and is darker."""
    level: Plane | None
    """The beauty's base layer, if there is a view: what that view's curve would be given."""
    guide: Plane
    """The beauty's brightness at full size, from its median."""
    working_guide: Plane
    """The same at the working size."""
    valid: Plane
    """At the working size: 0 where a pixel is black or a firefly, and else 1."""
    fireflies: tuple[Any, Any]
    """Their rows and columns, at full size."""
    step: int
    """The working size has every `step`th pixel each way."""
    wraps: bool

    def light_at(self, name: str, rows: Any, columns: Any) -> Any:
        """Return what a leaf's curve is given at pixels of the full size; 0 where it has no light."""
        if (layer := self.leaves.get(name)) is None:
            return np.zeros(np.shape(rows))
        place = rows // self.step, columns // self.step
        return np.exp2(layer.base[place], dtype=float) * (layer.share[place] > 0)

    def at_full_size(self, plane: Plane) -> Plane:
        """Return a plane of the working size, with each pixel repeated."""
        height, width = self.guide.shape
        return plane.repeat(self.step, 0).repeat(self.step, 1)[:height, :width]


def leaf_light(leaf: Leaf, tree: LayerTree, coverage: Plane | None) -> LeafLight:
    """Return a leaf's brightness. The leaf may hold any choice of the tree's pixels, as `coverage` does."""
    to_709, cover = matrix_to_709(tree), _F(1) if coverage is None else coverage
    with np.errstate(over="ignore"):
        radiance = np.minimum(brightness(leaf.reflectance * leaf.illumination, to_709) / cover, _F(1e32))
    reflectance = brightness(leaf.reflectance, to_709)
    if kind_of(leaf.kind).role is not Role.DIFFUSE:
        return LeafLight(radiance, radiance, np.minimum(reflectance, 1) * (radiance > BLACK), None)
    if tree.metadata.estimated:
        return LeafLight(radiance, radiance / _F(TYPICAL_ALBEDO), cover * (radiance > BLACK), None)
    weight = np.minimum(reflectance * _F(1 / _NO_SURFACE), cover) * (radiance > BLACK)
    albedo = reflectance / cover
    light = brightness(leaf.illumination, to_709, peak=1) * np.maximum(albedo, 1)
    stops = stops_of(albedo.clip(BLACKEST_ALBEDO, 1), TYPICAL_ALBEDO)
    return LeafLight(radiance, light, weight, stops, albedo < _GLOWING)


def with_underlay(name: str, own: LeafLight, beauty: Plane) -> LeafLight:
    """Add to a reflection's light some of what lies under it. `beauty` is all the leaves' brightness."""
    if own.albedo is not None or not is_overlay(name):
        return own
    return own._replace(light=own.light + _F(UNDERLAY) * np.maximum(beauty - own.radiance, 0))


def base_layers(tree: LayerTree, beauty: Image, coverage: Plane | None) -> BaseLayers:
    """Find the base layers of a tree, given its beauty."""
    straight = brightness(beauty, matrix_to_709(tree))
    if coverage is not None:
        straight /= coverage
    guide = stops_of(straight, median := typical_level(straight[tree.visible]), *_GUIDE_STOPS)
    proxy, step, wraps = tree.proxy or tree, working_step(tree.shape), tree.metadata.latlong
    thin = np.s_[::step, ::step]
    frame = tree.metadata.display_window
    side = extent(frame[2:] if frame else tree.shape) / step
    size = max(DETAIL_SIZE * side, 4)
    fireflies = spikes(guide, FIREFLY_STOPS, wraps)
    valid = ((straight[thin] > BLACK) & ~fireflies[thin]).astype(np.float32)
    working = np.ascontiguousarray(guide[thin])
    layers, total = {}, np.full(valid.shape, BLACK)
    for name, k, light in proxy.leaves:
        leaf = Leaf(name, k[thin], light[thin]) if proxy is tree else Leaf(name, k, light)
        own = leaf_light(leaf, tree, None if coverage is None else coverage[thin])
        own = with_underlay(name, own, straight[thin])
        chosen = _estimated_base(leaf, tree) if tree.metadata.estimator and name == "I_d" else None
        base, detail = _split(own, valid, size, wraps, not tree.is_layered, chosen)
        layers[name] = BaseLayer(base, detail, own.radiance)
        total += own.radiance
    outshone = {}
    for name, layer in layers.items():
        np.divide(layer.share, total, out=layer.share)
        if path_of(name)[0].is_view and (area := float(layer.share.mean())) > _LEAST_VIEW:
            reach = side * max(DETAIL_SIZE, BACKLIGHT_REACH * area)
            outshone[name] = _outshone(layer.share, working, valid, reach, wraps)
    level = None
    if outshone:  # With twice the usual detail, so that a window's frame keeps its form.
        stops, weight = padded(working, wraps), padded(valid, wraps)
        level = _smoothed(stops, weight, size, wraps, 2 * DETAIL_STOPS)[0]
        level = _unpadded(level, wraps) + np.log2(median)
    places = np.divmod(np.flatnonzero(fireflies), tree.shape[1])
    return BaseLayers(layers, outshone, level, guide, working, valid, places, step, wraps)


def padded(plane: Any, wraps: bool, margin: int = WRAP_MARGIN) -> Any:
    return np.pad(plane, ((0, 0), (margin, margin)), "wrap") if wraps else plane


def _unpadded(plane: Plane, wraps: bool) -> Plane:
    return plane[:, WRAP_MARGIN:-WRAP_MARGIN].copy() if wraps else plane


def _outshone(share: Plane, stops: Plane, valid: Plane, sigma: float, wraps: bool) -> Plane:
    """Return, from 0 to 1, where the beauty's `stops` lie beside a view's `share` and are darker."""
    margin = wraps * (math.ceil(sigma) * 4)
    view = padded(share * share * valid, wraps, margin)
    near, level = (
        gaussian(plane, sigma)[:, margin : margin + share.shape[1]]
        for plane in (view, view * padded(stops, wraps, margin))
    )
    darker = (level / np.maximum(near, _F(1e-6)) - stops + 1).clip(0, 1)
    return np.minimum(np.sqrt(near * _F(1 / _BESIDE)), 1) * darker * (1 - np.square(np.square(share * share)))


def _estimated_base(leaf: Leaf, tree: LayerTree) -> Plane:
    """Return the light that the user's own choice of filter has found."""
    from layerkit.separation.intrinsic import TYPICAL_REFLECTANCE

    return stops_of(brightness(leaf.illumination, matrix_to_709(tree)), TYPICAL_ALBEDO / TYPICAL_REFLECTANCE)


def _split(
    own: LeafLight, valid: Plane, size: float, wraps: bool, guess: bool, base: Plane | None
) -> tuple[Plane, Plane]:
    """Return a leaf's base, unless that is given, and its detail. `size` is the detail's, in these pixels.

    An image without layers has to `guess` at the texture that an albedo would give.
    """
    zero = typical_level(own.light)
    stops = padded(stops_of(own.light, zero, *_GUIDE_STOPS), wraps)
    weight = padded(own.weight * valid, wraps)
    if base is None:
        texture: Any = _guessed_texture(stops, weight, size / 2) if guess else _F(0)
        base, detail = _smoothed(stops - texture, weight, size, wraps)
        base += np.log2(zero)
        if guess:
            detail += double(halve(texture), stops.shape) / 2
    else:
        base = padded(base, wraps)
        detail = double(halve((stops + np.log2(zero) - base).clip(-2, 2) * (weight > 0)), stops.shape)
    if own.albedo is not None:
        albedo, weight = padded(own.albedo, wraps), padded(own.weight, wraps)
        texture = (albedo - _smoothed(albedo, weight, size / 2, wraps)[0]) * _oscillation(albedo)
        base += _F(ALBEDO_SHARE) * (albedo - texture)
        detail += texture
    return _unpadded(base, wraps), _unpadded(detail, wraps)


def _smoothed(
    stops: Plane, weight: Plane, size: float, wraps: bool, tolerance: float = DETAIL_STOPS
) -> tuple[Plane, Plane]:
    """Return a plane without its detail; and that detail, less the finest.

    It is filtered at half its size, which leaves a render's noise out of both. A bilateral filter sharpens
    soft edges, which would show as outlines; fitted to the plane again, the result is nowhere steeper.
    """
    count = halve(weight)
    half: Any = halve(weight * stops) / np.maximum(count, _F(1e-20))
    smooth = local_mean(half, count, size / 2, tolerance, wraps * WRAP_MARGIN // 2)
    fit = LocalFit.weighted(smooth, half, count, FIT_STOPS)
    return fit.at(stops), double((half - fit.at(half)) * (count > 0), stops.shape)


def _guessed_texture(stops: Plane, weight: Plane, size: float) -> Plane:
    """Return up to DETAIL_STOPS of every small variation, however strong, so that foliage in the sun keeps
    its form."""
    from layerkit.filters.laplacian import local_laplacian

    stops = filled(stops, weight > 0)
    return (stops - local_laplacian(stops, DETAIL_STOPS, [size])[0]) * _oscillation(stops)


def _oscillation(stops: Plane) -> Plane:
    """Return 1 in texture, and 0 on a plain albedo and its outlines, so one wall cannot change the next.

    A blur takes the slopes out of the one and not the other: Buades, Le, Morel and Vese, "Fast Cartoon +
    Texture Image Filters" (2010).
    """

    def slopes(plane: Plane) -> Plane:
        total = np.zeros_like(plane)
        np.abs(np.diff(plane), out=total[:, 1:])
        total[1:] += np.abs(np.diff(plane, axis=0))
        return total

    fine = halve(halve(halve(slopes(stops))))
    coarse = halve(slopes(halve(halve(stops)))) / 4
    lost = 1 - gaussian(coarse + 1e-3, 1) / gaussian(fine + 1e-3, 1)
    return enlarged(smoothstep(lost, *OSCILLATING), stops.shape)
