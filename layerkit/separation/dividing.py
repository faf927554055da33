"""Taking K back out of light that a renderer has multiplied by it. The product K * I never changes."""

from typing import Any

import numpy as np

from layerkit.support.kernels import for_bands, kernel, maximum, minimum
from layerkit.tree import Image

BLACK = 0.004
"""Below this reflectance, dividing by K is meaningless."""

FAINT_CHANNEL = 0.02
"""Below this part of its strongest channel, K says nothing of the light in another."""
_LAMP_EDGE = 2
_SEARCH = 6


def separate(k: Image, light: Image, *, multiplied: bool) -> None:
    """Make `light` the I of `k`, in place. `multiplied` light is K * I, and is dropped where K is black.

    A red surface says nothing of the green light on it. Such a channel gets the mean of the others, or the
    surface's colour would leak into the light's luminance.
    """
    for_bands(len(k), lambda a, b: _separate(k[a:b].reshape(-1, 3), light[a:b].reshape(-1, 3), multiplied))


def recover_coverage(light: Image, surface: Any | None) -> Image:
    """Divide a pass of sky or lamps, in place, by the part of each pixel that it covers. Returns that K.

    Left in the light, coverage would be compressed away, and edges would get a bright rim. An edge pixel is
    one that a `surface` shares; without that mask, one beside a pixel that has none of this light.
    """
    level = _levels(light)
    edge = np.zeros(level.shape, np.bool_) if surface is None else surface
    if surface is None:
        for_bands(len(level), lambda a, b: _mark_edges(edge, level, a, b))
    k = np.zeros(light.shape, np.float32)
    for_bands(len(level), lambda a, b: _divide_coverage(k, light, level, edge, a, b))
    return k


def without_background(k: Image, light: Image) -> Image:
    """Multiplied `light`, less what the background adds to the pixels on a surface's outline.

    The background is where K is black. Left under an outline's faint K, its light would show as a dark line.
    """
    top, own = _levels(k), light.copy()
    for_bands(len(k), lambda a, b: _subtract_background(own, light, top, a, b))
    return own


def mark_surface(mask: Any | None, k: Image) -> Any:
    """Return a mask that is also set where `k` reflects anything. One that is given is changed."""
    marked = np.zeros(k.shape[:2], np.bool_) if mask is None else mask
    for_bands(len(k), lambda a, b: _mark_lit(marked[a:b].reshape(-1).view(np.uint8), k[a:b].reshape(-1)))
    return marked


def _levels(image: Image) -> Image:
    """Return the size of each pixel's strongest channel."""
    level = np.empty(image.shape[:2], np.float32)
    for_bands(len(image), lambda a, b: _brightest(level[a:b].reshape(-1), image[a:b].reshape(-1)))
    return level


@kernel
def _separate(k: Image, light: Image, multiplied: bool) -> None:
    for i in range(len(k)):
        top = maximum(maximum(k[i, 0], k[i, 1]), k[i, 2])
        least = np.float32(FAINT_CHANNEL) * top
        if not multiplied and (top <= 0 or minimum(minimum(k[i, 0], k[i, 1]), k[i, 2]) >= least):
            continue
        if multiplied and top < BLACK:
            light[i, 0] = light[i, 1] = light[i, 2] = 0
            continue
        total = reflected = 0.0
        for c in range(3):
            light[i, c] *= np.float32(1) if multiplied else k[i, c]
            total += maximum(light[i, c], 0)
            reflected += maximum(k[i, c], 0)
        for c in range(3):
            product, trusted = light[i, c], maximum(k[i, c], least)
            light[i, c] = (product + (trusted - k[i, c]) * total / reflected) / trusted
            if trusted != k[i, c] and light[i, c] != 0:
                k[i, c] = product / light[i, c]


@kernel
def _subtract_background(own: Image, light: Image, top: Image, start: int, stop: int) -> None:
    """Take the background out of edge pixels, whose coverage is their K over the highest beside them."""
    height, width = top.shape
    for y in range(start, stop):
        for x in range(width):
            whole, count, red, green, blue = top[y, x], 0, 0.0, 0.0, 0.0
            for v in range(maximum(y - 1, 0), minimum(y + 2, height)):
                for u in range(maximum(x - 1, 0), minimum(x + 2, width)):
                    whole = maximum(whole, top[v, u])
                    if top[v, u] < BLACK:
                        count += 1
                        red, green, blue = red + light[v, u, 0], green + light[v, u, 1], blue + light[v, u, 2]
            if count and top[y, x] >= BLACK:
                for c in range(3):
                    behind = red if c == 0 else green if c == 1 else blue
                    own[y, x, c] = maximum(light[y, x, c] - (1 - top[y, x] / whole) * behind / count, 0)


@kernel
def _brightest(out: Image, image: Image) -> None:
    for i in range(out.size):
        out[i] = maximum(maximum(abs(image[3 * i]), abs(image[3 * i + 1])), abs(image[3 * i + 2]))


@kernel
def _mark_lit(marked: Any, image: Image) -> None:
    for i in range(marked.size):
        marked[i] |= (image[3 * i] != 0) | (image[3 * i + 1] != 0) | (image[3 * i + 2] != 0)


@kernel
def _mark_edges(edge: Any, level: Image, start: int, stop: int) -> None:
    height, width = level.shape
    for y in range(start, stop):
        for x in range(width):
            if level[y, x] > 0:
                for v in range(maximum(y - _LAMP_EDGE, 0), minimum(y + _LAMP_EDGE + 1, height)):
                    for u in range(maximum(x - _LAMP_EDGE, 0), minimum(x + _LAMP_EDGE + 1, width)):
                        edge[y, x] |= level[v, u] == 0


@kernel
def _divide_coverage(k: Image, light: Image, level: Image, edge: Any, start: int, stop: int) -> None:
    """Divide edge pixels by their coverage, judged by the nearest whole pixels or the highest close by."""
    height, width = level.shape
    for y in range(start, stop):
        for x in range(width):
            if level[y, x] == 0:
                continue
            whole = nearby = np.float32(0) if edge[y, x] else level[y, x]
            radius = 1
            while whole == 0 and radius <= _SEARCH:
                for v in range(maximum(y - radius, 0), minimum(y + radius + 1, height)):
                    step = 1 if abs(v - y) == radius else 2 * radius  # Only the ring is new.
                    for u in range(x - radius, x + radius + 1, step):
                        if 0 <= u < width:
                            whole = whole if edge[v, u] else maximum(whole, level[v, u])
                            nearby = maximum(nearby, level[v, u]) if radius <= _LAMP_EDGE else nearby
                radius += 1
            coverage = maximum(
                level[y, x] / maximum(whole if whole > 0 else nearby, level[y, x]), np.float32(1e-6)
            )
            for c in range(3):
                k[y, x, c] = coverage
                light[y, x, c] /= coverage
