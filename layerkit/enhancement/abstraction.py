"""Progressive abstraction, with edges drawn over it (Farbman and others 2008, section 6.4)."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from layerkit.enhancement.job import Chroma, Job, scaled
from layerkit.enhancement.lab import Lab, log_luminance
from layerkit.filters.gaussian import gaussian
from layerkit.filters.planes import Plane, Progress, extent, subprogress
from layerkit.filters.wls import wls
from layerkit.support.settings import Settings, about

_FIRST_SMOOTHNESS, _FACTOR, _ALPHA = 0.008, 3.0, 1.8
_LINE_SIZE = 0.0014
_SOFTNESS = 0.6  # Pixels. Repeated smoothing sharpens edges until they are jagged.
_FAINTEST_LINE, _FULL_LINE = 0.006, 0.04  # How far below its surround a line lies, as a share of lightness.


class Abstraction(Settings, frozen=True):
    level: Annotated[float, about("How far to go: 0 is the picture itself.", ge=0, le=6)] = 3.0
    edges: Annotated[float, about("How dark the lines are: 0 draws none.", ge=0, le=1)] = 0.7
    saturation: Chroma = 1.1


def abstract(job: Job, settings: Abstraction) -> Lab:
    """Blend, for each pixel, the two levels nearest its own, which the job's mask lowers toward 0."""
    keep = np.zeros_like(job.merged.lightness) if job.mask is None else job.mask
    wanted = np.float32(settings.level) * (1 - keep)
    total = np.zeros((3, *wanted.shape), np.float32)
    for level, picture in enumerate(_levels(job.merged, math.ceil(settings.level), job.progress)):
        planes = np.stack([gaussian(plane, _SOFTNESS) for plane in picture] if level else picture)
        if level:
            planes[0] *= 1 - np.float32(settings.edges) * _lines(planes[0])
        total += (1 - np.abs(wanted - level)).clip(min=0) * planes
    total[1:] *= 1 + np.float32(settings.saturation - 1) * (1 - keep)
    return Lab(*total)


def _levels(picture: Lab, count: int, progress: Progress) -> Iterator[Lab]:
    """Eq. 14. The colours are smoothed within the edges of the lightness."""
    yield picture
    for level in range(count):
        guide, smoothness = (
            log_luminance(picture.lightness),
            scaled(_FIRST_SMOOTHNESS, picture.a) * _FACTOR**level,
        )
        picture = Lab(
            *(
                wls(
                    plane,
                    smoothness,
                    _ALPHA,
                    guide=guide,
                    progress=subprogress(progress, 3 * level + index, 3 * count),
                )
                for index, plane in enumerate(picture)
            )
        )
        yield picture


def _lines(lightness: Plane) -> Plane:
    """Return lines, from 0 to 1, along the dark side of each edge in the level's finest detail."""
    sigma = max(_LINE_SIZE * extent(lightness.shape), 0.8)
    surround = gaussian(lightness, 1.6 * sigma)
    depth = (surround - gaussian(lightness, sigma)) / (surround.clip(min=0) + np.float32(0.1))
    t = ((depth - _FAINTEST_LINE) / (_FULL_LINE - _FAINTEST_LINE)).clip(0, 1)
    return t * t * (3 - 2 * t)
