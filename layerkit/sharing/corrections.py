"""Maps that bring the page's mixes nearer to those of `compose`. The shader web/mix.frag applies them.

`compose` looks at a pixel's surroundings, and the page's curves see only the pixel. The difference between
their gains is measured here for each light group, and the page blends these residuals by each group's share
of the pixel. Nothing here depends on how `compose` finds its gain.
"""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from layerkit.compositing.compositor import Composition
from layerkit.filters.planes import Plane
from layerkit.io.framing import Fitter, scaled
from layerkit.look import Look
from layerkit.pipeline.cache import run
from layerkit.relighting.submixes import MOST_SMEAR, SMEAR_PEAK, smear_of
from layerkit.separation.catchers import channel_sum
from layerkit.sharing.images import data_url
from layerkit.sharing.tones import Tones
from layerkit.tone.brightness import BLACK
from layerkit.tone.edges import WHOLE, find_edges, leave_out
from layerkit.tone.full_range import luminance_weights
from layerkit.tone.leaf_curve import LeafCurve
from layerkit.tone.plate import Plate
from layerkit.tree import Image
from layerkit.tree.proxy import working_step

LEVEL_STOPS = 3.0
"""A residual is stored for a pixel that has the group's rendered light, and for one that is this much darker
and brighter. Counting from the whole render instead would put the edges of the other lights into the map,
where they would show when those lights are off."""
RESIDUAL_STOPS, DETAIL_STOPS = 3.0, 1.0
"""The maps of residuals and of the beauty's detail store values from minus to plus this many stops."""
SMEAR_STOPS = SMEAR_PEAK * MOST_SMEAR
"""The most detail that is dropped along the edges of a light."""
_SMEAR_LEVELS = 32
"""The number of levels in a map of that. One is about a code value, and more would enlarge the page."""
_OTHER_LIGHTS = 1 / 1024
"""While a group's residual is measured, the others stay on at this fraction, so that no pixel is black."""
_FAINT_LIGHT = np.float32(1 / 16)
"""This fraction of the render is added to a group before its edges are found. Edges in light that is fainter
than that are rarely seen, and each edge costs the browser time."""

Curves = Mapping[str, LeafCurve]


class Residuals:
    """The stops by which the gain of `compose` exceeds the page's, at the working size."""

    def __init__(self, plate: Plate, tones: Tones, look: Look, curves: Curves) -> None:
        """`plate` is the plate as it was rendered. The maps are measured with these curves."""
        self._step = working_step(plate.tree.shape)
        self._tree, self._tone = plate.tree.subsampled(self._step), plate.tone
        self._at_full_size = plate.bases.at_full_size
        self._beauty, self._tones = self._tree.beauty, tones
        self._weights, self._curves = run(luminance_weights, look, plate.tree), curves
        self._rendered = self._plate_of(self._beauty)

    def of_group(self, light: Image) -> Image:
        """Return a group's residual at each of the three levels of the pixel."""
        light = np.maximum(light[:: self._step, :: self._step], 0)
        alone = light + np.float32(_OTHER_LIGHTS) * np.maximum(self._beauty - light, 0)
        curve_sets = [
            {name: _for_brighter_light(curve, stops) for name, curve in self._curves.items()}
            for stops in (-LEVEL_STOPS, 0, LEVEL_STOPS)
        ]
        return np.dstack(self._residuals(self._plate_of(alone), curve_sets))

    def scale_for(self, curves: Curves) -> float:
        """Return the factor by which the page multiplies the residuals in a cue that has other curves.

        A cue that compresses the light more has larger residuals.
        """
        if curves == self._curves:
            return 1.0
        stored, wanted = self._residuals(self._rendered, [self._curves, curves])
        return float(np.clip(np.vdot(stored, wanted) / (np.vdot(stored, stored) + 1e-6), 0, 2))

    def url(self, residual: Image, fit: Fitter) -> str:
        """Return the data URL of a group's residual, for the page's frame."""
        return residual_url(fit(self._at_full_size(residual)))

    def _plate_of(self, light: Image) -> Plate:
        ratio = np.divide(light, self._beauty, out=np.zeros_like(light), where=self._beauty > BLACK)
        relit = {name: np.minimum(image * ratio, 1e30) for name, _, image in self._tree.leaves}
        return Plate(self._tree.with_illumination(relit), tone=self._tone)

    def _residuals(self, plate: Plate, curve_sets: Sequence[Curves]) -> list[Plane]:
        """Return the residual of a plate under each set of curves."""
        residuals, approximations = [], self._tones.compressed(plate.beauty, curve_sets, self._step)
        for curves, on_page in zip(curve_sets, approximations, strict=True):
            exact = channel_sum(Composition(plate, curves, self._weights, None).image())
            is_lit = (exact > BLACK) & (on_page > BLACK)
            ratio = np.divide(exact, on_page, out=np.ones_like(exact), where=is_lit)
            residuals.append(np.log2(ratio).clip(-RESIDUAL_STOPS, RESIDUAL_STOPS))
        return residuals


def _for_brighter_light(curve: LeafCurve, stops: float) -> LeafCurve:
    """Return the curve that shows light as this one shows light that is some stops brighter."""
    levels: Any = {
        name: getattr(curve, name) - stops for name in ("log_adaptation", "log_black", "log_white")
    }
    return curve._replace(**levels)


def residual_url(residual: Image) -> str:
    """Return the data URL of a residual of the page's size.

    It is stored at the working size, as a square root. Most residuals are small, and on an even wall the
    JPEG's errors would otherwise show as lines.
    """
    step = working_step(residual.shape[:2])
    small = scaled(residual, tuple(-(-side // step) for side in residual.shape[:2]))
    return data_url(0.5 + np.copysign(np.sqrt(np.abs(small) / RESIDUAL_STOPS), small) / 2, lossless=False)


def detail_url(beauty: Image, total: Image) -> str:
    """Return a map of the stops by which the beauty differs from the `total` of the denoised groups.

    `compose` keeps this detail in a mix, as `Submixes.mixed` explains.
    """
    wanted, floor = np.maximum(beauty, 0), 1e-2 * channel_sum(total)[..., None] / 3 + BLACK
    return data_url(0.5 + np.log2((wanted + floor) / (total + floor)) / DETAIL_STOPS / 2, lossless=False)


def smear_map(light: Image, total: Image) -> Plane:
    """Return how much of that detail would be a streak if a group were off, as a fraction of SMEAR_STOPS."""
    before, after = channel_sum(total), channel_sum(np.maximum(total - light, 0))
    change = np.log2((after + np.float32(_OTHER_LIGHTS) * before + BLACK) / (before + BLACK))
    levels = np.round(smear_of(change, None) * (_SMEAR_LEVELS / SMEAR_STOPS))
    return (levels / _SMEAR_LEVELS).astype(np.float32)


def edges_url(plate: Plate, groups: Mapping[str, Image], fit: Fitter) -> str:
    """Return a map of the pixels on edges: the places of the two neighbours of each, and how far to blend.

    A mix can show an edge that the render does not, so each light group's edges are added.
    """
    beauty = fit(plate.beauty)
    best = np.zeros((*beauty.shape[:2], 3), np.float32)
    faint = _FAINT_LIGHT * beauty
    for light in chain([beauty], (fit(group) + faint for group in groups.values())):
        edges = find_edges(light, plate.tone.edges)
        if beauty.shape == plate.beauty.shape:
            leave_out(edges, *plate.bases.fireflies)
        rows, columns = np.nonzero(edges[..., 2] | edges[..., 3])
        found = edges[rows, columns]
        trust = (found[:, 2] / WHOLE + found[:, 3] / WHOLE).round(1)
        is_better = trust > best[rows, columns, 2] + 1e-3
        best[rows[is_better], columns[is_better]] = np.column_stack([found[:, :2] / 255, trust])[is_better]
    return data_url(best)
