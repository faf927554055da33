"""The filters from which the base layers and the local exposure are built."""

import itertools

import numpy as np
from scipy import ndimage

from tests.filters.references import double, halve

WIDEST_DIRECT_BLUR = 4  # Pixels. A Gaussian with a larger sigma is defined at half the resolution.
ROUND_TRIP_VARIANCE = 1.5  # Square pixels. Halving and then doubling blurs a plane by this much.
MOST_LAPLACIAN_INTERVALS = 64
LEVELLING_ROUNDS = 2  # In each, the levels spread forward and then backward.


def ramp(x, start, stop):
    """Return a straight ramp from 0 at `start` to 1 at `stop`."""
    return np.clip((x - start) / (stop - start), 0, 1)


def smoothstep(x, start, stop):
    t = ramp(x, start, stop)
    return t * t * (3 - 2 * t)


def mix(start, end, amount):
    return start + amount * (end - start)


def divide(top, bottom):
    """Return the quotient, or 0 where the divisor is 0."""
    return top / np.where(bottom > 0, bottom, np.inf)


def enlarge(plane, shape):
    """Double a plane until it has the shape from which it was halved."""
    if plane.shape == shape:
        return plane
    return double(enlarge(plane, ((shape[0] + 1) // 2, (shape[1] + 1) // 2)), shape)


def gaussian(plane, sigma):
    if sigma <= WIDEST_DIRECT_BLUR:
        return ndimage.gaussian_filter(plane, sigma, mode="reflect", radius=int(np.ceil(3 * sigma)))
    return double(gaussian(halve(plane), np.sqrt(sigma**2 - ROUND_TRIP_VARIANCE) / 2), plane.shape)


def bilateral_grid(values, weight, size, tolerance, wraps):
    """Return the mean of the values that are near each pixel in both place and value (Chen and others, 2007).

    The grid's nodes are about `size` pixels apart, and lie on the multiples of `tolerance`. A pixel without
    weight keeps its value.
    """
    if not weight.any():
        return values
    rows, columns = np.nonzero(weight)
    levels = values[rows, columns] / tolerance
    levels -= np.floor(levels.min())
    down, across = (max(round(side / size), 1) for side in values.shape)
    places = np.array([(rows + 0.5) * down / len(values), (columns + 0.5) * across / values.shape[1], levels])
    shape = down + 1, across if wraps else across + 1, int(levels.max()) + 2

    # Each pixel is shared among the eight nodes around it, and later reads from them in the same proportions.
    corners = []
    for corner in itertools.product((0, 1), repeat=3):
        nodes = np.floor(places).astype(int) + np.array(corner)[:, None]
        corners.append((np.ravel_multi_index(nodes, shape, mode="wrap"), (1 - abs(places - nodes)).prod(0)))

    def through_grid(amounts):
        grid = sum(np.bincount(nodes, nearness * amounts, np.prod(shape)) for nodes, nearness in corners)
        grid = grid.reshape(shape)
        for axis, border in enumerate(("constant", "wrap" if wraps else "constant", "constant")):
            grid = ndimage.correlate1d(grid, [1, 2, 1], axis, mode=border)
        return sum(nearness * grid.ravel()[nodes] for nodes, nearness in corners)

    mean = values.copy()
    mean[rows, columns] = through_grid((weight * values)[rows, columns]) / through_grid(weight[rows, columns])
    return mean


def guided_fit(values, guide, weight, softness, slopes=(0, 1)):
    """Fit `values = slope * guide + offset` by weighted least squares (He, Sun and Tang, 2010).

    Returns the slope and the offset at half the size. Both are 0 in a window that has no weight.
    """

    def mean(plane):
        return divide(halve(weight * plane), halve(weight))

    covariance = mean(guide * values) - mean(guide) * mean(values)
    variance = mean(guide**2) - mean(guide) ** 2
    slope = np.clip(covariance / (variance + softness**2), *slopes)
    return slope, mean(values) - slope * mean(guide)


def levelled(detail, plane, weight):
    """Return the part of a plane's detail that belongs to its peaks and its dips (Meyer, 2004)."""

    def peaks(heights, excess):
        ceiling = np.where(weight > 0, heights, -np.inf)
        base = ceiling - excess.clip(min=0)
        for _ in range(LEVELLING_ROUNDS):
            base = spread_forward(base, ceiling)
            base = np.flip(spread_forward(np.flip(base), np.flip(ceiling)))
        return np.where(weight > 0, heights - base, 0)

    return peaks(plane, detail) - peaks(-plane, -detail)


def spread_forward(base, ceiling):
    """Carry each level to the right and to the rows below, for as far as it stays under the ceiling.

    The four neighbours that pass their levels to a pixel all have a smaller 2 y + x than it has. So the
    pixels that share this number are done together.
    """
    base, (height, width) = np.pad(base, 1, constant_values=-np.inf), ceiling.shape
    down, across = np.array([(0, 0), (0, -1), (-1, -1), (-1, 0), (-1, 1)]).T[..., None] + 1
    for front in range(2 * height + width - 2):
        y = np.arange(max((front - width) // 2 + 1, 0), min(front // 2 + 1, height))
        x = front - 2 * y
        base[y + 1, x + 1] = np.minimum(base[y + down, x + across].max(0), ceiling[y, x])
    return base[1:-1, 1:-1]


def laplacian_detail(plane, threshold, size):
    """Return the variations that are weaker than `threshold` and smaller than `size` pixels.

    This is the local Laplacian filter, sampled at the multiples of the threshold (Aubry and others, 2014).
    """
    first, last = int(np.floor(plane.min() / threshold)), int(np.ceil(plane.max() / threshold))
    if last - first > MOST_LAPLACIAN_INTERVALS:
        first = max(first, round(np.median(plane) / threshold) - MOST_LAPLACIAN_INTERVALS // 2)
        last = min(last, first + MOST_LAPLACIAN_INTERVALS)
        plane = plane.clip(first * threshold, last * threshold)

    def pyramid(image):
        levels = [image]
        while levels[-1].size > 1 and len(levels) < np.log2(size) + 2:
            levels.append(halve(levels[-1]))
        return levels

    means = pyramid(plane)
    bands = [np.zeros_like(mean) for mean in means[:-1]]
    for centre in threshold * np.arange(first, last + 1):
        clamped = pyramid(plane.clip(centre - threshold, centre + threshold))
        for level, band in enumerate(bands):
            nearness = np.maximum(1 - abs(means[level] - centre) / threshold, 0)
            band += nearness * (clamped[level] - double(clamped[level + 1], band.shape))
    detail = np.zeros_like(plane)
    for level, band in enumerate(bands):
        detail += min(np.log2(size) + 1 - level, 1) * enlarge(band, plane.shape)
    return detail - detail.mean()


def fill_holes(plane, known):
    """Replace the pixels that are not `known` by the mean of the nearest ones that are."""
    if known.all() or not known.any():
        return plane
    weight = halve(known * 1.0)
    coarse = fill_holes(divide(halve(plane * known), weight), weight > 0)
    return np.where(known, plane, double(coarse, plane.shape))
