"""Detail exaggeration from one picture or several lit differently (Farbman and others 2008, section 6.2).

At each place and scale, the detail comes from the pictures that show it most strongly, unless that is only
the edge of a shadow. The base and the colours come from the mean of the light, where shadows are filled in.
"""

from typing import Annotated

import numpy as np

from layerkit.enhancement.job import MIDDLE, Chroma, Job, decompose
from layerkit.enhancement.lab import Lab
from layerkit.filters.decomposition import Decomposition
from layerkit.filters.gaussian import gaussian
from layerkit.filters.planes import Plane, extent, stage
from layerkit.settings import Settings, about

_LEVELS = ((0.03, 1.2), (0.25, 1.2), (2.0, 1.2))
_CHOICE_SIZES = (0.006, 0.012, 0.024)  # How gradually each level passes from one picture to another.
_SHADOW_EDGE = np.float32(0.02)  # A step in a base beyond what the merged base has.
_LEAST_ROOM = np.float32(1e-3)


class Exaggeration(Settings, frozen=True):
    fine: Annotated[float, about("Boosts the fine detail.", ge=0, le=50, slider=(0, 10))] = 3.5
    medium: Annotated[float, about("Boosts the medium detail.", ge=0, le=50, slider=(0, 10))] = 3.0
    coarse: Annotated[float, about("Boosts the coarse detail.", ge=0, le=50, slider=(0, 10))] = 2.0
    base: Annotated[float, about("The base's share of its contrast; less leaves more room.", ge=0, le=1)] = (
        0.75
    )
    saturation: Chroma = 1.0


def exaggerate(job: Job, settings: Exaggeration) -> Lab:
    lightness, a, b = job.merged
    stages = len(job.pictures) + 1 if len(job.pictures) > 1 else 1
    layers = decompose(lightness, _LEVELS, stage(job.progress, 0, stages))
    if stages > 1:
        layers = _strongest_detail(job, layers.base)
    base = (MIDDLE + np.float32(settings.base) * (layers.base - MIDDLE)).clip(0, 1)
    detail = layers.detail((settings.fine, settings.medium, settings.coarse))
    room = np.maximum(np.where(detail > 0, 1 - base, base), _LEAST_ROOM)  # To white, or to black.
    saturation = np.float32(settings.saturation)
    return Lab(base + room * np.tanh(detail / room), a * saturation, b * saturation)


def _strongest_detail(job: Job, base: Plane) -> Decomposition:
    sums, totals = np.zeros((2, len(_LEVELS), *base.shape), np.float32)
    for index, picture in enumerate(job.pictures):
        layers = decompose(picture.lightness, _LEVELS, stage(job.progress, index + 1, len(job.pictures) + 1))
        shadow_edge = (_steepness(layers.base) - _steepness(base)).clip(min=0) / _SHADOW_EDGE
        for level, (detail, size) in enumerate(zip(layers.details, _CHOICE_SIZES, strict=True)):
            sigma = size * extent(base.shape)
            strength = gaussian(np.abs(detail), sigma) / (1 + 8 * gaussian(shadow_edge**2, sigma))
            # Opposite lights give opposite detail, which would cancel in a gentler blend.
            weight = (strength + np.float32(1e-5)) ** 6
            sums[level] += weight * detail
            totals[level] += weight
    return Decomposition(base, tuple(sums / totals))


def _steepness(plane: Plane) -> Plane:
    across, down = np.diff(plane, axis=1, append=plane[:, -1:]), np.diff(plane, axis=0, append=plane[-1:])
    return np.hypot(across, down)
