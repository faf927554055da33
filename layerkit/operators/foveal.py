"""The foveal display: the whole picture is shown as an eye sees it that has adapted to one small region.

Tumblin, Hodgins and Guenter (1999), section 6 and Eq. 20. shaders/foveal.glsl is the twin of `shown`.

`published` is Eq. 20 as printed, applied to luminance, with m of Eq. 19 held at 1 or below, because more
would overshoot the display and clip the fovea. It centres the curve between the scene's extremes, which
leaves a shadow dark when it is looked at, turns lamps grey at night, and lifts black. So the default puts the
fovea where Eq. 17 does, follows Eq. 17 down to black, and approaches white on the upper half of sig(). It
takes each channel through the curve, so that no colour is ever clipped.
"""

import math
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from layerkit.errors import LayerkitError
from layerkit.filters.planes import extent
from layerkit.filters.pyramid import Pyramid
from layerkit.operators.frame import Frame
from layerkit.operators.statistics import TAIL
from layerkit.operators.tumblin_rushmeier import Viewing, adapting_stops
from layerkit.operators.visibility import night_vision
from layerkit.sigmoid import LimitBox, log_sig
from layerkit.support.settings import about
from layerkit.tree import Image, Window, picture_window

USUAL_DIAMETER = 1 / 14
"""Of the picture's side: between 3 and 4 degrees in an ordinary field of view."""

_BRIGHTEST_FOVEA = 0.5
_DARKEST = 1e-30


class Foveal(Viewing, frozen=True):
    x: Annotated[float, about("The gaze, in pixels from the left; by default, the centre.")] | None = None
    y: Annotated[float, about("The gaze, in pixels from the top; by default, the centre.")] | None = None
    diameter: (
        Annotated[float, about("The fovea, in pixels; by default, 1/14 of the picture.", ge=1, le=1e6)] | None
    ) = None
    least_gamma: Annotated[
        float, about("A floor on contrast sensitivity, so that a night keeps its shapes.", ge=0, le=1)
    ] = 0.7
    published: Annotated[bool, about("Eq. 20 as printed, with no floor on gamma.")] = False
    night: Annotated[float, about("How far colour and sharpness fade in dim light.", ge=0, le=1)] = 0.0


class FovealCurve(NamedTuple):
    """The curve for one state of adaptation, as the numbers that the shader takes. Logarithms are to base 2.

    With u = log L - log_adaptation and t = 2^(g u), it is `2^log_centre * (t + 1/k) / (1 + t/k)`; but if
    `toe` is not 0, it is `2^(log_centre + toe * u)` below the adaptation, and L stands for each channel.
    """

    log_adaptation: float
    g: float
    inverse_k: float
    log_centre: float
    toe: float


class Retina:
    """What is found once for an image, so that each new gaze takes constant time."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._window = picture_window(frame.metadata, frame.luminance.shape)

    @cached_property
    def pyramid(self) -> Pyramid:
        return Pyramid(adapting_stops(self.frame))

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest luminance of the lit pixels."""
        lit = self.frame.luminance[self.frame.luminance > _DARKEST]
        ends = [lit.min(), lit.max()] if lit.size else [1.0, 1.0]
        low, high = np.exp2(self.frame.statistics.array("extremes", lambda: np.log2(ends, dtype=float)))
        return float(low), float(high)

    def adaptation(self, x: float, y: float, diameter: float) -> float:
        """Return log2 of L_wa in cd/m², for a gaze in pixels from the top left of the display window."""
        return self.pyramid.mean(x + self._window.x, y + self._window.y, diameter)

    def curve(self, stops: float, settings: Foveal) -> FovealCurve:
        """Return the curve for an eye adapted to 2^stops cd/m²."""
        seen = settings.gamma(2**stops)
        gamma = seen if settings.published else max(seen, settings.least_gamma, 1e-3)
        adaptation = stops - math.log2(self.frame.white_luminance)
        if settings.published:
            (low, high), m = self.extremes, min(settings.scale(gamma), 1.0)
            sig = LimitBox(2**adaptation, low, high, settings.contrast, gamma).solve()  # Eq. 20
            inverse_k = 1 / sig.k if sig.k < 1e30 else 0.0
            return FovealCurve(adaptation, sig.g, inverse_k, sig.log_centre / math.log(2) + math.log2(m), 0.0)
        level = math.log2(
            settings.scale(seen) * settings.display_adaptation / settings.display_luminance
        )  # Eq. 17
        # The brightest things in a scene stay light when they are looked at, as they do under Eq. 20. But
        # they gain no more than they outshine the scene, so that even light keeps its level.
        top, middle = (gamma * (adaptation - self.frame.percentile_stops(p)) for p in (100 - TAIL, 50))
        level = max(level, min(top, level + middle))
        centre = min(2**level, _BRIGHTEST_FOVEA)
        return FovealCurve(adaptation, gamma * (1 + centre) / (1 - centre), centre, math.log2(centre), gamma)


def gaze_of(settings: Foveal, window: Window) -> tuple[float, float, float]:
    """x, y and the diameter, with the defaults filled in."""
    x = (window.width - 1) / 2 if settings.x is None else settings.x
    y = (window.height - 1) / 2 if settings.y is None else settings.y
    if not (-0.5 <= x <= window.width and -0.5 <= y <= window.height):
        raise LayerkitError(
            f"the gaze x={x:g}, y={y:g} lies outside the picture, which is {window.width}x{window.height}"
        )
    return x, y, settings.diameter or max(USUAL_DIAMETER * extent((window.height, window.width)), 1.0)


def shown(frame: Frame, curve: FovealCurve) -> Image:
    """Return the image through a curve."""
    light = np.maximum(frame.image if curve.toe else frame.luminance[..., None], np.float32(_DARKEST))
    u = np.log2(light) - np.float32(curve.log_adaptation)
    bent = curve.g * u
    if curve.inverse_k:
        bent = log_sig(bent * math.log(2), -math.log(curve.inverse_k)) / math.log(2)
    stops = curve.log_centre + (np.where(u < 0, curve.toe * u, bent) if curve.toe else bent)
    return np.exp2(stops.clip(-126, 64)) * (frame.image / light)


def foveal(frame: Frame, settings: Foveal) -> Image:
    if settings.night:
        rods, seen = night_vision(frame, settings.night)
        frame = Frame(
            frame.source * (1 - rods[..., None]) + seen, frame.metadata, frame.alpha, frame.statistics
        )
    retina = Retina(frame)
    gaze = gaze_of(settings, picture_window(frame.metadata, frame.luminance.shape))
    stops = frame.statistics.number("adaptation", lambda: retina.adaptation(*gaze))
    return shown(frame, retina.curve(stops, settings))
