"""Prepares a flat image for an operator, measures its statistics, and turns new luminances back into RGB."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike, NDArray

from layerkit.colour import REC709, conversion
from layerkit.errors import LayerkitError, warn
from layerkit.filters.planes import Plane, Progress, over_rows, silent
from layerkit.filters.repairing import filled, without_spikes
from layerkit.operators.statistics import TAIL, Statistics, percentile, sample_indices, trimmed_mean
from layerkit.support.kernels import flat, kernel
from layerkit.tree import LARGEST, Image, LayerTree, Metadata, repair

MIDDLE_GREY = 0.18
"""The linear value of middle grey, where display white is 1."""

_DARKEST = 1e-30  # Luminance below this counts as no light.
# Below this alpha, a pixel's colour is treated as additive glow, and is not divided by alpha.
_LEAST_ALPHA = 1e-4
# The floor of log luminance is this many stops below the darkest lit pixels, ignoring outliers.
_FLOOR_MARGIN = 2.0
_DEEPEST_FLOOR = 28.0  # The floor is never more than this many stops below the median.


class Frame:
    """One image that an operator is working on. Here, "stops" means log2 of luminance.

    Statistics cover only the lit pixels, so padding, holes and negative values do not affect them.
    """

    def __init__(
        self,
        image: ArrayLike,
        metadata: Metadata | None = None,
        alpha: ArrayLike | None = None,
        statistics: Statistics | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.metadata = metadata or Metadata()
        self.statistics = statistics or Statistics()
        self.progress = progress or silent
        self.source, self.alpha = _checked(image, alpha)
        """The input image, made finite and RGB, and its alpha if it has one."""
        self._weights = np.array(self.metadata.luminance_weights, np.float32)
        self._coverage = None
        self.image = self.source
        """The colours to tone-map. They are not premultiplied, and never negative."""
        if self.alpha is not None and self.alpha.min() < 1:
            self._coverage = np.where(self.alpha > _LEAST_ALPHA, self.alpha.clip(max=1), np.float32(1))
            self.image = np.divide(self.image, self._coverage[..., None], dtype=np.float32)
        if self.image.min() < 0:
            self.image = self.image.clip(min=0) * (self.luminance_of(self.image) > 0)[..., None]
        self.luminance = self.luminance_of(self.image).clip(min=0)

    def luminance_of(self, image: Image) -> Plane:
        luminance = np.empty(image.shape[:2], np.float32)
        over_rows(
            luminance.shape, _weigh, np.require(image, np.float32, ["C", "W"]), self._weights, luminance
        )
        return luminance

    @cached_property
    def white_luminance(self) -> float:
        """The luminance of RGB 1,1,1 in cd/m². If the image has none, a default is used with a warning."""
        if self.metadata.white_luminance is None:
            warn(
                f"the image has no absolute scale, so RGB 1,1,1 is taken as {self.metadata.white:g} cd/m²; "
                "--white-luminance changes that"
            )
        return self.metadata.white

    @cached_property
    def stops(self) -> Plane:
        """The log2 luminance, cleaned for use by a filter.

        It is clamped to a floor a little below the darkest lit pixels. Fireflies are removed, so that they do
        not affect their neighbours. Transparent regions are filled from the visible pixels, so that an
        object's outline does not count as an edge.
        """
        stops = without_spikes(self._floored_stops)
        if self._coverage is None:
            return stops
        return filled(stops, (self.alpha > _LEAST_ALPHA) | (self.luminance > _DARKEST))  # type: ignore[operator]

    def with_spikes(self, stops: Plane) -> Plane:
        """Add the fireflies and stars back to a plane that was derived from `self.stops`."""
        return stops + np.maximum(self._floored_stops - self.stops, 0)

    def sample(self, plane: Plane) -> NDArray[np.float32]:
        """Return the values of `plane` at an evenly spaced sample of the lit pixels."""
        return plane.reshape(-1)[self._sample_indices]

    def colour_stops(self) -> NDArray[np.float32]:
        """Return by how many stops the largest sRGB channel exceeds luminance, at the pixels of `sample`."""
        to_display = conversion(self.metadata.colour_space, REC709).astype(np.float32)
        strongest = np.einsum("ij,nj->in", to_display, self.image.reshape(-1, 3)[self._sample_indices]).max(0)
        return np.log2(
            (strongest / np.maximum(self.sample(self.luminance), np.float32(_DARKEST))).clip(1, 64)
        )

    def mean_stops(self) -> float:
        """Return log2 of the geometric mean of luminance."""
        return self.statistics.number("mean", lambda: trimmed_mean(self._lit_stops))

    def percentile_stops(self, percent: float) -> float:
        return self.statistics.number(f"percentile {percent:g}", lambda: percentile(self._lit_stops, percent))

    def range_stops(self, tail: float = TAIL) -> tuple[float, float]:
        """Return the lowest and highest log2 luminance, ignoring `tail` percent of the pixels at each end."""
        low, high = sorted((self.percentile_stops(tail), self.percentile_stops(100 - tail)))
        return low, high

    def with_luminance(self, shown: NDArray[np.floating], saturation: float = 1.0) -> Image:
        """Return the colours at the luminance `shown`, as (colour / luminance) ** saturation * shown."""
        colour = self.image / np.maximum(self.luminance, np.float32(_DARKEST))[..., None]
        if saturation != 1:
            colour **= np.float32(saturation)
        colour *= shown.astype(np.float32, copy=False)[..., None]
        return colour

    def with_stops(self, shown: Plane, saturation: float = 1.0) -> Image:
        """Return the colours at the log2 luminance `shown`.

        Pixels below the floor stay proportionally darker.
        """
        shown = self.with_spikes(shown).clip(max=np.log2(LARGEST))
        below_floor = np.minimum(self.luminance, np.float32(2**self._floor)) / np.float32(2**self._floor)
        return self.with_luminance(np.exp2(shown) * below_floor, saturation)

    def premultiplied(self, shown: Image) -> Image:
        return shown if self._coverage is None else shown * self._coverage[..., None]

    @cached_property
    def _sample_indices(self) -> NDArray[np.intp]:
        return sample_indices(self.luminance > _DARKEST)

    @cached_property
    def _lit_stops(self) -> NDArray[np.float32]:
        sample = self.sample(self.luminance)
        return np.log2(np.where(sample > _DARKEST, sample, np.float32(MIDDLE_GREY)))

    @cached_property
    def _floored_stops(self) -> Plane:
        stops = np.maximum(self.luminance, np.float32(2**self._floor))
        return np.log2(stops, out=stops)

    @cached_property
    def _floor(self) -> float:
        return max(self.percentile_stops(TAIL) - _FLOOR_MARGIN, self.percentile_stops(50) - _DEEPEST_FLOOR)


@kernel
def _weigh(image: Image, weights: Plane, luminance: Plane, start: int, stop: int) -> None:
    """Compute the weighted sum of the channels.

    A matrix product would start the BLAS threads, which busy-wait and compete with our threads.
    """
    colours, out = flat(image[start:stop]), flat(luminance[start:stop])
    red, green, blue = weights[0], weights[1], weights[2]
    for i in range(out.size):
        out[i] = red * colours[3 * i] + green * colours[3 * i + 1] + blue * colours[3 * i + 2]


def _checked(image: ArrayLike, alpha: ArrayLike | None) -> tuple[Image, Plane | None]:
    """Validate the image and its alpha, repair their non-finite values, and expand grey to RGB."""
    pixels = np.asarray(image)
    if pixels.dtype.kind not in "fiub":
        hint = ". Give tree.collapse()" if isinstance(image, LayerTree) else ""
        hint = ". layerkit.read opens it" if isinstance(image, Mapping | str | PathLike) else hint
        raise LayerkitError(f"the image must be an array of numbers, not {type(image).__name__}{hint}")
    if pixels.ndim < 2 or pixels.shape[2:] not in ((), (1,), (3,)) or not pixels.size:
        hint = "; pass the fourth channel as `alpha`" if pixels.shape[2:] == (4,) else ""
        raise LayerkitError(f"the image has the shape {pixels.shape}, not height x width x 3{hint}")
    size = pixels.shape[:2]
    if pixels.shape[2:] != (3,):
        pixels = np.repeat(pixels.reshape(*size, 1), 3, 2)
    colours, repaired = repair(pixels)
    coverage = None
    if alpha is not None:
        if np.shape(alpha) != size:
            raise LayerkitError(f"alpha has the shape {np.shape(alpha)}, but the image is {size}")
        coverage, repaired_alpha = repair(np.asarray(alpha))
        repaired += repaired_alpha
    if repaired:
        warn(f"{repaired} NaN or infinite values were set to 0")
    return colours, coverage
