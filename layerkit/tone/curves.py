"""The `auto` look: a limit box for each leaf, from the meter's reading of that leaf.

Each role of leaf has a function that says what its curve should achieve. `_fit` then finds the curve, and
`_box` restates it as a limit box. docs/methods.md has the equations.

Levels are in stops of exposed radiance, so 0 is the display's white. Every rule is continuous, so that
similar pictures get similar boxes.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from layerkit.display.encoding import SCENE_LINEAR, Target, target_of
from layerkit.look import Display, LeafLook, Weights, mixed
from layerkit.sigmoid import LimitBox
from layerkit.support.ramps import smoothstep
from layerkit.tone.brightness import TYPICAL_ALBEDO
from layerkit.tone.exposure import exposure_stops
from layerkit.tone.meter import LeafReading, Numbers, key_of
from layerkit.tone.parameters import CurveParameters, Tone
from layerkit.tree.kinds import Kind, Role, path_of

_GREY = math.log2(0.18)
_SDR_CONTRAST = 100  # The usable contrast of an ordinary display, for which `shadow_range` is stated.
_LARGEST_STOPS = 119  # A box's numbers stay within this many stops of 1, so that float32 can hold them.
_OUTSHINING = (2.0, 4.0)
"""The stops from the middle level of the light on surfaces to its highlights, over which surfaces get an HDR
display's headroom. A sunlit garden outside a room then shines, and a field of snow stays near white."""


class _Goal(NamedTuple):
    """What a leaf's curve should achieve."""

    highlights: float
    """The highest level at which the leaf's highlights are shown, as a fraction of the display's white."""
    slope: float
    shadow_lift: float
    """In stops, at the left edge of the box."""
    albedo_room: float = 0.0
    """The stops by which a white surface under the same light would be brighter than the reading."""
    view_weight: float = 0.0
    """From 0 to 1: how far the leaf is a view, which is exposed down as a whole."""
    is_flat_image: bool = False
    broad: float = math.inf
    """A further limit for the leaf's large bright areas, as a fraction of the display's white."""
    boost: float = 0.0
    """The stops by which the leaf's light is raised before its curve."""


class _Curve(NamedTuple):
    """sig() in the form (u + toe) / (1 + u / ceiling).

    u is a power law with `slope`. It shows grey as grey, once the light has been lowered by `drop` stops.
    """

    slope: float
    drop: float
    toe: float = 0.0
    ceiling: float = math.inf

    def power_law(self, stops: float) -> float:
        return 2 ** min(max(_GREY + self.slope * (stops - self.drop - _GREY), -300), 300)

    def shown_stops(self, stops: float) -> float:
        return math.log2((self.power_law(stops) + self.toe) / (1 + self.power_law(stops) / self.ceiling))

    @property
    def centre(self) -> float:
        """The light at which the curve is steepest, in stops."""
        return (math.log2(self.toe * self.ceiling) / 2 - _GREY) / self.slope + self.drop + _GREY

    @property
    def gamma(self) -> float:
        """The slope at the centre: Eq. 10 of Tumblin, Hodgins and Guenter (1999)."""
        inverse_k = math.sqrt(self.toe / self.ceiling)
        return self.slope * (1 - inverse_k) / (1 + inverse_k)


class _FittedCurve(NamedTuple):
    curve: _Curve
    left_edge: float
    right_edge: float
    """Of the box, in stops."""


def auto_boxes(
    numbers: Numbers,
    names: Iterable[str],
    estimated: bool,
    *,
    strength: float,
    auto_exposure: float | None,
    scene_exposure: float,
    display: Display,
    partly: Weights,
    tone: Tone,
) -> dict[str, LeafLook]:
    """Return a box for each named leaf. A leaf that has no reading is taken to be lit like the key."""
    key, target = key_of(numbers), target_of(display)
    fade = dict(partly).get("auto_exposure", 1.0)
    exposure = exposure_stops(key, auto_exposure, scene_exposure, target, tone.exposure, fade)
    like_the_key = LeafReading(key.level, key.level, key.level, key.highlights, -math.inf, 0)
    boxes = {}
    for name in names:
        reading, path = LeafReading(*(numbers.get(name) or like_the_key)).exposed(exposure), path_of(name)
        goal = _goal(reading, path, estimated or name == "I_image", target, tone)
        fitted = _fit(reading, goal, target, tone.curves)
        if _is_hdr(target):
            sdr = target_of(Display())
            sdr_goal = _goal(reading, path, goal.is_flat_image, sdr, tone)
            fitted = _with_grey_of(_fit(reading, sdr_goal, sdr, tone.curves).curve, fitted, goal)
        boxes[name] = _box(
            fitted,
            strength,
            plain_offset=min(math.log2(target.headroom) - reading.broad, 0) if goal.is_flat_image else 0,
            unit=-math.log2(TYPICAL_ALBEDO) if path[-1].role is Role.DIFFUSE else 0.0,
            exposure=exposure,
            tuned=tone.curves,
        )
    return boxes


def _goal(reading: LeafReading, path: list[Kind], is_flat_image: bool, target: Target, tone: Tone) -> _Goal:
    """Choose a leaf's role. `path` has the kinds of the pairs that lead to it, from the top of the tree."""
    seen_directly, innermost = path[0], path[-1]
    if is_flat_image:
        return _flat_image(reading, target, tone.curves)
    if seen_directly.role is Role.DIFFUSE:
        return _diffuse(reading, target, tone)
    if innermost.role is Role.LAMP:
        return _lamp(reading, tone.curves)
    if seen_directly.is_view:
        return _view(reading, innermost, tone.curves)
    return _gloss(reading, tone.curves)


def _diffuse(reading: LeafReading, target: Target, tone: Tone) -> _Goal:
    """Show a white surface in the strongest light near white."""
    tuned = tone.curves
    slope, lift = _slope_and_lift(reading, tuned.slope, tuned.render_lift, target, tuned)
    albedo_room = tone.base_layers.albedo_share * math.log2(tuned.white_albedo / TYPICAL_ALBEDO)
    outshining = float(smoothstep(reading.highlights - reading.level, *_OUTSHINING))
    unused_headroom = target.headroom ** (1 - outshining) if _is_hdr(target) else 1
    return _Goal(tuned.surface_highlights / unused_headroom, slope, lift, albedo_room)


def _gloss(reading: LeafReading, tuned: CurveParameters) -> _Goal:
    """Let a reflection stand out from the paint. A window or a lamp in a mirror is as bright as a view."""
    mirrored = float(smoothstep(reading.highlights, *tuned.mirrored_lamp))
    highlights = mixed(tuned.gloss_highlights, tuned.view_highlights, mirrored)
    return _Goal(
        highlights, tuned.gloss_slope, tuned.least_lift, broad=tuned.broad_gloss, boost=tuned.gloss_boost
    )


def _view(reading: LeafReading, innermost: Kind, tuned: CurveParameters) -> _Goal:
    """Expose a sky, or a scene behind glass, down until its colour shows. A plain white one may clip."""
    colourfulness = reading.colourfulness if innermost.role in (Role.SKY, Role.GLOSS) else 0
    contrast = reading.highlights - reading.shadows + 2 * colourfulness
    return _between_lamp_and_view(float(smoothstep(contrast, *tuned.backdrop_to_view)), tuned)


def _lamp(reading: LeafReading, tuned: CurveParameters) -> _Goal:
    """Let a lamp clip, whatever its colour. A large emitter that shows a picture is treated as a view."""
    has_picture = float(smoothstep(reading.highlights - reading.shadows, *tuned.backdrop_to_view))
    is_large = float(smoothstep(2**reading.area, *tuned.lamp_to_view))
    return _between_lamp_and_view(has_picture * is_large, tuned)


def _between_lamp_and_view(view_weight: float, tuned: CurveParameters) -> _Goal:
    highlights = mixed(tuned.lamp_highlights, tuned.view_highlights, view_weight)
    return _Goal(highlights, tuned.slope, tuned.least_lift, view_weight=view_weight)


def _flat_image(reading: LeafReading, target: Target, tuned: CurveParameters) -> _Goal:
    """Treat the highlights of an image without passes as a sky.

    Highlights that are far over white are shown lower, because they need that room for their detail.
    """
    far_over_white = float(smoothstep(reading.highlights, 0, tuned.flat_highlight_range))
    highlights = mixed(*tuned.flat_highlights, far_over_white)
    slope = mixed(tuned.slope, tuned.wide_flat_slope, far_over_white)
    return _Goal(
        highlights, *_slope_and_lift(reading, slope, tuned.flat_lift, target, tuned), is_flat_image=True
    )


def _slope_and_lift(
    reading: LeafReading, slope: float, lift_fraction: float, target: Target, tuned: CurveParameters
) -> tuple[float, float]:
    """Return a slope that deepens pale shadows, and the stops by which deep shadows are lifted."""
    extra_range = math.log2(target.contrast / target.headroom / _SDR_CONTRAST)
    too_deep = reading.level - reading.shadows - tuned.shadow_range - extra_range
    slope += tuned.steepening * min(max(-too_deep / 2, 0), 1)
    return slope, min(max(too_deep * lift_fraction, tuned.least_lift), tuned.most_lift)


def _fit(reading: LeafReading, goal: _Goal, target: Target, tuned: CurveParameters) -> _FittedCurve:
    """Return the curve that meets a goal, and the edges of its box."""
    white = math.log2(target.headroom)
    excess = math.log2(1 + 4 ** min(reading.level - white, 200))  # Twice a smooth max(level - white, 0).
    curve = _Curve(goal.slope, drop=tuned.view_drop * goal.view_weight * excess / 2)

    left_edge = min(max(reading.shadows, tuned.box_bottom[0]), tuned.box_bottom[1])
    left_edge += (math.log2(tuned.view_floor) + white - left_edge) * (1 - 2**-curve.drop)
    # The toe undoes the drop at the left edge. So dim things in a view's leaf, such as a glass in the room,
    # stay as bright as they were.
    toe = _Curve(goal.slope, 0).power_law(left_edge) * 2**goal.shadow_lift - curve.power_law(left_edge)

    room = tuned.flat_lamp_room if goal.is_flat_image else goal.albedo_room
    right_edge = max(reading.highlights + room - tuned.over_box, curve.drop + white + tuned.box_top)

    curve = curve._replace(drop=curve.drop - goal.boost)
    ceiling = _ceiling(curve, right_edge, reading, goal, target, tuned)
    return _FittedCurve(curve._replace(toe=toe, ceiling=ceiling), left_edge, right_edge)


def _ceiling(
    curve: _Curve,
    right_edge: float,
    reading: LeafReading,
    goal: _Goal,
    target: Target,
    tuned: CurveParameters,
) -> float:
    """Return the highest asymptote that keeps both the highlights and the large bright areas low enough."""
    highlights = goal.highlights * target.headroom
    broad = tuned.broad_highlights * (min(highlights, target.headroom) if goal.is_flat_image else highlights)

    def inverse_ceiling(stops: float, shown: float) -> float:
        # This is the part that `curve_gain` lets escape, if `escape` starts at the box's edge.
        escaped = max(stops - right_edge, 0) ** 2 / (2 * tuned.escape[1])
        return 2**escaped / shown - 1 / curve.power_law(stops - escaped)

    return 1 / max(
        inverse_ceiling(reading.highlights + goal.albedo_room, highlights),
        inverse_ceiling(reading.broad + goal.albedo_room, min(broad, goal.broad * target.headroom)),
        1 / (tuned.highest_ceiling * highlights),
    )


def _is_hdr(target: Target) -> bool:
    """Return whether the picture is shown with its headroom. A view transform compresses scene-linear's."""
    return target.headroom > 1 and target.name != SCENE_LINEAR


def _with_grey_of(sdr: _Curve, fitted: _FittedCurve, goal: _Goal) -> _FittedCurve:
    """Lower an HDR curve until it shows the same light as grey that the ordinary display's curve does.

    A higher ceiling lifts the middle tones too. A view keeps that lift, since it is meant to shine.
    """

    def grey_light(curve: _Curve) -> float:
        return curve.drop - math.log2(1 - 2**_GREY / curve.ceiling) / curve.slope

    curve, left_edge, _ = fitted
    lift = max(grey_light(sdr) - grey_light(curve), 0)
    lowered = curve._replace(drop=curve.drop + (1 - goal.view_weight) * lift)
    toe = curve.toe + curve.power_law(left_edge) - lowered.power_law(left_edge)
    return fitted._replace(curve=lowered._replace(toe=toe))


def _box(
    fitted: _FittedCurve,
    strength: float,
    plain_offset: float,
    unit: float,
    exposure: float,
    tuned: CurveParameters,
) -> LeafLook:
    """Return a curve as a limit box, in the units of the light that the curve will be given.

    From 0 to 0.5, `strength` moves the box from a plain exposure to the curve. From there to 1, it flattens
    the curve toward grey. `plain_offset` is the stops by which the plain exposure is lowered so that it does
    not clip. `unit` is the stops from radiance to the leaf's own light.
    """
    curve, left_edge, right_edge = fitted
    effect = min(1.0, 2 * strength)
    contrast_kept = 1 - (1 - tuned.flattest) * max(0.0, 2 * strength - 1)

    def shown(edge: float) -> float:
        stops = effect * curve.shown_stops(edge) + (1 - effect) * (edge + plain_offset)
        return _GREY + contrast_kept * (stops - _GREY)

    def as_light(stops: float) -> float:
        return 2 ** min(max(stops + unit - exposure, -_LARGEST_STOPS), _LARGEST_STOPS)

    bottom, top = shown(left_edge), shown(right_edge)
    box = LimitBox(
        adaptation=as_light(curve.centre),
        min=as_light(left_edge),
        max=as_light(right_edge),
        contrast=2 ** min(top - bottom, 230),
        gamma=contrast_kept * (1 + effect * (curve.gamma - 1)),
    )
    return LeafLook(
        **box._asdict(),
        level=2 ** min(top + unit, _LARGEST_STOPS),
        chroma=1 / box.gamma,
        keep_black=True,
        model="base",
        clarity=tuned.clarity * effect,
    )
