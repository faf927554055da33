"""The light meter: a reading of each leaf, and the key light. Levels are in stops."""

import re
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from tests.references import light
from tests.references.filters import divide, mix, smoothstep

AVERAGED_BANDS = 64  # A reflected reading is averaged over this many equal bands of quantiles.
RENDERER_ATTRIBUTES = r"(?i)cycles\..*|arnold/.*|vrayInfo/.*|rs/.*|render_?time.*|worldToCamera"


class Key(NamedTuple):
    level: float
    highlights: float
    incident: float
    """It is 1 for a reading of the light that falls on surfaces, and 0 for one of what they reflect."""
    rendered: float


class Reading(NamedTuple):
    level: float
    shadows: float
    broad: float
    highlights: float
    area: float
    """log2 of the fraction of the picture that the leaf covers."""
    colourfulness: float


def read_meter(tree, tone):
    """Return the key, and the reading of each leaf that has light."""
    assert not tree.other_views
    pixels, cover = block_pixels(tree), light.coverage(tree)
    lights = {leaf.name: light.leaf_light(leaf, tree, pixels, cover, tone) for leaf in tree.leaves}
    beauty = sum(leaf.radiance for leaf in lights.values())
    readings = {}
    for name, k, illumination in tree.leaves:
        colours = k[pixels].astype(float) * illumination[pixels]
        if reading := read_leaf(name, lights[name], colours, beauty, tree, tone):
            readings[name] = reading
    if not readings:
        return Key(0, 0, 0, 0), readings
    is_render = tree.is_layered or any(re.fullmatch(RENDERER_ATTRIBUTES, n) for n in tree.metadata.attributes)
    return Key(*read_key(lights, beauty, cover[pixels], is_render, tone), float(is_render)), readings


def block_pixels(tree):
    """Return the rows and the columns of the metered pixels, as down x across x 4.

    The last axis is a block of two by two pixels. A large render that was read from a file has a proxy, and
    is metered at the working size.
    """
    step = light.working_step(tree.shape) if tree.proxy else 1
    rows, columns = (step * np.arange(span.start, span.stop) for span in (tree.proxy or tree).visible)
    tops, lefts = np.meshgrid(*light.sample_places((len(rows), len(columns))), indexing="ij")
    return (
        rows.take(tops[..., None] + np.array([0, 0, 1, 1]), mode="clip"),
        columns.take(lefts[..., None] + np.array([0, 1, 0, 1]), mode="clip"),
    )


def block_stops(levels, weight, tone):
    """Return each block's weighted mean in stops. Its second brightest pixel sets a limit for fireflies."""
    second_brightest = np.sort(levels * (weight > 0))[..., -2:-1]
    limit = np.where(second_brightest > 0, second_brightest * 2**tone.base_layers.firefly_stops, np.inf)
    return light.stops_of(divide((np.minimum(levels, limit) * weight).sum(-1), weight.sum(-1)))


def band_means(stops, weight, bands):
    """Return the mean of the blocks' levels in each band of quantiles. `weight` is that of their pixels."""
    order = np.argsort(stops, axis=None)
    quantiles = np.r_[0, np.cumsum(weight.sum(-1).flat[order])] / weight.sum()
    return [np.diff(quantiles.clip(low, high)) @ stops.flat[order] / (high - low) for low, high in bands]


def surroundings(stops):
    return ndimage.gaussian_filter(stops, 1.5, radius=5)


def plainness(stops, tuned, tolerance=1):
    """Return 1 where the blocks hardly differ from their surroundings, and 0 in texture."""
    plain, textured = tuned.plain_to_textured
    roughness = surroundings(abs(stops - surroundings(stops)).clip(max=3 * textured))
    return smoothstep(roughness, tolerance * textured, tolerance * plain)


def backdrop_discounted(stops, weight, tuned):
    """Return the pixels' weights, which are lowered in the areas that are both dark and plain."""
    mean = (stops[..., None] * weight).sum() / weight.sum()
    backdrop = plainness(stops, tuned) * smoothstep(stops, mean, mean - tuned.backdrop_stops)
    return weight * mix(1, 1 - tuned.backdrop_discount, backdrop)[..., None]


def stars(beauty, tuned):
    """Return the fraction of the blocks with a bright point on a plain ground, less that with a dark one."""
    stops = light.stops_of(beauty)
    ground = np.median(stops, -1)
    standing_out = stops - surroundings(ground)[..., None]
    bright, dark = (smoothstep(sign * standing_out, *tuned.point_contrast).max(-1) for sign in (1, -1))
    return np.mean(plainness(ground, tuned, tolerance=2) * (bright - dark))


def read_leaf(name, leaf, colours, beauty, tree, tone):
    tuned, weight = tone.meter, leaf.weight
    is_diffuse = light.pairs_of(name)[1] in light.DIFFUSE_PAIRS
    if not is_diffuse and not light.is_overlay(name):  # A faint view or lamp may be only rounding.
        weight = weight * np.minimum(divide(leaf.radiance, beauty) / tuned.least_share, 1) ** 2
    if not weight.any():
        return None
    stops = block_stops(light.with_underlay(name, leaf, beauty, tuned.metered_underlay), weight, tone)
    if is_diffuse:
        stops += np.log2(light.TYPICAL_ALBEDO)
    if leaf.albedo is not None and "." in name:  # The leaf is seen in another surface, which dims it.
        stops += tone.base_layers.albedo_share * divide((leaf.albedo * weight).sum(-1), weight.sum(-1))
    colour = (colours.clip(min=0) * divide(weight, leaf.radiance)[..., None]).sum((0, 1, 2))
    counted, highlights = weight, tuned.highlights
    if not tree.is_layered:
        counted, highlights = backdrop_discounted(stops, weight, tuned), tuned.flat_band
    return Reading(
        *band_means(stops, counted, (tuned.middle, tuned.shadows, tuned.broad, highlights)),
        area=np.log2(weight.mean() + 1e-9),
        colourfulness=1 - colour.min() / colour.max(),
    )


def read_key(lights, beauty, cover, is_render, tone):
    """Return the key's level, its highlights, and how far they come from an incident reading."""
    tuned = tone.meter
    lamps = sum(leaf.radiance for name, leaf in lights.items() if light.pairs_of(name)[1] == light.LAMP_PAIR)
    weight = (beauty > 0) * cover * (1 - 0.999 * divide(lamps, beauty))
    stops = block_stops(beauty, weight, tone)
    counted = backdrop_discounted(stops, weight, tuned)
    bands = tuned.highlights, tuned.lamp_band, tuned.under_lamp_band
    highlights, small_lamps, under_them = band_means(stops, counted, bands)
    reflected = within_reach(perceived_average(stops, counted, tuned), highlights, tuned.reflected_reach)
    if not is_render:  # A higher key gives a darker picture.
        reflected[0] += max(
            tuned.lamplit_stops * smoothstep(small_lamps - under_them, *tuned.lamplit),
            tuned.starlit_stops * smoothstep(stars(beauty, tuned), *tuned.starlit),
        )

    diffuse = lights.get("I_d")
    if (
        diffuse is None
        or diffuse.albedo is None
        or not (surface := diffuse.weight * diffuse.is_surface).any()
    ):
        return *reflected, 0.0
    stops = block_stops(diffuse.light, diffuse.weight, tone) + np.log2(light.TYPICAL_ALBEDO)
    incident = within_reach(
        *band_means(stops, surface, (tuned.middle, tuned.highlights)), tuned.incident_reach
    )
    amount = smoothstep(surface.sum() / weight.sum(), *tuned.enough_surface)
    return *mix(reflected, incident, amount), amount


def within_reach(middle, highlights, reach):
    """Return a level that is a smooth maximum of `middle` and `highlights - reach`, and the highlights."""
    return np.array([np.log2(np.hypot(2**middle, 2 ** (highlights - reach))), highlights])


def perceived_average(stops, weight, tuned):
    """Return the level whose lightness is the mean lightness of the picture, when it is exposed for it."""
    quantiles = np.linspace(0, 1, AVERAGED_BANDS + 1)
    levels = np.array(band_means(stops, weight, np.c_[quantiles[:-1], quantiles[1:]]))

    def lightness(stops_over_key):
        ratio = tuned.grey_ratio * 2.0**stops_over_key
        return (ratio / (1 + ratio)) ** (1 / 2.2)

    return optimize.brentq(
        lambda key: lightness(levels - key).mean() - lightness(0), levels[0] - 1, levels[-1] + 1
    )
