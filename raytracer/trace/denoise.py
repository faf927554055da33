"""Smoothing the noise out of one leaf's light, along its surfaces.

An edge-avoiding à-trous filter (Dammertz et al. 2010) that judges a step in the light against the samples'
own variance (Schied et al. 2017). Textures are in K, which it never sees. Each light group's direct and
indirect light are filtered apart, by weights that do not depend on their scale, so relighting stays exact.
"""

import math

import numpy as np

from layerkit.support.jit.intrinsics import Vector, dot, lane, load, stack_array, store
from raytracer.support.jit import entry, inline, over_rows
from raytracer.support.records import Array
from raytracer.support.vectors import TINY, grey, in_spare_lane, luminance, mix, saturate
from raytracer.trace.layers import NORMAL, POSITION, WEIGHT

_PASSES = (
    (1, 4.0, 9.0),
    (2, 3.5, 9.0),
    (4, 3.0, 9.0),
    (8, 2.5, 9.0),
    (16, 2.0, 7.0),
    (3, 2.5, 8.0),
    (1, 3.0, 6.0),
)
"""The distance between taps, and how many standard deviations part two direct, or two indirect, lights."""
_NORMAL_REACH = 0.6
"""Normals that are this far apart, on the unit sphere, share no light."""
_PLANE_REACH = 0.4
"""Nor do points that rise from each other's surface at an angle with this sine."""

_FIREFLY = 2.0
"""Indirect light is held to this many times the brightest of the 24 pixels around it."""


def denoise(surface: Array, light: Array, textured: bool) -> Array:
    """Filter `light`, which is height x width x planes x (red, green, blue, variance), and is overwritten.

    The first half of the planes is direct light. A `textured` leaf is a picture of other surfaces, so its
    indirect light has detail too.
    """
    planes = light.shape[2]
    light, spare = np.zeros(light.shape, np.float32), light
    over_rows(len(light), _dim_fireflies, surface, spare, light)
    for step, direct, indirect in _PASSES:
        tolerances = np.repeat([direct, direct if textured else indirect], planes // 2)
        over_rows(len(light), _filter_rows, surface, light, spare, step, tolerances)
        light, spare = spare, light
    return light


@entry
def enlarge(
    coarse: Array, lights: Array, surface: Array, out: Array, place: Array, start: int, stop: int
) -> None:
    """Give each pixel of a `surface` the `lights` of the `coarse` pixels near it that show the same surface.

    Kopf et al., "Joint Bilateral Upsampling" (2007). `place` has the coarse pixels in a fine one, and then
    the coarse place of the first fine one, each down and across.
    """
    for y in range(start, stop):
        for x in range(surface.shape[1]):
            v, u, total = y * place[0] + place[2], x * place[1] + place[3], 0.0
            for tap in range(16 if surface[y, x, WEIGHT, 3] > 0.0 else 0):
                row, column = math.floor(v) + tap // 4 - 1, math.floor(u) + tap % 4 - 1
                if (
                    0 <= row < coarse.shape[0]
                    and 0 <= column < coarse.shape[1]
                    and coarse[row, column, WEIGHT, 3] > 0.0
                ):
                    near = _falloff(((row - v) ** 2 + (column - u) ** 2) / 3.0) + 1e-3
                    weight = near * (_likeness(surface[y, x], coarse[row, column]) + 1e-2)
                    total += weight
                    for group in range(len(out)):
                        for channel in range(3):
                            out[group, y, x, channel] += weight * lights[group, row, column, channel]
            for group in range(len(out) if total else 0):
                for channel in range(3):
                    out[group, y, x, channel] /= total


@entry
def _dim_fireflies(surface: Array, light: Array, out: Array, start: int, stop: int) -> None:
    """Copy `light`. One very rare, very bright path would otherwise be spread into a blotch."""
    height, width, planes, _ = light.shape
    for y in range(start, stop):
        for x in range(width):
            for plane in range(planes if surface[y, x, WEIGHT, 3] > 0.0 else 0):
                value, brightest = load(light[y, x, plane]), 0.0
                level = luminance(value)
                for tap in range(25 if 2 * plane >= planes else 0):
                    row, column = y + tap // 5 - 2, x + tap % 5 - 2
                    if tap != 12 and 0 <= row < height and 0 <= column < width:
                        other = luminance(load(light[row, column, plane]))
                        brightest = other if other > brightest else brightest
                        if _FIREFLY * brightest >= level:
                            break
                if 0.0 < _FIREFLY * brightest < level:
                    value *= _squared_in_spare_lane(_FIREFLY * brightest / level)
                store(out[y, x, plane], value)


@inline
def _falloff(squared: float) -> float:
    """Tukey's biweight: 1 at 0, and 0 from 1 on."""
    rest = 1.0 - squared if squared < 1.0 else 0.0
    return rest * rest


@inline
def _likeness(here: Array, there: Array) -> float:
    """Return how surely two pixels show one smooth surface."""
    normal, other = load(here[NORMAL]), load(there[NORMAL])
    offset = load(there[POSITION]) - load(here[POSITION])
    rise = 0.5 * dot(normal + other, offset)
    turned = dot(normal - other, normal - other) / _NORMAL_REACH**2
    return _falloff(turned + rise * rise / (dot(offset, offset) * _PLANE_REACH**2 + TINY))


@inline
def _agreement(light: Vector, other: Vector, tolerance: float) -> float:
    """Return how well noise explains the step between two lights. An outlier's variance spreads it."""
    step = luminance(light - other)
    return _falloff(step * step / (tolerance * tolerance * lane(light + other, 3) + TINY))


@inline
def _squared_in_spare_lane(weight: float) -> Vector:
    """Return what scales a light by `weight`, and so its variance by the square."""
    return grey(weight) + in_spare_lane(weight * weight)


@inline
def _weigh_taps(surface: Array, x: int, y: int, step: int, weights: Array) -> None:
    """Weigh the 3 x 3 taps by their surfaces and their numbers of samples."""
    trusts, support = stack_array(9, np.float64), 0.0
    for tap in range(9):
        down, across = tap // 3 - 1, tap % 3 - 1
        row, column = y + down * step, x + across * step
        weights[tap] = trusts[tap] = 0.0
        if 0 <= row < surface.shape[0] and 0 <= column < surface.shape[1]:
            trusts[tap] = surface[row, column, WEIGHT, 3] * (2 - abs(down)) * (2 - abs(across))
            weights[tap] = trusts[tap] * _likeness(surface[y, x], surface[row, column])
            support += weights[tap]
    if step == 1:  # A pixel on an edge is a blend that resembles no other, so it borrows from both sides.
        loneliness = saturate(2.5 - support / trusts[4])
        for tap in range(9):
            weights[tap] = mix(weights[tap], trusts[tap], 0.4 * loneliness)


@entry
def _filter_rows(
    surface: Array, light: Array, out: Array, step: int, tolerances: Array, start: int, stop: int
) -> None:
    weights = stack_array(9, np.float64)
    for y in range(start, stop):
        for x in range(light.shape[1]):
            if surface[y, x, WEIGHT, 3] == 0.0:
                continue
            _weigh_taps(surface, x, y, step, weights)
            for plane in range(len(tolerances)):
                centre = load(light[y, x, plane])
                total, weight_sum = centre * 0.0, 0.0
                for tap in range(9):
                    if weights[tap] > 0.0:
                        other = load(light[y + (tap // 3 - 1) * step, x + (tap % 3 - 1) * step, plane])
                        weight = weights[tap] * _agreement(centre, other, tolerances[plane])
                        total += other * _squared_in_spare_lane(weight)
                        weight_sum += weight
                store(out[y, x, plane], total * _squared_in_spare_lane(1.0 / weight_sum))
