"""The multi-resolution operator of DiCarlo and Wandell, "Rendering High Dynamic Range Images" (2000).

Means of rising size divide the image into contrast images and a lowpass image, and each gets its own power
(Figure 7). The paper leaves the powers open, but asks that they be 1 for an image that fits the display and
fall smoothly as it outgrows it. Here they are powers of one number, the largest with which the result fits.
So a second pass changes nothing.
"""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from layerkit.filters import gaussian as linear
from layerkit.filters.decomposition import Decomposition
from layerkit.filters.planes import Plane, extent
from layerkit.filters.robust import robust_gaussian
from layerkit.operators.frame import Frame
from layerkit.operators.options import Contrast, Size
from layerkit.operators.statistics import percentile
from layerkit.support.roots import find_root
from layerkit.support.settings import Settings, about
from layerkit.tree import Image

_TAIL = 1.0  # The percentage of pixels at each end that may lie outside the display's range.
_SIZE_FACTOR = 3.0
_SHARES = np.array([0.02, 0.05, 0.15, 1.0])
"""The finest, middle and coarsest contrast images' and the lowpass image's shares of the compression."""
_SLACK = 1e-3  # Stops. An image that is this close to fitting is left alone.


class Gaussian(Settings, frozen=True):
    contrast: Contrast = 100.0
    size: Size = 0.06


class Robust(Gaussian, frozen=True):
    size: Size = 0.3
    tolerance: Annotated[
        float, about("The difference beyond which Huber's weight falls, in log10.", ge=0.01, le=10)
    ] = 0.5


def gaussian_means(frame: Frame, settings: Gaussian) -> list[Plane]:
    return _means(frame, settings.size, linear.gaussian)


def robust_means(frame: Frame, settings: Robust) -> list[Plane]:
    tolerance = settings.tolerance * math.log2(10)
    return _means(frame, settings.size, lambda stops, sigma: robust_gaussian(stops, sigma, tolerance))


def gaussian(frame: Frame, settings: Gaussian) -> Image:
    return _fit_display(frame, settings.contrast, lambda: gaussian_means(frame, settings))


def robust(frame: Frame, settings: Robust) -> Image:
    return _fit_display(frame, settings.contrast, lambda: robust_means(frame, settings))


def _means(frame: Frame, size: float, smooth: Callable[[Plane, float], Plane]) -> list[Plane]:
    means, count = [], len(_SHARES) - 1
    for level in range(count):
        means.append(
            smooth(frame.stops, size * extent(frame.stops.shape) / _SIZE_FACTOR ** (count - 1 - level))
        )
        frame.progress(level + 1, count)
    return means


def _fit_display(frame: Frame, contrast: float, means: Callable[[], list[Plane]]) -> Image:
    room = math.log2(contrast)
    layers = Decomposition.of(frame.stops, means())
    centre = np.float32(frame.mean_stops())
    bands = np.stack([frame.sample(band) for band in (*layers.details, layers.base - centre)], -1)
    power = frame.statistics.number("power", lambda: _largest_power(bands, room))
    *powers, base_power = (power**_SHARES).tolist()
    low, high = frame.statistics.array("shown range", lambda: np.array(_range(bands, power)))
    # As little change of exposure as brings the picture within the display's range.
    shift = min(max(float(centre), -room - low - _SLACK), -high)
    shown = np.float32(base_power) * (layers.base - centre) + layers.detail(powers) + np.float32(shift)
    if power == 1:
        return frame.with_stops(shown)
    colours = frame.with_stops(shown, saturation=(1 + power) / 2)
    # Paler colours have another luminance, which would leave the picture outside the range.
    wanted, actual = frame.luminance_of(frame.with_stops(shown)), frame.luminance_of(colours)
    return colours * np.divide(wanted, actual, out=np.zeros_like(actual), where=actual > 0)[..., None]


def _range(bands: NDArray[np.float32], power: float) -> tuple[float, float]:
    shown = bands @ (power**_SHARES).astype(np.float32)
    return percentile(shown, _TAIL), percentile(shown, 100 - _TAIL)


def _largest_power(bands: NDArray[np.float32], room: float) -> float:
    def span(power: float) -> float:
        low, high = _range(bands, power)
        return high - low

    if span(1) <= room + _SLACK:
        return 1.0
    # In log2 of the power, because a display of little contrast needs a minute one.
    return 2 ** find_root(lambda stops: span(2**stops) - room, -600.0, 0.0, 1e-4)
