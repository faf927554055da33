"""A flat image as an operator sees it: clean colours, luminance, statistics, and the way back to RGB."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from layerkit.colour import REC709, conversion
from layerkit.errors import LayerkitError, warn
from layerkit.filters.mending import filled, without_spikes
from layerkit.filters.planes import Plane, Progress, over_rows, silent
from layerkit.operators.statistics import TAIL, Statistics, percentile, sample_places, trimmed_mean
from layerkit.support.kernels import flat, kernel
from layerkit.tree import LARGEST, Image, Metadata, repair

MIDDLE_GREY = 0.18
"""cd/m² of RGB 1,1,1 where the image does not say: the reference white of a video display."""

_DARKEST = 1e-30  # Luminance below this counts as no light.
_LEAST_ALPHA = 1e-4  # Below this, colour is a glow that covers nothing, and is not divided by alpha.
_FLOOR_MARGIN = 2.0  # Stops below the darkest lit pixels, outliers aside.
_DEEPEST_FLOOR = 28.0  # Stops below the median.


class Frame:
    """One image on its way through an operator. "Stops" are log2 of luminance.

    Statistics cover lit pixels only, so padding, holes and negative values have no effect on them.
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
        """The image as given, but finite and RGB; and its alpha, if any."""
        self._weights = np.array(self.metadata.luminance_weights, np.float32)
        self._coverage = None
        self.image = self.source
        """The colours to map: not premultiplied, and not negative."""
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
        """cd/m² of RGB 1,1,1. If the image does not say, one is assumed, with a warning."""
        if self.metadata.white_luminance is None:
            warn(
                f"the image has no absolute scale, so RGB 1,1,1 is taken as {self.metadata.white:g} cd/m²; "
                "--white-luminance changes that"
            )
        return self.metadata.white

    @cached_property
    def stops(self) -> Plane:
        """log2 of luminance as a filter should see it.

        It has a floor a little below the darkest lit pixels. Fireflies are levelled, so that they stir no
        neighbour, and what is transparent continues what is not, so that an outline is no edge.
        """
        stops = without_spikes(self._floored_stops)
        if self._coverage is None:
            return stops
        return filled(stops, (self.alpha > _LEAST_ALPHA) | (self.luminance > _DARKEST))  # type: ignore[operator]

    def with_spikes(self, stops: Plane) -> Plane:
        """Return a version of `stops`, with the fireflies and stars put back."""
        return stops + np.maximum(self._floored_stops - self.stops, 0)

    def sample(self, plane: Plane) -> NDArray[np.float32]:
        """Return the values of `plane` at an even spread of the lit pixels."""
        return plane.reshape(-1)[self._places]

    def colour_stops(self) -> NDArray[np.float32]:
        """Return how far sRGB's strongest channel lies above luminance, at the pixels of `sample`."""
        to_display = conversion(self.metadata.colour_space, REC709).astype(np.float32)
        strongest = np.einsum("ij,nj->in", to_display, self.image.reshape(-1, 3)[self._places]).max(0)
        return np.log2(
            (strongest / np.maximum(self.sample(self.luminance), np.float32(_DARKEST))).clip(1, 64)
        )

    def mean_stops(self) -> float:
        """Return log2 of the geometric mean of luminance."""
        return self.statistics.number("mean", lambda: trimmed_mean(self._lit_stops))

    def percentile_stops(self, percent: float) -> float:
        return self.statistics.number(f"percentile {percent:g}", lambda: percentile(self._lit_stops, percent))

    def range_stops(self, tail: float = TAIL) -> tuple[float, float]:
        """Return the darkest and brightest luminance, without `tail` percent of the pixels at each end."""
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
        """Return the image at new log2 luminances. Pixels below the floor stay darker in proportion."""
        shown = self.with_spikes(shown).clip(max=np.log2(LARGEST))
        below_floor = np.minimum(self.luminance, np.float32(2**self._floor)) / np.float32(2**self._floor)
        return self.with_luminance(np.exp2(shown) * below_floor, saturation)

    def premultiplied(self, shown: Image) -> Image:
        return shown if self._coverage is None else shown * self._coverage[..., None]

    @cached_property
    def _places(self) -> NDArray[np.intp]:
        return sample_places(self.luminance > _DARKEST)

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
    """Sum weighted channels. A matrix product would wake BLAS's threads, which spin against ours."""
    colours, out = flat(image[start:stop]), flat(luminance[start:stop])
    red, green, blue = weights[0], weights[1], weights[2]
    for i in range(out.size):
        out[i] = red * colours[3 * i] + green * colours[3 * i + 1] + blue * colours[3 * i + 2]


def _checked(image: ArrayLike, alpha: ArrayLike | None) -> tuple[Image, Plane | None]:
    given = np.asarray(image)
    if given.dtype.kind not in "fiub":
        raise LayerkitError(f"the image must be an array of numbers, not {type(image).__name__}")
    if given.ndim < 2 or given.shape[2:] not in ((), (1,), (3,)) or not given.size:
        hint = "; pass the fourth channel as `alpha`" if given.shape[2:] == (4,) else ""
        raise LayerkitError(f"the image has the shape {given.shape}, not height x width x 3{hint}")
    size = given.shape[:2]
    if given.shape[2:] != (3,):
        given = np.repeat(given.reshape(*size, 1), 3, 2)
    colours, repaired = repair(given)
    coverage = None
    if alpha is not None:
        if np.shape(alpha) != size:
            raise LayerkitError(f"alpha has the shape {np.shape(alpha)}, but the image is {size}")
        coverage, more = repair(np.asarray(alpha))
        repaired += more
    if repaired:
        warn(f"{repaired} NaN or infinite values were set to 0")
    return colours, coverage
