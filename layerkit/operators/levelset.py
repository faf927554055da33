"""An S-curve on a level set profile, with the detail put back (Xu and Pattanaik 2003, Eq. 2 and 3)."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from layerkit.filters.levelset import SPAN, level_set
from layerkit.filters.planes import Plane, subprogress
from layerkit.filters.reduced import at_resolution
from layerkit.operators.frame import MIDDLE_GREY, Frame
from layerkit.operators.options import Exposure, Resolution, Saturation
from layerkit.support.settings import Settings, about
from layerkit.tree import Image

_STEEPNESS = 0.73  # n of Eq. 3, from the paper's Appendix B.
_MIDDLE = (38, 42, 46, 54, 58, 62)  # Percentiles.
_LEAST_SPAN = 10.0  # Stops. A duller image is not stretched further, or its texture would count as edges.


class LevelSet(Settings, frozen=True):
    steps: Annotated[int, about("More steps keep more detail.", ge=0, le=10_000, slider=(0, 50))] = 15
    resolution: Resolution = 700
    saturation: Saturation = 0.8
    exposure: Exposure = 0.0


def profiles(frame: Frame, stages: Sequence[int], resolution: int) -> list[Plane]:
    """Return the profile, in stops, after each of these further numbers of steps."""
    low, high = frame.range_stops()
    scale = np.float32(SPAN / max(high - low, _LEAST_SPAN))

    def flow(stops: Plane) -> list[Plane]:
        surfaces = [stops * scale]
        for index, steps in enumerate(stages):
            surfaces.append(level_set(surfaces[-1], steps, subprogress(frame.progress, index, len(stages))))
        return [surface / scale for surface in surfaces[1:]]

    return at_resolution(frame.stops, resolution if any(stages) else 0, flow)


def levelset(frame: Frame, settings: LevelSet) -> Image:
    [profile] = profiles(frame, [settings.steps], settings.resolution)
    # The paper takes the median. The mean of the middle pixels does not jump when half the picture is bright.
    median = sum(map(frame.percentile_stops, _MIDDLE)) / len(_MIDDLE)
    half_response = median - math.log2(MIDDLE_GREY) - settings.exposure
    response = -np.logaddexp2(0, np.float32(_STEEPNESS) * (np.float32(half_response) - profile))  # Eq. 3.
    return frame.with_stops(response + (frame.stops - profile), settings.saturation)
