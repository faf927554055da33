"""The filter that splits a plane of stops into a base layer and detail, without halos."""

from typing import Any, NamedTuple

import numpy as np

from layerkit.filters.bilateral_grid import local_mean
from layerkit.filters.gaussian import double, gaussian, halve
from layerkit.filters.guided import LocalFit, enlarged
from layerkit.filters.levelling import levelled
from layerkit.filters.planes import Plane
from layerkit.filters.repairing import filled
from layerkit.support.ramps import smoothstep
from layerkit.tone.parameters import BaseLayerParameters

WRAP_MARGIN = 32
"""The columns that a panorama's planes borrow from its other side, for filters that reach a few pixels."""

_EDGE_REACH = 2  # Pixels at a quarter of the working size. A sharp edge has spread no further than this.
_F = np.float32


def padded(plane: Any, wraps: bool, margin: int = WRAP_MARGIN) -> Any:
    """Return a panorama's plane with columns from its other side. Any other plane is returned as it is."""
    return np.pad(plane, ((0, 0), (margin, margin)), "wrap") if wraps else plane


def unpadded(plane: Plane, wraps: bool, margin: int = WRAP_MARGIN) -> Plane:
    return plane[:, margin:-margin].copy() if wraps else plane


class Split(NamedTuple):
    base: Plane
    detail: Plane
    """It lacks the finest level, which is mostly a render's noise."""


class DetailFilter(NamedTuple):
    """The detail filter for one image. It takes and gives planes that `padded` has prepared."""

    size: float
    """In pixels of the working size."""
    wraps: bool
    tuned: BaseLayerParameters

    def split(self, stops: Plane, weight: Plane, size_factor: float = 1, stops_factor: float = 1) -> Split:
        """Split a plane of light or of albedo.

        The plane is filtered at half its size, which keeps a render's noise out of both results. A bilateral
        filter sharpens soft edges, which would show as outlines. So its result is fitted to the plane again,
        and is then nowhere steeper than the plane.
        """
        half, half_weight = _halved(stops, weight)
        size, tolerance = self.size * size_factor, stops_factor * self.tuned.detail_stops
        smooth = local_mean(half, half_weight, size / 2, tolerance, self.wraps * WRAP_MARGIN // 2)
        smooth = LocalFit.weighted(smooth, half, half_weight, self.tuned.fit_stops).at(half)
        detail = self._without_halos((half - smooth) * (half_weight > 0), half, half_weight)
        # The base takes as much of the finest level as it takes of the next one: all of it on an edge.
        follows = LocalFit.weighted(half - detail, half, half_weight, self.tuned.faintest_edge).slope
        coarse, detail = double(half, stops.shape), double(detail, stops.shape)
        base = enlarged(follows, stops.shape)
        base *= stops - coarse
        base += coarse
        base -= detail
        return Split(base, detail)

    def split_flat(self, stops: Plane, weight: Plane) -> Split:
        """Split an image that has no albedo pass. The texture that one would give has to be guessed.

        Up to `detail_stops` of every small variation counts as texture, however strong the variation is. That
        lets sunlit foliage keep its shape.
        """
        from layerkit.filters.laplacian import local_laplacian

        complete = filled(stops, weight > 0)
        smooth = local_laplacian(complete, self.tuned.detail_stops, [self.size / 2])[0]
        texture = (complete - smooth) * self._is_texture(complete)
        half = halve(texture)
        kept = self._without_halos(half, halve(complete), halve(weight))
        base, detail = self.split(stops - texture + double(half - kept, stops.shape), weight)
        detail += double(kept, stops.shape) / 2
        return Split(base, detail)

    def texture_of(self, albedo: Plane, weight: Plane) -> Plane:
        """Return the texture of an albedo that is given in stops."""
        return (albedo - self.split(albedo, weight, size_factor=0.5).base) * self._is_texture(albedo)

    def _without_halos(self, detail: Plane, half: Plane, weight: Plane) -> Plane:
        """Return the detail of a plane at half the working size, less what the filter made of its edges.

        Peaks and dips are always detail. The rest may be a fold or a curved side, or it may be a halo. It is
        kept as far as the plane's own slope hides a halo, so on an even surface none of it is kept.
        """
        kept, tuned = levelled(detail, half, weight), self.tuned
        # Both slopes are per pixel at a quarter of the working size, where a fine pattern has no slope left.
        pattern = 2 * (_halved(_slope(half), weight)[0] - _F(tuned.noise_pattern))
        slope = np.maximum(_slope(_halved(half, weight)[0]) - _F(tuned.noise_slope), pattern)
        slope = np.maximum(_least_nearby(slope), 0)
        most = double(gaussian(slope * _F(tuned.shading_detail * self.size / 4), 0.7), half.shape)
        return kept + np.minimum(np.maximum(detail - kept, -most), most)

    def _is_texture(self, stops: Plane) -> Plane:
        """Return 1 in texture, and 0 on a plain surface and at its outline.

        One wall then cannot change the next. A blur removes the gradients of texture, but not those of an
        outline: Buades, Le, Morel and Vese, "Fast Cartoon + Texture Image Filters" (2010).
        """

        def gradients(plane: Plane) -> Plane:
            total = np.zeros_like(plane)
            np.abs(np.diff(plane), out=total[:, 1:])
            total[1:] += np.abs(np.diff(plane, axis=0))
            return total

        before_blur = halve(halve(halve(gradients(stops))))
        after_blur = halve(gradients(halve(halve(stops)))) / 4
        lost = 1 - gaussian(after_blur + 1e-3, 1) / gaussian(before_blur + 1e-3, 1)
        return enlarged(smoothstep(lost, *self.tuned.oscillation), stops.shape)


def _halved(stops: Plane, weight: Plane) -> tuple[Any, Plane]:
    """Return the weighted means of a plane at half its size, and their weights."""
    half_weight = halve(weight)
    return halve(weight * stops) / np.maximum(half_weight, _F(1e-20)), half_weight


def _slope(plane: Plane) -> Plane:
    """Return the length of the gradient toward the next pixels."""
    squares = np.zeros_like(plane)
    np.square(np.diff(plane, axis=1), out=squares[:, :-1])
    squares[:-1] += np.square(np.diff(plane, axis=0))
    return np.sqrt(squares, out=squares)


def _least_nearby(slope: Plane) -> Plane:
    """Return the least slope around each pixel. That leaves out the edges between even areas."""
    for lines in (slope, slope.T):
        for _ in range(_EDGE_REACH):
            pairs = np.minimum(lines[1:], lines[:-1])
            lines[1:] = pairs
            np.minimum(lines[:-1], pairs, out=lines[:-1])
    return slope
