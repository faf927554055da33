"""The exposure. It stays near the artist's if the light is plausible for that, and otherwise is metered."""

import math
from typing import NamedTuple

from layerkit.display.encoding import SCENE_LINEAR, Target
from layerkit.look import mixed
from layerkit.support.ramps import smoothstep
from layerkit.tone.meter import KeyReading, Numbers, key_of
from layerkit.tone.parameters import ExposureParameters, Tone


class Terms(NamedTuple):
    """The terms of an exposure. All but the weight are in stops."""

    metered: float
    as_lit: float
    """The scene's own exposure, with its offset and the next two terms."""
    correction: float
    """Added to the scene's exposure, toward the metered one."""
    hot_highlights: float
    """Subtracted from the scene's exposure."""
    weight_of_scene: float
    lifted_later: float
    """What the user's own view transform will add to scene-linear output, and so is left out."""

    @property
    def stops(self) -> float:
        return self.metered + self.weight_of_scene * (self.as_lit - self.metered) - self.lifted_later


def exposure_stops(
    key: KeyReading,
    auto_exposure: float | None,
    scene_exposure: float,
    target: Target,
    tuned: ExposureParameters,
    weight: float = 1.0,
) -> float:
    """Return the stops by which the scene's light is exposed before its curves.

    During a fade, `weight` is how far the exposure has moved from the default to that of `auto_exposure`.
    """
    stops = exposure_terms(key, auto_exposure, scene_exposure, target, tuned).stops
    if weight == 1:
        return stops
    return mixed(exposure_terms(key, None, scene_exposure, target, tuned).stops, stops, weight)


def exposure_terms(
    key: KeyReading,
    auto_exposure: float | None,
    scene_exposure: float,
    target: Target,
    tuned: ExposureParameters,
) -> Terms:
    metered = _metered_stops(key, tuned)
    as_lit, correction, hot_highlights = scene_exposure + tuned.as_lit_offset, 0.0, 0.0
    if auto_exposure is None:
        unlimited = (tuned.brightening if metered > as_lit else tuned.darkening) * (metered - as_lit)
        correction = tuned.most_correction * math.tanh(unlimited / tuned.most_correction)
        as_lit += correction
        hot_highlights = key.incident * max(key.highlights + as_lit - tuned.hot_highlights, 0) / 2
        as_lit -= hot_highlights
    lifted_later = tuned.as_lit_offset if target.name == SCENE_LINEAR else 0.0
    weight_of_scene = _weight_of_scene(key, auto_exposure, scene_exposure, tuned)
    return Terms(metered, as_lit, correction, hot_highlights, weight_of_scene, lifted_later)


def stops_from_white(key: KeyReading, scene_exposure: float) -> float:
    """Return how far over white the light is, taken midway between its level and its highlights."""
    return (key.level + key.highlights) / 2 + scene_exposure


def plain_stops(numbers: Numbers, *, auto_exposure: float | None, scene_exposure: float, tone: Tone) -> float:
    """Return the exposure for a view transform such as AgX. For a plausible render it is the scene's own."""
    key, tuned = key_of(numbers), tone.exposure
    metered = _metered_stops(key, tuned) - tuned.as_lit_offset
    return metered + _weight_of_scene(key, auto_exposure, scene_exposure, tuned) * (scene_exposure - metered)


def _metered_stops(key: KeyReading, tuned: ExposureParameters) -> float:
    return math.log2(mixed(tuned.reflected_key, tuned.incident_key, key.incident)) - key.level


def _weight_of_scene(
    key: KeyReading, auto_exposure: float | None, scene_exposure: float, tuned: ExposureParameters
) -> float:
    """Return how far the scene's own exposure is kept, from 0 (metered in full) to 1."""
    if auto_exposure is not None:
        return 1 - auto_exposure
    distance = abs(stops_from_white(key, scene_exposure))
    return key.rendered * (1 - float(smoothstep(distance, *tuned.plausible)))
