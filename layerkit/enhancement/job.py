"""What every kind of enhancement is given, and the steps that they share."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from layerkit.enhancement.lab import Lab, log_luminance
from layerkit.filters.decomposition import Decomposition
from layerkit.filters.planes import Plane, Progress, extent
from layerkit.filters.wls import wls_levels
from layerkit.support.roots import find_root
from layerkit.support.settings import about

MIDDLE = np.float32(0.5)
"""mu: the middle of the lightness range."""

TOLERANCE = 1e-4
"""For the solver, in lightness. Boosting the detail boosts its error too."""

Chroma = Annotated[float, about("Scales a* and b*.", ge=0, le=4, slider=(0, 2))]


class Job(NamedTuple):
    pictures: Sequence[Lab]
    """One scene under one or more lights."""
    merged: Lab
    """The mean of their light."""
    mask: Plane | None
    """1 where the picture is to stay as it is, and 0 where it is changed in full."""
    progress: Progress


def scaled(smoothness: float, plane: Plane) -> float:
    """Return the lambda that does to `plane` what `smoothness` does to a picture of one megapixel."""
    return smoothness * extent(plane.shape) / 1000


def decompose(lightness: Plane, levels: Sequence[tuple[float, float]], progress: Progress) -> Decomposition:
    """Eq. 13, for (lambda, alpha) pairs."""
    levels = [(scaled(smoothness, lightness), alpha) for smoothness, alpha in levels]
    versions = wls_levels(lightness, levels, guide_of=log_luminance, tolerance=TOLERANCE, progress=progress)
    return Decomposition.of(lightness, versions)


def boost(slope: float, values: Plane) -> Plane:
    """S of Eq. 16: the logistic curve, shifted and scaled to have this slope at 0 and to leave ±½ in place.

    As the slope falls to 1 the curve becomes the identity. Below 1 it is a plain scaling.
    """
    if slope <= 1:
        return values * np.float32(slope)
    steepness = find_root(lambda x: x / math.tanh(x) - slope, 1e-9, slope, 1e-10)
    return np.tanh(values * np.float32(2 * steepness)) * np.float32(0.5 / math.tanh(steepness))
