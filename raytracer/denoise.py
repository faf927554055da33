"""Smoothing the noise out of one leaf's light, along its surfaces.

An edge-avoiding à-trous filter (Dammertz et al. 2010) that judges a step in the light against the samples'
own variance (Schied et al. 2017). Textures are in K, which it never sees. Each light group's direct and
indirect light are filtered apart, by weights that do not depend on their scale, so relighting stays exact.
"""

from functools import partial

import numpy as np
from numba import types

from layerkit.kernels import for_bands
from raytracer.jit import entry, inline
from raytracer.layers import NORMAL, POSITION, WEIGHT
from raytracer.records import Array
from raytracer.simd import Vector, dot, lane, load, scratch, store
from raytracer.vectors import TINY, grey, in_spare_lane, luminance

_PASSES = ((1, 3.0, 8.0), (2, 3.0, 8.0), (4, 2.5, 8.0), (8, 2.5, 7.0), (16, 2.0, 5.0), (3, 2.0, 6.0))
"""The distance between taps, and how many standard deviations part two direct, or two indirect, lights."""
_NORMAL_REACH = 0.6
"""Normals that are this far apart, on the unit sphere, share no light."""
_PLANE_REACH = 0.4
"""Nor do points that rise from each other's surface at an angle with this sine."""

_tap_weights = scratch(9, types.float64)


def denoise(surface: Array, light: Array, textured: bool) -> Array:
    """Filter `light`, which is height x width x planes x (red, green, blue, variance), and is overwritten.

    The first half of the planes is direct light. A `textured` leaf is a picture of other surfaces, so its
    indirect light has detail too.
    """
    spare = np.zeros(light.shape, np.float32)
    for step, direct, indirect in _PASSES:
        tolerances = np.repeat([direct, direct if textured else indirect], light.shape[2] // 2)
        for_bands(len(light), partial(_filter_rows, surface, light, spare, step, tolerances))
        light, spare = spare, light
    return light


@inline
def _falloff(squared: float) -> float:
    """Tukey's biweight: 1 at 0, and 0 from 1 on."""
    rest = 1.0 - squared if squared < 1.0 else 0.0
    return rest * rest


@inline
def _likeness(here: Array, there: Array) -> float:
    """How surely two pixels show one smooth surface."""
    normal, other = load(here[NORMAL]), load(there[NORMAL])
    offset = load(there[POSITION]) - load(here[POSITION])
    rise = 0.5 * dot(normal + other, offset)
    turned = dot(normal - other, normal - other) / _NORMAL_REACH**2
    return _falloff(turned + rise * rise / (dot(offset, offset) * _PLANE_REACH**2 + TINY))


@inline
def _agreement(light: Vector, other: Vector, tolerance: float) -> float:
    """How well noise explains the step between two lights. An outlier's variance lets it be spread out."""
    step = luminance(light - other)
    return _falloff(step * step / (tolerance * tolerance * lane(light + other, 3) + TINY))


@entry
def _filter_rows(
    surface: Array, light: Array, out: Array, step: int, tolerances: Array, start: int, stop: int
) -> None:
    height, width = light.shape[:2]
    weights = _tap_weights()
    for y in range(start, stop):
        for x in range(width):
            if surface[y, x, WEIGHT, 3] == 0.0:
                continue
            for tap in range(9):
                down, across = tap // 3 - 1, tap % 3 - 1
                row, column = y + down * step, x + across * step
                weights[tap] = 0.0
                if 0 <= row < height and 0 <= column < width:
                    trust = surface[row, column, WEIGHT, 3] * (2 - abs(down)) * (2 - abs(across))
                    weights[tap] = trust * _likeness(surface[y, x], surface[row, column])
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


@inline
def _squared_in_spare_lane(weight: float) -> Vector:
    """What scales a light by `weight`, and so its variance by the square."""
    return grey(weight) + in_spare_lane(weight * weight)
