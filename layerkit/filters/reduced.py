"""Running a filter whose reach is a few pixels at a fixed resolution, so that it acts alike at any size."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from layerkit.filters.planes import Plane, extent

_EDGE_STOPS = 1.0


def resized(plane: Plane, shape: tuple[int, ...]) -> Plane:
    """Return a plane at another size: the mean over each new pixel if it is smaller, else bilinear."""
    from PIL import Image

    method = Image.Resampling.BOX if extent(shape) < extent(plane.shape) else Image.Resampling.BILINEAR
    return np.array(Image.fromarray(plane).resize((shape[1], shape[0]), method))


def reduced(plane: Plane, resolution: float) -> Plane:
    """Shrink a plane to no more pixels than a square of side `resolution`, unless that is 0."""
    scale = resolution / extent(plane.shape)
    if not 0 < scale < 1:
        return plane
    return resized(plane, tuple(max(round(side * scale), 1) for side in plane.shape))


def at_resolution(stops: Plane, resolution: int, smooth: Callable[[Plane], list[Plane]]) -> list[Plane]:
    """Return what `smooth` makes of a reduced copy of log2 luminance, brought back to full size.

    Only the detail that it removes is enlarged, so edges stay sharp. Whatever is too fine for the copy counts
    as detail too, except beside the edges that the filter kept, where it is the edge's own sharpness.
    """
    small = reduced(stops, resolution)
    versions = smooth(small)
    if small is stops:
        return versions
    windows = sliding_window_view(np.pad(versions[-1], 1, "edge"), small.shape)
    steepness = np.ptp(windows, axis=(0, 1)) / np.float32(_EDGE_STOPS)
    too_fine = (stops - resized(small, stops.shape)).clip(-_EDGE_STOPS, _EDGE_STOPS)
    start = stops - too_fine * resized(np.exp(-np.minimum(steepness**2, 40)), stops.shape)
    return [start - resized(small - version, stops.shape) for version in versions]
