"""Says in words which exposure a look gives a tree, and why."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from layerkit.display.encoding import target_of
from layerkit.look import LeafLook, Look, given_to
from layerkit.pipeline.chain import Pipeline
from layerkit.pipeline.stages import before_meter
from layerkit.tone.exposure import Terms, exposure_stops, exposure_terms, stops_from_white
from layerkit.tone.meter import KeyReading, averaged, key_of, read_meter
from layerkit.tone.parameters import Tone, tone_of

_LEAST_STOPS = 1e-6  # A smaller step is only the rounding of the meter's numbers.


class Step(NamedTuple):
    name: str
    stops: float
    reason: str


class ExposureReport(NamedTuple):
    stops: float | None
    """By how much the scene's light is exposed before its curves. It is None if no exposure is chosen."""
    method: Literal["as lit", "blend", "metered", "frozen", "none"]
    reason: str
    steps: tuple[Step, ...] = ()
    """They sum to `stops`."""


def exposure_report(pipeline: Pipeline, look: Look) -> ExposureReport:
    names = pipeline.leaf_names(look)
    frozen = [name for name in names if LeafLook(**given_to(name, look.leaves)).is_frozen]
    later = f" The look's exposure adds {look.exposure:+.2f} stops after the curves." * bool(look.exposure)
    if frozen == names:
        return ExposureReport(
            None, "frozen", f"The look holds every leaf's box, so the meter is not used.{later}"
        )
    if frozen:
        later = f" This does not apply to {', '.join(frozen)}, because the look holds those boxes.{later}"
    if look.preset != "auto":
        does = (
            "keeps the scene's values" if look.preset == "linear" else "fits a box to each leaf's whole range"
        )
        return ExposureReport(None, "none", f"The preset {look.preset} {does}.{later}")
    if not (numbers := pipeline.readings(look)):
        return ExposureReport(None, "none", "The picture is black, so the meter has nothing to read.")
    key, tone, target = key_of(numbers), tone_of(look.tone_version), target_of(look.display)
    chosen = key, look.auto_exposure, look.scene_exposure, target, tone.exposure
    terms, fade = exposure_terms(*chosen), dict(look.partly).get("auto_exposure", 1.0)
    stops = exposure_stops(*chosen, fade)
    steps = [
        *_steps(terms, key, _darkness(pipeline, look, key, tone), look, tone),
        Step("fade", stops - terms.stops, f"because a fade is only {fade:.0%} of the way to that setting"),
    ]
    weight = terms.weight_of_scene
    if fade != 1:
        weight = fade * weight + (1 - fade) * exposure_terms(key, None, *chosen[2:]).weight_of_scene
    if look.lights or look.crossfade:
        light = "as the look mixes it" if before_meter(look) else "as it was rendered, before the look's mix"
        later = f" The meter reads the light {light}.{later}"
    return ExposureReport(
        stops,
        "as lit" if weight == 1 else "blend" if weight else "metered",
        _reason(key, terms, look, tone) + later,
        (steps[0], *(step for step in steps[1:] if abs(step.stops) > _LEAST_STOPS)),
    )


def _reason(key: KeyReading, terms: Terms, look: Look, tone: Tone) -> str:
    """Return why the scene's own exposure is kept as far as it is."""
    if look.auto_exposure is not None:
        return f"The look sets auto_exposure to {look.auto_exposure:g}."
    if not key.rendered:
        return "It is a flat image that names no renderer, so it is exposed as a photograph is."
    distance, (near, far) = stops_from_white(key, look.scene_exposure), tone.exposure.plausible
    place = f"{abs(distance):.1f} stops {'over' if distance > 0 else 'under'}" if round(distance, 1) else "at"
    found = f"render's light is {place} white."
    found = f"At the look's scene_exposure, the {found}" if look.scene_exposure else f"The {found}"
    if terms.weight_of_scene == 1:
        return f"{found} Within {near:g} stops, it is taken to be lit as intended."
    if terms.weight_of_scene == 0:
        return f"{found} Beyond {far:g} stops, it is taken to be in other units."
    return f"{found} From {near:g} to {far:g} stops, the meter takes over from the scene's own exposure."


def _steps(terms: Terms, key: KeyReading, darkness: Step, look: Look, tone: Tone) -> Iterator[Step]:
    """Yield the steps that lead to the exposure. Some of them may be 0."""
    share = 1 - terms.weight_of_scene
    metered = terms.metered - darkness.stops
    light = "the light that falls on surfaces" if key.incident == 1 else "the light that reaches the camera"
    light = "both incident and reflected light" if 0 < key.incident < 1 else light
    reading = f"the meter, which reads {light}"
    if share == 1:
        yield Step("meter", metered, f"from {reading}")
    else:
        yield Step("scene", look.scene_exposure, "from the scene's own exposure (scene_exposure)")
        yield Step(
            "offset", tone.exposure.as_lit_offset, "to lift the middle tones, as a view transform would"
        )
        yield Step("correction", terms.correction, f"as a correction toward the {metered:+.2f} of {reading}")
        yield Step(
            "highlights", -terms.hot_highlights, "because the brightest lit surfaces are far over white"
        )
        toward = f"to go {share:.0%} of the way from there to the {metered:+.2f} of {reading}"
        yield Step("meter", share * (metered - terms.as_lit), toward)
    yield darkness._replace(stops=share * darkness.stops)
    yield Step("display", -terms.lifted_later, "because your view transform lifts scene-linear output later")


def _darkness(pipeline: Pipeline, look: Look, key: KeyReading, tone: Tone) -> Step:
    """Return how much darker the meter made a photograph of a dark place.

    The key reading holds only the result, so the tree is metered again without each of the two rules.
    """

    def darker_than_without(*rules: str) -> float:
        other = tone.changed(meter=dict.fromkeys(rules, 0.0))
        eyes = (pipeline, *map(Pipeline, pipeline.tree.other_views))
        return key.level - key_of(averaged([read_meter(eye.metered(look), tone=other) for eye in eyes])).level

    stops = 0.0 if key.rendered == 1 else -darker_than_without("lamplit_stops", "starlit_stops")
    if stops and darker_than_without("starlit_stops") > _LEAST_STOPS:
        return Step("starlit", stops, "because it has many faint points of light, as a night sky has")
    return Step("lamplit", stops, "because small lights far outshine the rest, as lamps do at night")
