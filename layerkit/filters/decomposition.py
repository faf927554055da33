"""An image as a base and levels of detail (Farbman and others, Eq. 11 and 12; Tumblin and Turk, Figure 8)."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from layerkit.errors import LayerkitError
from layerkit.filters.planes import Plane


class Decomposition(NamedTuple):
    """Planes that sum to an image. The details run from finest to coarsest."""

    base: Plane
    details: tuple[Plane, ...]

    @classmethod
    def of(cls, plane: Plane, smoothed: Sequence[Plane]) -> "Decomposition":
        """Decompose a plane, given ever smoother versions of it."""
        versions = [plane, *smoothed]
        return cls(versions[-1], tuple(finer - coarser for finer, coarser in pairwise(versions)))

    def detail(self, weights: Sequence[float] = ()) -> Plane:
        """Return the weighted sum of the details. A level without a weight has the weight 1."""
        if len(weights) > len(self.details):
            raise LayerkitError(f"detail: {len(weights)} weights were given for {len(self.details)} levels")
        total = np.zeros_like(self.base)
        for level, plane in enumerate(self.details):
            weight = weights[level] if level < len(weights) else 1
            total += plane if weight == 1 else np.float32(weight) * plane
        return total
