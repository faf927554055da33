"""The exposure, and each leaf's limit box. Levels are in stops, and the display's white is at 0."""

from typing import NamedTuple

import numpy as np

from tests.references import light
from tests.references.filters import mix, ramp, smoothstep
from tests.references.meter import Reading

GREY = 0.18


class Box(NamedTuple):
    """These fields have the names and the meanings that they have in a `LeafLook`."""

    adaptation: float
    min: float
    max: float
    contrast: float
    gamma: float
    level: float
    clarity: float


class Goal(NamedTuple):
    highlights: float
    """Where the leaf's highlights are shown, as a fraction of white."""
    slope: float
    shadow_lift: float
    albedo_room: float = 0
    """The stops by which a white surface would be brighter than the reading."""
    view_weight: float = 0
    broad: float = np.inf
    """A further limit for its large bright areas."""
    boost: float = 0


def exposure(key, tone, scene_exposure=0):
    """Return the exposure in stops: the artist's, partly corrected, or the meter's if that is implausible."""
    tuned = tone.exposure
    metered = np.log2(mix(tuned.reflected_key, tuned.incident_key, key.incident)) - key.level
    as_lit = scene_exposure + tuned.as_lit_offset
    correction = (metered - as_lit) * (tuned.brightening if metered > as_lit else tuned.darkening)
    corrected = as_lit + tuned.most_correction * np.tanh(correction / tuned.most_correction)
    corrected -= key.incident * max(key.highlights + corrected - tuned.hot_highlights, 0) / 2
    stops_from_white = abs((key.level + key.highlights) / 2 + scene_exposure)
    return mix(metered, corrected, key.rendered * (1 - smoothstep(stops_from_white, *tuned.plausible)))


def boxes(tree, key, readings, tone, strength=0.5, scene_exposure=0):
    """Return the box of each leaf. A leaf that has no reading is taken to be lit like the key."""
    stops = exposure(key, tone, scene_exposure)
    like_the_key = Reading(key.level, key.level, key.level, key.highlights, -np.inf, 0)
    by_leaf = {}
    for name, _, _ in tree.leaves:
        reading = readings.get(name, like_the_key)
        exposed = Reading(*np.add(reading[:4], stops), reading.area, reading.colourfulness)
        box = fit_box(name, exposed, not tree.is_layered, strength, tone)
        # A diffuse leaf's curve takes the light that falls on the surface, and not the radiance.
        unit = 1 / light.TYPICAL_ALBEDO if light.pairs_of(name)[1] in light.DIFFUSE_PAIRS else 1
        by_leaf[name] = Box(*np.multiply(box[:3], unit / 2**stops), *box[3:])._replace(level=box.level * unit)
    return by_leaf


def goal_of(name, reading, is_flat, tone):
    """Return what a leaf's curve should achieve, which depends on the leaf's role."""
    tuned, (outermost, innermost) = tone.curves, light.pairs_of(name)
    too_deep = reading.level - reading.shadows - tuned.shadow_range
    steepening = tuned.steepening * ramp(-too_deep, 0, 2)
    if is_flat:
        far_over_white = smoothstep(reading.highlights, 0, tuned.flat_highlight_range)
        return Goal(
            highlights=mix(*tuned.flat_highlights, far_over_white),
            slope=mix(tuned.slope, tuned.wide_flat_slope, far_over_white) + steepening,
            shadow_lift=np.clip(tuned.flat_lift * too_deep, tuned.least_lift, tuned.most_lift),
        )
    if outermost in light.DIFFUSE_PAIRS:
        lift = np.clip(tuned.render_lift * too_deep, tuned.least_lift, tuned.most_lift)
        room = tone.base_layers.albedo_share * np.log2(tuned.white_albedo / light.TYPICAL_ALBEDO)
        return Goal(tuned.surface_highlights, tuned.slope + steepening, lift, room)
    if light.is_overlay(name):
        mirrored = smoothstep(reading.highlights, *tuned.mirrored_lamp)
        highlights = mix(tuned.gloss_highlights, tuned.view_highlights, mirrored)
        return Goal(
            highlights, tuned.gloss_slope, tuned.least_lift, broad=tuned.broad_gloss, boost=tuned.gloss_boost
        )

    contrast = reading.highlights - reading.shadows
    if innermost in ("sky", "s", "t"):
        contrast += 2 * reading.colourfulness
    view_weight = smoothstep(contrast, *tuned.backdrop_to_view)
    if innermost == light.LAMP_PAIR:
        view_weight *= smoothstep(2**reading.area, *tuned.lamp_to_view)
    highlights = mix(tuned.lamp_highlights, tuned.view_highlights, view_weight)
    return Goal(highlights, tuned.slope, tuned.least_lift, view_weight=view_weight)


def fit_box(name, reading, is_flat, strength, tone):
    """Return a box for exposed radiance, around the curve (u + toe) / (1 + u / ceiling). u is a power law."""
    tuned, goal = tone.curves, goal_of(name, reading, is_flat, tone)
    drop = tuned.view_drop * goal.view_weight * np.log2(np.hypot(1, 2**reading.level))

    def power_law(stops):
        return GREY * (2**stops / GREY) ** goal.slope

    def u(stops):
        return power_law(stops + goal.boost - drop)

    left = mix(np.log2(tuned.view_floor), np.clip(reading.shadows, *tuned.box_bottom), 2**-drop)
    room = tuned.flat_lamp_room if is_flat else goal.albedo_room
    right = max(reading.highlights + room - tuned.over_box, drop + tuned.box_top)
    toe = power_law(left) * 2**goal.shadow_lift - power_law(left - drop)

    def ceiling_that_shows(stops, limit):
        """Return the ceiling with which a light is shown at its limit. Part of it escapes above the box."""
        escaped = max(stops - right, 0) ** 2 / (2 * tuned.escape[1])
        unbent, wanted = u(stops - escaped), limit / 2**escaped
        return unbent * wanted / (unbent - wanted) if unbent > wanted else np.inf

    broad = tuned.broad_highlights * (min(goal.highlights, 1) if is_flat else goal.highlights)
    ceiling = min(
        ceiling_that_shows(reading.highlights + goal.albedo_room, goal.highlights),
        ceiling_that_shows(reading.broad + goal.albedo_room, min(broad, goal.broad)),
        tuned.highest_ceiling * goal.highlights,
    )
    # The curve is steepest where u is the geometric mean of the toe and the ceiling.
    centre = 2 ** (drop - goal.boost) * GREY * (np.sqrt(toe * ceiling) / GREY) ** (1 / goal.slope)
    k = np.sqrt(ceiling / toe)
    gamma = goal.slope * (k - 1) / (k + 1)

    # Up to 0.5, `strength` moves from a plain exposure to the curve. Above that, it flattens the curve.
    effect, contrast_kept = ramp(strength, 0, 0.5), mix(1, tuned.flattest, ramp(strength, 0.5, 1))

    def shown(stops):
        plain = 2 ** (stops - max(reading.broad, 0) * is_flat)
        curved = (u(stops) + toe) / (1 + u(stops) / ceiling)
        return GREY * (plain ** (1 - effect) * curved**effect / GREY) ** contrast_kept

    return Box(
        adaptation=centre,
        min=2**left,
        max=2**right,
        contrast=shown(right) / shown(left),
        gamma=contrast_kept * mix(1, gamma, effect),
        level=shown(right),
        clarity=tuned.clarity * effect,
    )
