"""Which surfaces stand in front of a view, and must be shown darker than it.

A view is exposed down further than the room is. Without this rule, a lit glazing bar would be as bright as
the panes on both sides of it, and would vanish.
"""

import math
from typing import Any

import numpy as np

from layerkit.filters.gaussian import gaussian
from layerkit.filters.planes import Plane
from layerkit.support.kernels import kernel, maximum, scratch
from layerkit.support.ramps import smoothstep
from layerkit.tone.detail_filter import padded, unpadded
from layerkit.tone.parameters import BaseLayerParameters

_WHOLLY_BETWEEN = 0.7  # A bar of under 1 minus this much of `widest_bar` gets the whole rule.
_F = np.float32


def backlit(
    share: Plane, stops: Plane, valid: Plane, image_side: float, wraps: bool, tuned: BaseLayerParameters
) -> Plane:
    """Return, from 0 to 1, how far each pixel is seen against a view and is darker than it.

    `share` is the view's fraction of each pixel, and `stops` is the beauty's brightness.
    """
    sigma = image_side * max(tuned.detail_size, tuned.backlight_reach * float(share.mean()))
    margin, squared = math.ceil(sigma) * 4, share * share
    view = padded(squared * valid, wraps, margin)
    view_nearby, view_stops = (
        unpadded(gaussian(plane, sigma), wraps, margin)
        for plane in (view, view * padded(stops, wraps, margin))
    )
    if tuned.backlight_reach:
        against = np.minimum(np.sqrt(view_nearby * _F(1 / tuned.beside_view)), 1)
    else:
        widest = tuned.widest_bar * image_side
        between = np.empty_like(view)
        _between(between, np.ascontiguousarray(view), _F(1 / widest), scratch(view.shape[1]))
        against = smoothstep(unpadded(between, wraps, margin), 0, _WHOLLY_BETWEEN)
    darker = (view_stops / np.maximum(view_nearby, _F(1e-6)) - stops + 1).clip(0, 1)
    return against * darker * (1 - np.square(np.square(squared)))


@kernel
def _between(out: Plane, view: Plane, fall: Any, line: Plane) -> None:
    """Write 1 - width * `fall` for what has the view on two opposite sides, and 0 or less elsewhere.

    The width is the distance between the view's nearest two pixels. So the value is the same across a bar, a
    wall with a view on one side gets none, and no halo can form. Each of four sweeps carries the view along,
    less `fall` for each pixel.
    """
    height, width = view.shape
    for y in range(height):
        here, above, values = out[y], out[maximum(y - 1, 0)], view[y]
        for x in range(width):
            here[x] = maximum(values[x], above[x] - fall) if y else values[x]
    for x in range(width):
        line[x] = 0
    for y in range(height - 1, -1, -1):
        here, values = out[y], view[y]
        for x in range(width):
            line[x] = maximum(values[x], line[x] - fall)
            here[x] += line[x] - _F(1)
    for y in range(height):
        here, values, from_left, from_right = out[y], view[y], _F(0), _F(0)
        for x in range(width):
            line[x] = from_left = maximum(values[x], from_left - fall)
        for x in range(width - 1, -1, -1):
            from_right = maximum(values[x], from_right - fall)
            here[x] = maximum(here[x], line[x] + from_right - _F(1))
