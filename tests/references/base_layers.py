"""Each leaf's light, split into a base layer and detail. Levels are in stops."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tests.filters.references import double, halve
from tests.references import filters, light

WRAP_MARGIN = 32  # The columns that a panorama borrows from its other side.
STOPS_AROUND_MEDIAN = (-16, 32)
SMALLEST_VIEW = 1e-4  # As a fraction of the image.
SMALLEST_DETAIL = 4  # Pixels.
SLOPE_WINDOW, SLOPE_BLUR = 5, 0.7  # Pixels at a quarter of the working size.
WHOLLY_BETWEEN = 0.7  # The value of `bars` from which a bar gets the whole rule.


class BaseLayer(NamedTuple):
    base: np.ndarray
    detail: np.ndarray
    grain: np.ndarray
    """The dark parts of an albedo's texture."""
    paint: np.ndarray
    """How far the albedo lowers the base from that of a white surface."""
    share: np.ndarray
    """The leaf's fraction of each pixel's brightness."""


class BaseLayers(NamedTuple):
    """The planes have the working size, except for `guide` and `fireflies`."""

    leaves: dict[str, BaseLayer]
    backlit: dict[str, np.ndarray]
    """For each view, how far each pixel is seen against it and is darker than it."""
    beauty_base: np.ndarray
    guide: np.ndarray
    """The beauty's brightness, in stops from its median."""
    valid: np.ndarray
    """It is 0 where a pixel is black or is a firefly, and 1 elsewhere."""
    fireflies: np.ndarray
    step: int
    wraps: bool


def base_layers(tree, tone):
    assert not tree.metadata.estimator
    tuned, step, wraps = tone.base_layers, light.working_step(tree.shape), tree.metadata.latlong
    working, frame = np.s_[::step, ::step], tree.metadata.display_window
    image_side = np.sqrt(np.prod((frame.width, frame.height) if frame else tree.shape)) / step
    size = max(tuned.detail_size * image_side, SMALLEST_DETAIL)

    cover = light.coverage(tree)
    beauty = light.brightness(tree.beauty, tree) / cover
    median = np.log2(light.median_light(beauty[tree.visible]))
    guide = np.clip(light.stops_of(beauty) - median, *STOPS_AROUND_MEDIAN)
    fireflies = find_fireflies(guide, wraps, tuned)
    valid = ((beauty > light.BLACK) & ~fireflies)[working] * 1.0

    lights = {leaf.name: light.leaf_light(leaf, tree, working, cover, tone) for leaf in tree.leaves}
    total = sum(leaf.radiance for leaf in lights.values()) + light.BLACK
    leaves, backlit = {}, {}
    for name, leaf in lights.items():
        leaf = leaf._replace(light=light.with_underlay(name, leaf, beauty[working], tuned.underlay))
        share = leaf.radiance / total
        leaves[name] = BaseLayer(*split_leaf(leaf, valid, size, tree, tuned), share)
        if light.pairs_of(name)[0] in light.VIEW_PAIRS and share.mean() > SMALLEST_VIEW:
            backlit[name] = backlight(share, guide[working], valid, image_side, wraps, tuned)

    # The beauty's base leaves twice the usual detail, so that a window's frame keeps its shape.
    planes = pad(guide[working], wraps), pad(valid, wraps)
    beauty_base = unpad(split(*planes, size, wraps, tuned, stops_factor=2)[0], wraps) + median
    return BaseLayers(leaves, backlit, beauty_base, guide, valid, fireflies, step, wraps)


def pad(plane, wraps, margin=WRAP_MARGIN):
    """Give a panorama's plane some columns from its other side."""
    return np.pad(plane, ((0, 0), (margin, margin)), "wrap") if wraps else plane


def unpad(plane, wraps, margin=WRAP_MARGIN):
    return plane[:, margin:-margin] if wraps else plane


def find_fireflies(stops, wraps, tuned):
    """Return a mask of the pixels that are far above all their neighbours."""
    ring = [[1, 1, 1], [1, 0, 1], [1, 1, 1]]
    neighbours = ndimage.maximum_filter(pad(stops, wraps), footprint=ring, mode="mirror")
    return stops > unpad(neighbours, wraps) + tuned.firefly_stops


def split_leaf(leaf, valid, size, tree, tuned):
    """Return a leaf's base layer, its detail, its grain and its paint."""
    wraps, median = tree.metadata.latlong, np.log2(light.median_light(leaf.light))
    stops = pad(np.clip(light.stops_of(leaf.light) - median, *STOPS_AROUND_MEDIAN), wraps)
    weight = pad(leaf.weight * valid, wraps)

    guessed, coarse_part = (0, 0) if tree.is_layered else guessed_texture(stops, weight, size, tuned)
    base, detail = split(stops - guessed, weight, size, wraps, tuned)
    detail += coarse_part / 2

    grain = paint = np.zeros_like(stops)
    if leaf.albedo is not None:
        albedo = pad(leaf.albedo, wraps)
        overall, _ = split(albedo, pad(leaf.weight, wraps), size, wraps, tuned, size_factor=0.5)
        texture = (albedo - overall) * texture_mask(albedo, tuned)
        darkest, palest = np.log2(np.array(tuned.paints) / 0.4)
        grain, paint = (
            texture.clip(max=0),
            tuned.albedo_share * ((albedo - texture).clip(darkest, palest) - palest),
        )
        base += tuned.albedo_share * (albedo - texture)
        detail += texture
    return unpad(base, wraps) + median, unpad(detail, wraps), unpad(grain, wraps), unpad(paint, wraps)


def split(stops, weight, size, wraps, tuned, size_factor=1, stops_factor=1):
    """Return a padded plane without its detail, and that detail without its finest level.

    A bilateral filter smooths the plane at half its size. The result is fitted to the plane, so that it is
    nowhere steeper than the plane, and what it has removed is cleared of halos.
    """
    half, half_weight = weighted_half(stops, weight), halve(weight)
    one_turn = (unpad(plane, wraps, WRAP_MARGIN // 2) for plane in (half, half_weight))
    reach, tolerance = size_factor * size / 2, stops_factor * tuned.detail_stops
    smooth = pad(filters.bilateral_grid(*one_turn, reach, tolerance, wraps), wraps, WRAP_MARGIN // 2)
    fit = filters.guided_fit(smooth, half, half_weight, tuned.fit_stops)
    slope, offset = (filters.enlarge(plane, half.shape) for plane in fit)
    removed = np.where(half_weight > 0, half - (slope * half + offset), 0)
    detail = without_halos(removed, half, half_weight, size, tuned)

    # The finest level goes into the base as far as the base follows the plane at the next level.
    follows, _ = filters.guided_fit(half - detail, half, half_weight, tuned.faintest_edge)
    finest = stops - double(half, stops.shape)
    base = double(half - detail, stops.shape) + filters.enlarge(follows, stops.shape) * finest
    return base, double(detail, stops.shape)


def weighted_half(stops, weight):
    return filters.divide(halve(weight * stops), halve(weight))


def without_halos(detail, half, weight, size, tuned):
    """Return the peaks and dips of the detail, and as much of the rest as the plane's own slope hides."""

    def steepness(plane):
        plane = np.pad(plane, (0, 1), "edge")
        return np.hypot(plane[1:, :-1] - plane[:-1, :-1], plane[:-1, 1:] - plane[:-1, :-1])

    of_shading = steepness(weighted_half(half, weight)) - tuned.noise_slope
    of_pattern = 2 * (weighted_half(steepness(half), weight) - tuned.noise_pattern)
    slope = np.maximum(of_shading, of_pattern).clip(min=0)
    slope = ndimage.minimum_filter(slope, SLOPE_WINDOW, mode="nearest")
    rise_across_filter = double(filters.gaussian(slope, SLOPE_BLUR), half.shape) * size / 4
    certain, allowed = filters.levelled(detail, half, weight), tuned.shading_detail * rise_across_filter
    return detail.clip(certain - allowed, certain + allowed)


def guessed_texture(stops, weight, size, tuned):
    """Return what an albedo pass would probably have held, with and without its finest level."""
    complete = filters.fill_holes(stops, weight > 0)
    texture = filters.laplacian_detail(complete, tuned.detail_stops, size / 2) * texture_mask(complete, tuned)
    finest = texture - double(halve(texture), stops.shape)
    coarse = double(without_halos(halve(texture), halve(complete), halve(weight), size, tuned), stops.shape)
    return coarse + finest, coarse


def texture_mask(stops, tuned):
    """Return 1 where a blur removes a plane's gradients, as in texture, and 0 where they survive it."""

    def gradients(plane):
        return sum(abs(np.diff(plane, axis=axis, prepend=plane.take([0], axis))) for axis in (0, 1))

    before = halve(halve(halve(gradients(stops))))
    after = halve(gradients(halve(halve(stops))) / 4)  # These pixels are four times as far apart.
    lost = 1 - (filters.gaussian(after, 1) + 1e-3) / (filters.gaussian(before, 1) + 1e-3)
    return filters.enlarge(filters.smoothstep(lost, *tuned.oscillation), stops.shape)


def backlight(share, stops, valid, image_side, wraps, tuned):
    """Return, from 0 to 1, how far each pixel is against a view, is darker than it, and is not part of it."""
    sigma = image_side * max(tuned.detail_size, tuned.backlight_reach * share.mean())
    margin = 4 * int(np.ceil(sigma))

    def blurred(plane):
        return unpad(filters.gaussian(pad(plane, wraps, margin), sigma), wraps, margin)

    view = share**2 * valid
    if tuned.backlight_reach:
        against = np.minimum(np.sqrt(blurred(view) / tuned.beside_view), 1)
    else:
        against = filters.smoothstep(bars(view, tuned.widest_bar * image_side, wraps), 0, WHOLLY_BETWEEN)
    view_stops = blurred(view * stops) / np.maximum(blurred(view), 1e-6)
    darker = filters.ramp(view_stops - stops, -1, 0)
    return against * darker * (1 - share**8)


def bars(view, widest, wraps):
    """Return 1 - gap / `widest` in a gap of the view, whether across or down, and 0 or less elsewhere."""

    def nearness(down, across):
        """Return the strongest view in one direction. It loses 1 / `widest` with each pixel of distance."""
        mode, distances = "grid-wrap" if wraps and across else "constant", range(int(widest) + 1)
        moved = [
            ndimage.shift(view, (n * down, n * across), order=0, mode=mode) - n / widest for n in distances
        ]
        return np.max(moved, axis=0)

    return np.maximum(nearness(1, 0) + nearness(-1, 0), nearness(0, 1) + nearness(0, -1)) - 1
