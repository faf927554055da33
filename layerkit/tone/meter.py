"""The light meter. It reads a few numbers from each leaf, and the key light that sets the exposure.

Levels are in stops (log2). For a diffuse leaf, a level is the radiance that its light would give a typical
surface. All the numbers can be averaged, between the two eyes of a stereo file or over time.
"""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from layerkit.filters.planes import Plane
from layerkit.support.ramps import smoothstep
from layerkit.tone.blocks import Blocks, Ranked, block_means, in_blocks, points_of_light, without_backdrop
from layerkit.tone.brightness import BLACK, TYPICAL_ALBEDO, coverage, grid
from layerkit.tone.leaf_light import LeafLight, leaf_light, with_underlay
from layerkit.tone.parameters import MeterParameters, Tone
from layerkit.tree import LayerTree, Leaf
from layerkit.tree.kinds import Role, is_overlay, kind_of, main_diffuse

Numbers = dict[str, list[float]]
"""What was measured on a picture, on scales such as stops. For `auto`, it has a `LeafReading` for each leaf
that has light, and a `KeyReading`."""

KEY = "key light"
"""The name of the `KeyReading`. No leaf can have this name."""

_MOST_STOPS = 250  # No light in float32 is further from 1.
_RENDERERS = re.compile(r"cycles\..*|arnold/.*|vrayInfo/.*|rs/.*|render_?time.*|worldToCamera", re.IGNORECASE)


class KeyReading(NamedTuple):
    level: float
    highlights: float
    incident: float
    """1 if it is a reading of the light that falls on surfaces, and 0 if it is of what they reflect."""
    rendered: float
    """1 if someone lit the scene while looking at it, and 0 for a photograph."""


class LeafReading(NamedTuple):
    level: float
    shadows: float
    broad: float
    """The level of its large bright areas."""
    highlights: float
    area: float
    """log2 of the fraction of the picture that it covers."""
    colourfulness: float
    """(max - min) / max of its mean colour."""

    def exposed(self, stops: float) -> "LeafReading":
        levels = ("level", "shadows", "broad", "highlights")
        return self._replace(**{name: getattr(self, name) + stops for name in levels})


class _Key(NamedTuple):
    level: float
    highlights: float


def read_meter(tree: LayerTree, *, tone: Tone) -> Numbers:
    """Return the readings of a tree's light. A black picture has none."""
    leaves, cover = _metered_pixels(tree)
    lights = [leaf_light(leaf, tree, cover, tone.base_layers) for leaf in leaves]
    radiance: Any = sum(light.radiance for light in lights)
    readings = {
        leaf.name: _read_leaf(leaf, light, radiance, not tree.is_layered, tone)
        for leaf, light in zip(leaves, lights, strict=True)
    }
    numbers: dict[str, Any] = {name: reading for name, reading in readings.items() if reading}
    if numbers:
        reflected = _reflected_light(leaves, lights, radiance, cover, tone)
        incident = _incident_light(leaves, lights, tone)
        numbers[KEY] = _read_key(reflected, incident, radiance, _is_render(tree), tone.meter)
    return {name: list(map(float, values)) for name, values in numbers.items()}


def key_of(numbers: Numbers) -> KeyReading:
    """Return the key reading. A black picture has none, so any will do for it."""
    return KeyReading(*numbers.get(KEY, (0, 0, 0, 0)))


def averaged(readings: Sequence[Numbers], average: Callable[..., Any] = np.mean) -> Numbers:
    """Return each name's average over the readings that have numbers for it."""
    names = dict.fromkeys(name for numbers in readings for name, values in numbers.items() if values)
    return {name: average([each[name] for each in readings if each.get(name)], 0).tolist() for name in names}


def shifted(readings: Numbers, before: Numbers, after: Numbers) -> Numbers:
    """Return readings that have moved as far as other readings did from `before` to `after`."""
    return {
        name: np.add(values, np.subtract(after[name], before[name])).tolist()
        if values and before.get(name) and after.get(name)
        else values
        for name, values in readings.items()
    }


def are_sound(numbers: Numbers) -> bool:
    """Return False for saved readings that the meter cannot have made. Other kinds of numbers pass."""
    return KEY not in numbers or (
        len(numbers[KEY]) == len(KeyReading._fields)
        and all(
            len(values) in (0, len(LeafReading._fields)) for name, values in numbers.items() if name != KEY
        )
        and all(abs(value) < _MOST_STOPS for values in numbers.values() for value in values)
        and all(0 <= fraction <= 1 for fraction in numbers[KEY][2:])
    )


def _metered_pixels(tree: LayerTree) -> tuple[list[Leaf], Plane | None]:
    """Return the leaves, and the coverage of a picture with alpha, at the pixels that the meter reads."""
    overview, pixels = tree.overview
    places = _block_places(overview)
    cover = coverage(tree.beauty, tree) if tree.alpha is not None and tree.alpha.min() < 1 else None
    leaves = [Leaf(name, k[places], light[places]) for name, k, light in overview.leaves]
    return leaves, None if cover is None else cover[pixels][places]


def _block_places(tree: LayerTree) -> tuple[Any, Any]:
    """Return the rows and columns of blocks of two by two pixels, on an even grid in the picture's frame."""
    rows, columns = (np.arange(part.start, part.stop) for part in tree.visible)
    shape = len(rows), len(columns)
    tops, lefts = grid(np.broadcast_to(rows[:, None], shape))[:, 0], grid(np.broadcast_to(columns, shape))[0]
    down = np.minimum(tops[:, None] + [0, 1], rows[-1]).ravel()
    across = np.minimum(lefts[:, None] + [0, 1], columns[-1]).ravel()
    return down[:, None], across


def _read_leaf(
    leaf: Leaf, light: LeafLight, radiance: Plane, is_flat: bool, tone: Tone
) -> LeafReading | None:
    """Return a leaf's reading, or None if it has no light. `radiance` is that of all the leaves."""
    is_diffuse, tuned = kind_of(leaf.kind).role is Role.DIFFUSE, tone.meter
    if not is_diffuse and not is_overlay(leaf.name):
        share = light.radiance / np.maximum(radiance, BLACK)
        light = light._replace(weight=light.weight * np.minimum(share / tuned.least_share, 1) ** 2)
    stops, weight = in_blocks(
        with_underlay(leaf.name, light, radiance, tuned.metered_underlay).light, light.weight, tone
    )
    if not weight.any():
        return None
    if is_diffuse:
        stops += math.log2(TYPICAL_ALBEDO)
    if light.albedo is not None and "." in leaf.name:  # It is seen in another surface, which dims it.
        albedo = tone.base_layers.albedo_share * block_means(light.albedo * light.weight)
        stops += albedo / np.maximum(weight, 1e-30)
    blocks, colour = Blocks(stops, weight), _mean_colour(leaf, light)
    ranked = Ranked(without_backdrop(blocks, tuned) if is_flat else blocks)
    return LeafReading(
        level=ranked.mean(tuned.middle),
        shadows=ranked.mean(tuned.shadows),
        broad=ranked.mean(tuned.broad),
        highlights=ranked.mean(tuned.flat_band if is_flat else tuned.highlights),
        area=math.log2(weight.mean() + 1e-9),
        colourfulness=1 - colour.min() / max(colour.max(), 1e-300),
    )


def _reflected_light(
    leaves: list[Leaf], lights: list[LeafLight], radiance: Plane, cover: Plane | None, tone: Tone
) -> Blocks:
    """Return the light that reaches the camera. Lamps count only if there is nothing else."""
    without_lamps = np.ones_like(radiance)
    for leaf, light in zip(leaves, lights, strict=True):
        if kind_of(leaf.kind).role is Role.LAMP:
            without_lamps -= 0.999 * (light.radiance / np.maximum(radiance, BLACK))
    return in_blocks(radiance, (radiance > 0) * without_lamps * (1 if cover is None else cover), tone)


def _incident_light(leaves: list[Leaf], lights: list[LeafLight], tone: Tone) -> Blocks | None:
    """Return the light that falls on the diffuse surfaces, if the passes tell it from their albedo."""
    name = main_diffuse(leaf.name for leaf in leaves)
    light = next((light for leaf, light in zip(leaves, lights, strict=True) if leaf.name == name), None)
    if light is None or light.albedo is None:
        return None
    stops = in_blocks(light.light, light.weight, tone).stops + math.log2(TYPICAL_ALBEDO)
    weight = block_means(light.weight * light.is_surface)
    return Blocks(stops, weight) if weight.any() else None


def _read_key(
    reflected: Blocks, incident: Blocks | None, radiance: Plane, is_render: bool, tuned: MeterParameters
) -> KeyReading:
    """Return an incident reading if there is enough diffuse surface, and otherwise a reflected one."""
    ranked = Ranked(without_backdrop(reflected, tuned))
    key = _key(
        ranked.perceived_average(tuned.grey_ratio), ranked.mean(tuned.highlights), tuned.reflected_reach
    )
    if not is_render:  # Nobody has chosen its exposure, so only its lamps can say that it is dark there.
        key = key._replace(level=key.level + _darkness(ranked, radiance, tuned))
    if not incident:
        return KeyReading(key.level, key.highlights, 0.0, float(is_render))
    ranked = Ranked(incident)
    incident_key = _key(ranked.mean(tuned.middle), ranked.mean(tuned.highlights), tuned.incident_reach)
    weight = float(smoothstep(incident.weight.mean() / reflected.weight.mean(), *tuned.enough_surface))
    level = key.level + weight * (incident_key.level - key.level)
    highlights = key.highlights + weight * (incident_key.highlights - key.highlights)
    return KeyReading(level, highlights, weight, float(is_render))


def _darkness(ranked: Ranked, radiance: Plane, tuned: MeterParameters) -> float:
    """Return the stops by which a photograph is exposed darker, because its place was dark.

    Its values have no unit, so that is judged by how far its small sources stand out. Lamps outshine a place
    that only they light, and faint points show against a sky only at night.
    """
    small_lamps = ranked.mean(tuned.lamp_band) - ranked.mean(tuned.under_lamp_band)
    points = points_of_light(radiance, tuned) if tuned.starlit_stops else 0.0
    return max(
        tuned.lamplit_stops * float(smoothstep(small_lamps, *tuned.lamplit)),
        tuned.starlit_stops * float(smoothstep(points, *tuned.starlit)),
    )


def _key(middle: float, highlights: float, reach: float) -> _Key:
    """Return the middle level as the key, raised smoothly to lie within `reach` stops of the highlights."""
    return _Key(np.logaddexp2(2 * middle, 2 * (highlights - reach)) / 2, highlights)


def _is_render(tree: LayerTree) -> bool:
    """Return whether the tree is a render. A flat image is one only if its header says so."""
    return tree.is_layered or any(map(_RENDERERS.fullmatch, tree.metadata.attributes))


def _mean_colour(leaf: Leaf, light: LeafLight) -> Any:
    """Return a leaf's mean colour. Each pixel counts alike, however bright it is."""
    present = light.weight > 0
    colours = np.maximum(leaf.reflectance[present] * leaf.illumination[present].astype(float), 0)
    return (light.weight[present] / light.radiance[present].astype(float)) @ colours
