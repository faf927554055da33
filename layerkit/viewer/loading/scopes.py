"""Computes thumbnails, histograms and plain exposures from a regular sample of a tree's pixels."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.colour import REC709, ColourSpace, convert
from layerkit.operators.frame import MIDDLE_GREY
from layerkit.relighting.lamp_colours import lamp_colours
from layerkit.tone.plate import Plate
from layerkit.tree import Image, LayerTree, LightGroup
from layerkit.viewer.loading.outline import Row

# The most samples along the longer side of the picture.
_SAMPLES_ACROSS = 192
_BINS = 72
# Luminance at or below this value counts as black. It is near the smallest normal 32-bit float.
_DARKEST = 1e-36
# The colour of a region's outline, as 8-bit RGBA.
_OUTLINE = (255, 184, 77, 255)
# The longest side of an outline image, in pixels.
_OUTLINE_SIDE = 1200

Overlay = NDArray[np.uint8]
"""An 8-bit RGBA image in sRGB."""


class Histogram(NamedTuple):
    """A histogram of a leaf's light. Each pixel is weighted by the leaf's share of that pixel."""

    low: float
    high: float
    """`low` and `high` are the two ends of the histogram, as log10 of luminance."""
    heights: NDArray[np.float64]
    """The height of each bar, from 0 to 1."""


class LightScope(NamedTuple):
    thumbnail: Overlay
    """The light that the group adds to the scene, with an exposure chosen for this thumbnail."""
    colour: tuple[float, ...]
    """The colour of its lamps, in linear Rec. 709."""


class Scopes:
    """The statistics and thumbnails that the panels show for one tree."""

    def __init__(self, plate: Plate, rows: Mapping[str, Row], earlier: "Scopes | None" = None) -> None:
        """A draft keeps the `earlier` scopes, and adds those of the leaves that have come into view."""
        tree = plate.tree
        self._weights = np.array(tree.metadata.luminance_weights, np.float32)
        lights = {leaf.name: _sample(leaf.illumination, tree) for leaf in tree.leaves}
        contributions = {
            leaf.name: (_sample(leaf.reflectance, tree) * lights[leaf.name].astype(float)).clip(0, 1e36)
            for leaf in tree.leaves
        }
        total = np.sum(list(contributions.values()), 0) @ self._weights
        shares = {
            name: (contribution @ self._weights / (total + _DARKEST)).clip(0, 1)
            for name, contribution in contributions.items()
        }
        self.exposure = _plain_exposure(total)
        """The factor that takes the scene's geometric mean to middle grey."""
        lit = total[total > _DARKEST]
        self.extremes = tuple(np.quantile(lit, (0.002, 0.9995)).tolist()) if lit.size else (1.0, 1.0)
        """The lowest and highest luminance of the scene, ignoring outliers."""
        self.histograms = {
            (name, local): _histogram(
                _base(plate, name) if local else lights[name] @ self._weights, shares[name]
            )
            for name in contributions
            for local in (False, True)
        }
        """The histograms, keyed by the leaf's name and by whether its curve uses its base layer."""
        self.weight = {name: float(share.mean()) for name, share in shares.items()}
        """Each leaf's mean share of a pixel."""
        self.thumbnails = {
            name: _thumbnail(np.sum([contributions[leaf] for leaf in row.leaves], 0), tree)
            for name, row in rows.items()
        }
        """A thumbnail of what each row adds to the scene, each exposed separately, as RGBA in sRGB."""
        if earlier:
            self.histograms |= earlier.histograms
            self.weight |= earlier.weight
            self.thumbnails |= earlier.thumbnails


def light_scopes(tree: LayerTree) -> dict[str, LightScope]:
    """Return the thumbnail and the colour of each light group."""
    lamps = lamp_colours(tree)

    def contribution(group: LightGroup) -> Any:
        if not isinstance(group, Mapping):
            return _averaged(group, tree)
        lit = [_sample(k, tree) * _sample(group[name], tree) for name, k, _ in tree.leaves if name in group]
        return sum(lit, 0 * _sample(tree.leaves[0].reflectance, tree))

    return {
        name: LightScope(
            _thumbnail(contribution(group).astype(float), tree),
            in_rec709(lamps[name].colour, tree.metadata.colour_space) if name in lamps else (0.0, 0.0, 0.0),
        )
        for name, group in tree.light_groups.items()
    }


def in_rec709(colour: Any, space: ColourSpace) -> tuple[float, ...]:
    return tuple(convert(np.asarray(colour, np.float32), space, REC709).tolist())


def mask_outline(mask: Image) -> Overlay:
    """Return an overlay with a line just inside the contour where a mask crosses 0.5.

    A large mask is subsampled first, so that the line stays visible on the screen.
    """
    step = math.ceil(max(mask.shape) / _OUTLINE_SIDE)
    inside = np.pad(mask[::step, ::step] > 0.5, 1, "edge")
    line = inside[1:-1, 1:-1] & ~(inside[2:, 1:-1] & inside[:-2, 1:-1] & inside[1:-1, 2:] & inside[1:-1, :-2])
    codes = np.full((*line.shape, 4), _OUTLINE, np.uint8)
    codes[..., 3] *= line
    return codes


def _thumbnail(image: NDArray[np.float64], tree: LayerTree) -> Overlay:
    luminance = image @ tree.metadata.luminance_weights
    lit = luminance[luminance > _DARKEST]
    middle = np.quantile(lit, 0.7) if lit.size else 1.0
    exposed = (image * (0.3 / middle)).clip(max=1e6).astype(np.float32)
    linear = convert(exposed, tree.metadata.colour_space, REC709).clip(0)
    shown = (linear / (1 + linear)) ** np.float32(1 / 2.2)
    if min(shown.shape[:2]) >= 64:
        even = shown[: len(shown) // 2 * 2, : shown.shape[1] // 2 * 2]
        shown = (even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2]) / 4
    codes = np.full((*shown.shape[:2], 4), 255, np.uint8)
    codes[..., :3] = shown * 255 + 0.5
    return codes


def plain_exposure(image: Image, tree: LayerTree) -> float:
    """Return the factor that takes the geometric mean of one of a tree's images to middle grey."""
    return _plain_exposure(_sample(image, tree) @ np.array(tree.metadata.luminance_weights))


def _base(plate: Plate, name: str) -> Any:
    """Return the samples of a leaf's base layer, or 0 if the leaf is too small to have a base layer."""
    places = (
        _sample(np.broadcast_to(i, plate.tree.shape), plate.tree)
        for i in np.indices(plate.tree.shape, sparse=True)
    )
    return plate.bases.light_at(name, *places)


def _sample(image: Image, tree: LayerTree) -> Image:
    """Return a regular grid of pixels from the visible area of an image."""
    visible = image[tree.visible]
    step = math.ceil(max(visible.shape) / _SAMPLES_ACROSS)
    down, across = (min(step // 2, side - 1) for side in visible.shape[:2])
    return np.ascontiguousarray(visible[down::step, across::step])


def _averaged(image: Image, tree: LayerTree) -> Image:
    """Reduce an image as `_sample` does, but average one row of each block of pixels.

    Single pixels would be too noisy.
    """
    visible = image[tree.visible]
    step = math.ceil(max(visible.shape) / _SAMPLES_ACROSS)
    return np.add.reduceat(visible[::step], np.arange(0, visible.shape[1], step), 1) / step


def _plain_exposure(luminance: NDArray[np.floating]) -> float:
    lit = luminance[luminance > _DARKEST]
    return MIDDLE_GREY / math.exp(np.log(lit).mean(dtype=float)) if lit.size else 1.0


def _histogram(luminance: NDArray[np.floating], share: NDArray[np.floating]) -> Histogram | None:
    lit = (luminance > _DARKEST) & (share > 0)
    if not lit.any():
        return None
    decades, weights = np.log10(luminance[lit], dtype=float), share[lit]
    low, high = np.quantile(decades, (0.0005, 0.9999), weights=weights, method="inverted_cdf").tolist()
    margin = max(0.03 * (high - low), 0.05)
    counts = np.histogram(decades, _BINS, (low - margin, high + margin), weights=weights)[0]
    counts = np.convolve(counts, (0.25, 0.5, 0.25), "same")
    return Histogram(low - margin, high + margin, np.sqrt(counts / counts.max()))
