"""Layers for a flat image: an edge-preserving base stands for the light, and the rest for reflectance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from layerkit.errors import LayerkitError, nearest
from layerkit.filters.decomposition import Decomposition
from layerkit.filters.laplacian import local_laplacian
from layerkit.filters.planes import Plane, Progress, extent
from layerkit.operators import bilateral, lcis, levelset, multiresolution, wls
from layerkit.operators.frame import Frame
from layerkit.tree import Image, LayerTree, Metadata, Pair

DETAIL_LEVELS = ("fine", "medium", "coarse")
"""Every estimator gives these levels, in this order."""

MAX_DETAIL_WEIGHT = 8.0
TYPICAL_REFLECTANCE = 0.25

_EDGE_STOPS = 2 / 3  # Any step gives up to this much to the detail, and the rest to the base.
_NOISE_MARGIN = 16.0  # The least light, over the noise.
_LAMP_PERCENTILES, _LAMP_SPAN, _LAMP_STOPS = (95, 96, 97, 98), (1.0, 4.0), np.float32(1.2)
_SHADOW_COLOUR, _HIGHLIGHT_COLOUR, _HIGHLIGHT_SPAN = np.float32(0.35), np.float32(0.85), (0.0, 3.0)
_LEVEL_SIZES = (1 / 400, 1 / 40, math.inf)


def _laplacian(frame: Frame) -> list[Plane]:
    sizes = [share * extent(frame.stops.shape) for share in _LEVEL_SIZES]
    return local_laplacian(frame.stops, _EDGE_STOPS, sizes, frame.progress)


ESTIMATORS: dict[str, Callable[[Frame], list[Plane]]] = {
    "auto": _laplacian,
    "laplacian": _laplacian,
    "wls": lambda frame: wls.hierarchy(frame, wls.Wls(detail=(1, 1, 1))),
    "lcis": lambda frame: lcis.hierarchy(frame, lcis.Lcis()),
    "levelset": lambda frame: levelset.profiles(frame, (3, 12, 35), levelset.LevelSet().resolution),
    "robust": lambda frame: multiresolution.robust_means(frame, multiresolution.Robust()),
    "bilateral": lambda frame: [
        bilateral.smoothed(frame, bilateral.Bilateral(size=size, tolerance=tolerance))
        for size, tolerance in ((0.002, 0.2), (0.007, 0.3), (0.02, 0.4))
    ],
    "gaussian": lambda frame: multiresolution.gaussian_means(frame, multiresolution.Gaussian()),
}
"""Each returns a smoother version of the frame's log2 luminance for each of the detail levels."""


class EstimatedTree(LayerTree):
    """A tree of the one pair `d`, which remembers its decomposition so that detail can be reweighted."""

    def __init__(
        self,
        reflectance: Image,
        illumination: Image,
        decomposition: Decomposition,
        metadata: Metadata | None = None,
        alpha: ArrayLike | None = None,
        detail: Sequence[float] = (),
    ) -> None:
        """`reflectance` is the K with which the tree collapses to the image."""
        self.decomposition = decomposition
        """Of log2 luminance."""
        self.detail = _checked_weights(detail)
        """The weight of each level in this tree's K, finest first."""
        self._reflectance = reflectance
        if any(weight != 1 for weight in self.detail):
            boost = decomposition.detail([weight - 1 for weight in self.detail]).clip(-16, 16)
            reflectance = reflectance * np.exp2(boost)[..., None]
        super().__init__({"d": Pair(reflectance, illumination)}, metadata, alpha)

    def with_detail(self, weights: Sequence[float]) -> "EstimatedTree":
        """The same light under a K with these weights, which replace the present ones. No filter runs."""
        return self if _checked_weights(weights) == self.detail else self._with(self.metadata, weights)

    def with_metadata(self, **changes: Any) -> "EstimatedTree":
        return self._with(replace(self.metadata, **changes), self.detail)

    def _with(self, metadata: Metadata, detail: Sequence[float]) -> "EstimatedTree":
        light = self.leaves[0].illumination
        tree = EstimatedTree(self._reflectance, light, self.decomposition, metadata, self.alpha, detail)
        tree.light_groups = self.light_groups
        return tree


def estimate_layers(
    image: ArrayLike,
    method: str = "auto",
    *,
    metadata: Metadata | None = None,
    alpha: ArrayLike | None = None,
    detail: Sequence[float] = (),
    progress: Progress | None = None,
) -> EstimatedTree:
    """Split a linear image into a smooth illumination, and a reflectance that has the detail.

    `method` is a key of `ESTIMATORS`. `detail` weights the fine, medium and coarse levels; a level left out
    has the weight 1, and with all at 1 the tree collapses to `image`. With `alpha`, the image is
    premultiplied, and the coverage goes into K.
    """
    if method not in ESTIMATORS:
        raise LayerkitError(f"'{method}' is not a way to estimate layers. {nearest(method, ESTIMATORS)}")
    detail = _checked_weights(detail)
    frame = Frame(image, metadata, alpha, progress=progress)
    decomposition = Decomposition.of(frame.stops, ESTIMATORS[method](frame))
    illumination = _illumination(frame, decomposition.base)
    reflectance = frame.source / illumination
    return EstimatedTree(reflectance, illumination, decomposition, frame.metadata, frame.alpha, detail)


def _illumination(frame: Frame, base: Plane) -> Image:
    """The base as light, with three changes that serve any look. K is what is left, so it makes up for them.

    - The light never falls far toward the noise. K darkens there instead, so the noise is not lifted.
    - A lamp, far above nearly all else, leaves some of its excess to K, and so stays the brightest thing.
    - The brighter the light, the more of the pixel's colour it takes. A look can then pale a sky or a flame
      as it compresses it; from K, the strongest channel would clip, and the hue would turn.
    """
    stops = np.log2(np.exp2(base.clip(-100, 90)) + np.float32(min(_NOISE_MARGIN * _noise(frame, base), 1e27)))
    sample = frame.sample(stops)
    lamp = _ramp(stops, float(np.percentile(sample, _LAMP_PERCENTILES).mean()), *_LAMP_SPAN)
    share = _SHADOW_COLOUR + (_HIGHLIGHT_COLOUR - _SHADOW_COLOUR) * _ramp(
        stops, sample.mean(), *_HIGHLIGHT_SPAN
    )
    light = np.exp2(stops - _LAMP_STOPS * lamp) / np.float32(TYPICAL_REFLECTANCE)
    coloured = light * share * (frame.luminance > 0)
    illumination = frame.with_luminance(coloured)
    illumination += (light - coloured)[..., None]
    return illumination


def _ramp(stops: Plane, origin: float, start: float, stop: float) -> Plane:
    """0 up to `start` stops above the origin, and 1 from `stop` on."""
    return ((stops - np.float32(origin + start)) / np.float32(stop - start)).clip(0, 1)


def _noise(frame: Frame, base: Plane) -> float:
    """The typical step in luminance between neighbours, where the light is weakest."""
    steps = np.abs(frame.luminance - np.roll(frame.luminance, 1, 1))
    levels = frame.sample(base)
    return float(np.median(frame.sample(steps)[levels <= np.percentile(levels, 15)]))


def _checked_weights(weights: Sequence[float]) -> tuple[float, ...]:
    if len(weights) > len(DETAIL_LEVELS) or not all(0 <= weight <= MAX_DETAIL_WEIGHT for weight in weights):
        raise LayerkitError(
            f"detail: expected up to {len(DETAIL_LEVELS)} weights ({', '.join(DETAIL_LEVELS)}) "
            f"from 0 to {MAX_DETAIL_WEIGHT:g}, got {list(weights)}"
        )
    return (*map(float, weights), *(1.0,) * (len(DETAIL_LEVELS) - len(weights)))
