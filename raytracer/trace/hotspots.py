"""Aiming some of a matte surface's rays at places that are small and brightly lit, such as a lamp's shade.

Each ray is weighted by the density of the whole mixture, so hotspots change the noise and not the mean.
"""

import math

from layerkit.support.jit.intrinsics import Vector, dot, load
from raytracer.support.jit import inline
from raytracer.support.records import Array, Record
from raytracer.support.vectors import TINY, luminance, saturate
from raytracer.trace.intersect import Hit
from raytracer.trace.materials import Lobes, evaluate, scatter
from raytracer.trace.sampling import ball_cap, cone_direction


@inline
def _cone(spot: Record, hit: Hit) -> tuple[Vector, float, float]:
    """Return the axis and cap of the cone that a hotspot fills, and the share of the rays that it takes."""
    offset = load(spot.position) - hit.point
    squared = dot(offset, offset) + TINY
    inverse, cap = 1.0 / math.sqrt(squared), ball_cap(spot.radius, squared)
    facing = saturate(3.0 * (dot(offset, hit.normal) + 0.5 * spot.radius) * inverse)
    return offset * inverse, cap, spot.share * facing * (1.0 - cap)


@inline
def steer(
    hotspots: Array, lobes: Lobes, hit: Hit, direction: Vector, u: float, v: float
) -> tuple[Vector, Vector, float, float]:
    """Return what `scatter` does, and how many times more often than there the direction is drawn."""
    count = len(hotspots) if luminance(lobes.diffuse) > 0.0 else 0
    aimed, chosen, onward = 0.0, -1, direction
    for index in range(count):
        axis, cap, share = _cone(hotspots[index], hit)
        if aimed <= u < aimed + share:
            chosen, onward = index, cone_direction(axis, cap, (u - aimed) / share, v)
        aimed += share
    if chosen < 0:
        onward, factor, density = scatter(lobes, hit, direction, (u - aimed) / (1.0 - aimed), v)
    else:
        factor, density = evaluate(lobes, hit.normal, direction * -1.0, onward)
        factor *= 1.0 / density if density > 0.0 and dot(onward, hit.flat_normal) > 0.0 else 0.0
    crowding = 1.0 - aimed
    for index in range(count if density > 0.0 else 0):
        axis, cap, share = _cone(hotspots[index], hit)
        if index == chosen or dot(onward - axis, onward - axis) <= 2.0 * cap:
            crowding += share / (2.0 * math.pi * cap * density)
    return onward, factor * (1.0 / crowding), density, crowding
