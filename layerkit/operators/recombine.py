"""From a decomposition to a picture: compress the base, add the detail back, and expose.

This is Figure 8 of Tumblin and Turk. Durand and Dorsey, and Farbman and others, change only the filter.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from layerkit.filters.decomposition import Decomposition
from layerkit.filters.planes import Plane
from layerkit.operators.frame import MIDDLE_GREY, Frame
from layerkit.operators.options import Exposure
from layerkit.operators.statistics import percentile, trimmed_mean
from layerkit.support.settings import Settings, about
from layerkit.tree import Image

Weight = Annotated[float, about("", ge=0, le=8)]

_BASE_TAIL = 1.0  # The percentage of the base at each end that may lie outside its contrast.
_WHITE_TAIL = 3.0  # The percentage of the picture in which a channel may pass white.


class Recombination(Settings, frozen=True):
    """The fields of every operator that compresses a base."""

    contrast: Annotated[float, about("The contrast that is left to the base.", ge=1, le=1e6, log=True)] = 40.0
    base: (
        Annotated[float, about("The base's weight; if given, it overrules contrast.", ge=0, le=2)] | None
    ) = None
    saturation: (
        Annotated[
            float,
            about("The power on colour ratios; by default, midway from the base's weight to 1.", ge=0, le=2),
        ]
        | None
    ) = None
    exposure: Exposure = 0.0


def base_weight(frame: Frame, base: Plane, settings: Recombination) -> float:
    """Return what the base is multiplied by. It is never stretched to fill the contrast."""
    if settings.base is not None:
        return settings.base

    def measure() -> float:
        sample = frame.sample(base)
        return percentile(sample, 100 - _BASE_TAIL) - percentile(sample, _BASE_TAIL)

    span = frame.statistics.number("base span", measure)
    return min(math.log2(settings.contrast) / max(span, 1e-6), 1)


def recombine(frame: Frame, layers: Decomposition, detail: Sequence[float], settings: Recombination) -> Image:
    """Sum the weighted levels. The mean goes to middle grey, or lower if the highlights need the room."""
    weight = base_weight(frame, layers.base, settings)
    centre = frame.mean_stops()
    shown = np.float32(weight) * (layers.base - np.float32(centre)) + layers.detail(detail)
    saturation = (1 + weight) / 2 if settings.saturation is None else settings.saturation

    def measure_top() -> float:
        """Return the top of the strongest channel; by luminance, a blue sky would clip and turn cyan."""
        return percentile(frame.sample(shown) + saturation * frame.colour_stops(), 100 - _WHITE_TAIL)

    mean = frame.statistics.number("shown mean", lambda: trimmed_mean(frame.sample(shown)))
    top = frame.statistics.number("shown top", measure_top)
    shown += np.float32(min(math.log2(MIDDLE_GREY) - mean, -top) + settings.exposure)
    return frame.with_stops(shown, saturation)
