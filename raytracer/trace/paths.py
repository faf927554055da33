"""Path tracing: all the light that arrives at one surface, with multiple importance sampling.

Every vertex samples one lamp of each light group, and no choice depends on how bright another group is. A
group's light therefore scales exactly with its lamps.
"""

import math
from typing import NamedTuple

from layerkit.support.jit.intrinsics import Vector, dot, load
from raytracer.support.jit import inline
from raytracer.support.records import LUMINAIRE, NONE, POINT, Array, World
from raytracer.support.vectors import accumulate, grey, largest
from raytracer.trace.hotspots import steer
from raytracer.trace.intersect import Hit, departure, describe_hit, nearest_shape
from raytracer.trace.lights import (
    choose_lamp,
    is_sky,
    lamp_density,
    sample_lamp,
    sky_density,
    sky_radiance,
    transmittance,
    within_sun,
)
from raytracer.trace.luminaires import radiance
from raytracer.trace.materials import Lobes, evaluate, is_rough, lobes_at, only_emits
from raytracer.trace.sampling import next_key, power_heuristic, square_point

DIRECT, INDIRECT = range(2)
"""Light is gathered in two parts, since only the direct part has sharp shadows for a filter to keep."""

_ROULETTE = 0.4
"""A path whose weight falls below this may be ended, and its survivors strengthened."""


class Source(NamedTuple):
    """The last rough surface of a path, which decides the weight of a lamp that the path runs into."""

    point: Vector
    density: float
    """Of the direction in which the path left it; 0 if light sampling could not have made this path."""
    sees_lamps: bool
    """False on a caustic path, when caustics are off."""


@inline
def _lamp_weight(source: Source, density: float) -> float:
    if source.density > 0.0:
        return power_heuristic(source.density, density)
    return 1.0 if source.sees_lamps else 0.0


@inline
def _add_sampled_lamps(
    world: World, hit: Hit, lobes: Lobes, view: Vector, weight: Vector, key: int, index: int, light: Array
) -> None:
    """Add to `light[group]` what one lamp of each group sends by way of `hit` along `view`."""
    origin = departure(hit, hit.flat_normal)
    first, v = square_point(key, index)
    for group in range(len(light)):
        chosen, chance, u = choose_lamp(world, group, origin, hit.normal, first)
        if chosen == NONE:
            continue
        lamp = world.lamps[chosen]
        sample = sample_lamp(world, lamp, origin, u, v)
        value, density = evaluate(lobes, hit.normal, view, sample.direction)
        value *= sample.light
        if largest(value) <= 0.0 or dot(sample.direction, hit.flat_normal) <= 0.0:
            continue
        passed, solid = transmittance(world, origin, sample)
        if (lamp.kind == POINT) | (lamp.kind == LUMINAIRE):
            share = 1.0
        elif solid:  # Either this straight line stands in for the refracted paths, or they count alone.
            share = 0.0 if world.setup[0].caustics or is_sky(lamp) else 1.0
        else:
            share = power_heuristic(sample.density, density)
        accumulate(light[group], weight * value * passed * (share / chance))


@inline
def _add_distant_light(world: World, source: Source, direction: Vector, weight: Vector, light: Array) -> None:
    """Add to `light[group]` what a path finds when it leaves the scene."""
    setup = world.setup[0]
    for index in world.distant_lamps:
        lamp = world.lamps[index]
        if within_sun(lamp, direction):
            share = _lamp_weight(source, 1.0 / (2.0 * math.pi * lamp.cap))
            accumulate(light[lamp.group], weight * load(lamp.emission) * share)
    if setup.has_sky:
        if source.density > 0.0:
            weight *= power_heuristic(source.density, sky_density(world, source.point, direction))
        accumulate(light[setup.sky_group], weight * sky_radiance(world, direction))


@inline
def gather(
    world: World,
    hit: Hit,
    lobes: Lobes,
    direction: Vector,
    priority: float,
    key: int,
    index: int,
    light: Array,
) -> None:
    """Add to `light[part, group]` one estimate of what `lobes` send back along a ray in `direction`.

    Paths of a `priority` below 1 are ended sooner.
    """
    setup, weight = world.setup[0], grey(1.0)
    source, rough_bounces = Source(hit.point, 0.0, True), 0
    for _ in range(setup.bounces):
        key = next_key(key)
        u, v = square_point(key, index)  # Drawn before the lamps, so that the processor overlaps the two.
        onward, factor, density, crowding = steer(world.hotspots, lobes, hit, direction, u, v)
        if is_rough(lobes):
            part = light[INDIRECT if rough_bounces else DIRECT]
            _add_sampled_lamps(world, hit, lobes, direction * -1.0, weight, next_key(key + 1), index, part)
        origin, direction, weight = departure(hit, onward), onward, weight * factor
        priority *= crowding  # A path that was made light by aiming it is no less likely to matter.
        if density > 0.0:
            source, rough_bounces = Source(origin, density, True), rough_bounces + 1
        elif lobes.eta != 1.0 or dot(direction, hit.flat_normal) > 0.0:  # Only a pane leaves a path straight.
            source = Source(origin, 0.0, setup.caustics != 0 or rough_bounces == 0)
        survival = largest(weight) * priority / _ROULETTE
        if survival < 1.0:
            if square_point(next_key(~key), index)[0] >= survival:
                return
            weight *= 1.0 / survival
        part = light[INDIRECT if rough_bounces > 1 else DIRECT]
        shape, distance = nearest_shape(world.nodes, world.shapes, origin, direction)
        if shape == NONE:
            _add_distant_light(world, source, direction, weight, part)
            return
        hit = describe_hit(world.shapes, world.corners, shape, origin, direction, distance)
        if world.shapes[shape].lamp != NONE:
            lamp = world.lamps[world.shapes[shape].lamp]
            if lamp.kind == LUMINAIRE:  # It lights rough surfaces only by being sampled.
                if hit.from_outside and not rough_bounces:
                    accumulate(part[lamp.group], weight * radiance(world.profiles, lamp, direction * -1.0))
            elif hit.from_outside:
                share = _lamp_weight(source, lamp_density(lamp, source.point, hit.point, hit.flat_normal))
                accumulate(part[lamp.group], weight * load(lamp.emission) * share)
            if only_emits(world, shape):
                return
        lobes = lobes_at(world, hit, direction)
