"""A plane as a local linear function of another, which may be finer or cleaner.

He, Sun and Tang, "Guided Image Filtering" (2010), with binomial windows, and with the coefficients enlarged
as in He and Sun, "Fast Guided Filter" (2015). The slope is held from 0 to 1 by default, so the result never
runs against its guide, and is never steeper.
"""

from typing import NamedTuple

import numpy as np

from layerkit.filters.gaussian import double, gaussian, halve
from layerkit.filters.planes import Plane

_LEAST_SIGMA = 4.0  # A wider window is found on a smaller plane.


class LocalFit(NamedTuple):
    slope: Plane
    offset: Plane

    @classmethod
    def of(cls, values: Plane, guide: Plane, softness: float) -> "LocalFit":
        """Fit values to a guide in windows about four pixels wide. Where the guide varies by less than
        `softness`, a window takes its mean. The guide should lie around 0, so that its squares keep their
        precision."""
        mean, level = halve(values), halve(guide)
        variance = np.maximum(halve(guide * guide) - level * level, 0) + np.float32(softness**2)
        slope = ((halve(values * guide) - mean * level) / variance).clip(0, 1)
        return cls(slope, mean - slope * level)

    @classmethod
    def weighted(
        cls, values: Plane, guide: Plane, weight: Plane, softness: float, slopes: tuple[float, float] = (0, 1)
    ) -> "LocalFit":
        """Fit as `of` does, with a weight for each pixel and limits to the slope. An empty window gives 0."""
        count, weighed = np.maximum(halve(weight), np.float32(1e-20)), weight * guide
        mean, level = halve(weight * values) / count, halve(weighed) / count
        variance = np.maximum(halve(weighed * guide) / count - level * level, 0) + np.float32(softness**2)
        slope = ((halve(weighed * values) / count - level * mean) / variance).clip(*slopes)
        return cls(slope, mean - slope * level)

    @classmethod
    def broad(cls, values: Plane, guide: Plane, softness: float, sigma: float) -> "LocalFit":
        """Fit as `of` does, in overlapping Gaussian windows of any size."""
        moments = [values, guide, guide * guide, values * guide]
        while sigma > _LEAST_SIGMA:
            moments, sigma = [halve(plane) for plane in moments], sigma / 2
        mean, level, square, product = (gaussian(plane, sigma) for plane in moments)
        slope = ((product - mean * level) / (np.maximum(square - level * level, 0) + softness**2)).clip(0, 1)
        return cls(gaussian(slope, sigma), gaussian(mean - slope * level, sigma))

    def at(self, guide: Plane) -> Plane:
        """Evaluate the fit on its guide, or on any guide that was halved to give it."""
        fitted = enlarged(self.slope, guide.shape)
        fitted *= guide
        fitted += enlarged(self.offset, guide.shape)
        return fitted


def enlarged(plane: Plane, shape: tuple[int, ...]) -> Plane:
    """Return a plane at a size from which it was halved, any number of times."""
    if plane.shape == shape:
        return plane.copy()
    half = tuple((side + 1) // 2 for side in shape)
    return double(plane if plane.shape == half else enlarged(plane, half), shape)
