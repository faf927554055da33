"""The gain of each pixel: the mixture of the leaves' gains, fitted to the beauty."""

import numpy as np
from scipy import ndimage

from tests.references import filters
from tests.references.base_layers import WRAP_MARGIN, pad
from tests.references.compositor import exponent_of, sig

HIGHLIGHTS_OVER_TOP = 0.5  # Stops.
MOST_FLATTENING = 0.75


def rounded_hinge(x, start, end):
    """Return the integral of a straight ramp that rises from 0 at `start` to 1 at `end`, and stays there."""
    return (np.maximum(x - start, 0) ** 2 - np.maximum(x - end, 0) ** 2) / (2 * (end - start))


def curve_gain(box, tone, stops, detail=0, grain=0, paint=0, highlights=0):
    """Return what a curve multiplies light by. `highlights` is the control, for a version with `over_box`.

    Under the box, the gain is that of its edge. Over it, more and more of the light escapes the curve.
    """
    g = exponent_of(box.adaptation, box.min, box.max, box.contrast, box.gamma)
    lift = -np.clip(1 - 1 / g, 0, tone.curves.paint_kept) * paint
    stops = stops + lift
    escaped = rounded_hinge(stops - np.log2(box.max), *tone.curves.escape)
    seen = np.maximum(2.0 ** (stops - escaped), box.min)
    gain = box.level * sig(seen, box.adaptation, box.min, box.max, box.contrast, box.gamma) / seen
    over_highlights = stops + np.maximum(detail, 0) + np.log2(gain / box.level) - HIGHLIGHTS_OVER_TOP
    near_white = filters.ramp(stops + np.log2(gain / box.level), *tone.curves.near_white)
    gain = gain * 2 ** (
        box.clarity * detail + max(box.clarity, 0) * tone.curves.sunlit_texture * near_white * grain
    )

    depth = max(tone.curves.highlights_depth, -highlights / MOST_FLATTENING)
    return gain * 2 ** (lift + highlights / depth * rounded_hinge(over_highlights + depth, -0.5, 0.5))


def local_exposure(layers, boxes, tone, highlights=0):
    """Return the gain at full size."""
    tuned = tone.local_exposure
    gain = sum(
        share * curve_gain(boxes[name], tone, base, detail, grain, paint, highlights)
        for name, (base, detail, grain, paint, share) in layers.leaves.items()
    )
    for name, backlit in layers.backlit.items():
        limit = curve_gain(boxes[name], tone, layers.beauty_base + tuned.under_view, highlights=highlights)
        limit = np.maximum(limit, tuned.least_under_view / 2**layers.beauty_base)
        gain = filters.mix(gain, np.minimum(gain, limit), backlit)

    # A window of the fit that has no valid pixel gets the mean gain, which is taken from every fourth pixel.
    stops = np.log2(np.where(gain > 0, gain, 1))
    mean = np.average(stops[::4, ::4], weights=layers.valid[::4, ::4] + 1e-9)
    planes = stops - mean, layers.guide[:: layers.step, :: layers.step], layers.valid
    fit = filters.guided_fit(
        *(pad(plane, layers.wraps) for plane in planes), tone.base_layers.fit_stops, tuned.slopes
    )

    # Window i of the fit is centred between the pixels 2i and 2i + 1 of the working size.
    rows, columns = np.indices(layers.guide.shape) / layers.step
    places = (rows - 0.5) / 2, (columns + layers.wraps * WRAP_MARGIN - 0.5) / 2
    slope, offset = (ndimage.map_coordinates(plane, places, order=1, mode="nearest") for plane in fit)
    return 2 ** (slope * layers.guide + offset + mean)
