"""The `auto` look: one limit box on the shared light, for every leaf. docs/auto.md explains the method.

Three aims set the curve's three free numbers. The picture's mean sets the exposure, its highlights set the
ceiling, and its shadows set the depth. Light is handled only through differences of stops, so the scale of
the input changes nothing; and every rule is continuous, so similar frames get similar boxes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from layerkit.look import LeafLook
from layerkit.metering.readings import Reading, read_meter
from layerkit.separation.shared_light import Samples
from layerkit.sigmoid import LimitBox
from layerkit.support.ramps import smoothstep
from layerkit.support.roots import find_root

ENCODING = 2.2
"""The mean and the shadows are judged after this gamma, which is about how they are seen."""
KEY = 0.54
"""The picture's mean: a little over a meter's grey, which looks dull beside a white page."""
NIGHT_KEY = 0.2
"""What night takes from that."""
PALE_KEY, PALE_STOPS = 0.2, (0.6, 1.1)
"""What pale surfaces in even light add to it, so that snow is white; and their albedo, from the typical."""
HIGHLIGHT = 1.35
"""Of the highlights, over white. That is in the shoulder: luminous, and short of clipping."""
SUNLIT_PLAIN, SUNLIT_GRAINY = 1.45, 0.85
"""The most for the strongest channel of the brightest matte surfaces. Grain would be lost in the shoulder."""
GRAINY = (0.25, 0.6)
"""The part of them that has grain, from plain to grainy. Outlines alone give up to about the first."""
SHADOW = 0.21
"""Of the shadows, as a part of the key: dark enough to anchor a picture, and still readable."""
SLOPE, DEEP_SLOPE = 1.15, 0.25
"""The curve's slope under its ceiling, which makes up for the flatness above; and what full depth adds."""
CROWDED_KEY = 0.47
"""What the key would give up if all of the picture lay on the flat of the curve, where light looks like
paint."""
DIVIDED, DIVIDED_EXPOSURE, DIVIDED_HIGHLIGHT = (0.24, 0.3), 0.8, 0.6
"""A picture of sun and deep shade deviates this much from its mean, and gives up these stops of exposure and
of highlights. Otherwise the sun would burn to make up for the shade."""
READABLE = 0.39
"""The least for the dark quarter, as a part of the key, so that a backlit subject shows. Night halves it."""
LIFT_STOPS = 1.3
"""The most that shadows are lifted. More would show their noise, and look like haze."""
CLARITY = 0.25
"""What texture gains, which makes up for what the shoulder and the fit take from it."""
FITS_STOPS = (3.0, 7.0)
"""From the shadows to the glints: a picture under the first is only exposed, and one over the second gets
all."""
FLATTEST = 0.45
"""The part of its contrast that the light keeps at the greatest strength."""

_CEILINGS = (-2.5, 6.0)  # Stops from white. The last is as good as none.
_EXPOSURES = (-10.0, 10.0)  # Of the middle light, from white.
_LEAST_TOE = 1 / 64  # As good as none, and it keeps the curve's centre near the box.
_ROUNDS = 6
_LN2 = math.log(2)


class _Curve(NamedTuple):
    """sig() as (x + toe) / (1 + x / ceiling), with x = 2 ** (exposure + slope * light). All are in stops."""

    exposure: float
    ceiling: float
    depth: float
    """From -1, where a toe lifts the shadows, to 1, where a steeper slope deepens them."""
    need: float
    """From 0, for a picture that fits the display, to 1."""
    low: float
    high: float

    @property
    def slope(self) -> float:
        return 1 + self.need * (SLOPE - 1 + DEEP_SLOPE * max(self.depth, 0))

    @property
    def toe(self) -> float:
        lift = 2 ** (LIFT_STOPS * self.need * max(-self.depth, 0)) - 1
        return self.exposure + self.slope * self.low + math.log2(lift + _LEAST_TOE)

    def flatness(self, light: Any) -> Any:
        """Near 1 where the curve has lost most of its slope, and near 0 where it has lost half or less."""
        lost = 1 / (
            1 + _exp2(self.ceiling - self.exposure - self.slope * np.clip(light, self.low, self.high))
        )
        return np.square(np.square(lost))

    def __call__(self, light: Any) -> Any:
        held = np.clip(light, self.low, self.high)
        x = _exp2(self.exposure + self.slope * held)
        return np.log((x + 2**self.toe) / (1 + x * 2**-self.ceiling)) / _LN2 + light - held


Fitted = tuple[Reading, _Curve] | None
"""None for a black picture."""


def fit(samples: Samples, headroom: float, contrast: float) -> Fitted:
    """`headroom` and `contrast` describe the display."""
    reading = read_meter(samples)
    return reading and (reading, _fit(reading, headroom, contrast))


def auto_box(fitted: Fitted, strength: float, headroom: float) -> LeafLook:
    if fitted is None:
        return _settings(LimitBox(1.0, 1.0, 1.0, 1.0), 0.0, 0.0)
    reading, curve = fitted
    effect, flat = min(1.0, 2 * strength), 1 - (1 - FLATTEST) * max(0.0, 2 * strength - 1)
    low, high, middle = reading.low, reading.high, reading.middle
    bottom, top = curve(np.array([low, high])).tolist()
    inverse_k = 2 ** ((curve.toe - curve.ceiling) / 2)
    gamma = curve.slope * (1 - inverse_k) / (1 + inverse_k)  # Eq. 10 of Tumblin, Hodgins and Guenter.
    centre = ((curve.toe + curve.ceiling) / 2 - curve.exposure) / curve.slope
    # The strength moves the box from a plain exposure to the fitted curve, and then squeezes it.
    span = flat * (effect * max(top - bottom, 0) + (1 - effect) * (high - low))
    lights = (2 ** min(max(middle + stops, -119), 119) for stops in (centre, low, high))
    adaptation, least, most = lights
    box = LimitBox(adaptation, least, most, 2**span, flat * (1 + effect * (gamma - 1)))
    plain = math.log2(headroom) - float(reading.broad @ (reading.light + reading.brightness))
    plain = min(plain, float(curve(0.0))) + high
    level = effect * top + (1 - effect) * plain - (1 - flat) * (top - float(curve(0.0))) / 2
    return _settings(box, level, CLARITY * curve.need * effect)


class _Aims:
    """What a reading asks of a curve."""

    def __init__(self, reading: Reading, headroom: float, contrast: float) -> None:
        points: dict[str, Any] = {
            name: own.astype(np.float32)
            for name, own in reading._asdict().items()
            if isinstance(own, np.ndarray)
        }
        self._reading, self._headroom = (reading := reading._replace(**points)), headroom
        self.need = float(smoothstep(reading.span, *FITS_STOPS))
        pale = float(smoothstep(reading.albedo, *PALE_STOPS)) * (1 - self.need)
        self._key = KEY - NIGHT_KEY * reading.night + PALE_KEY * pale
        self._shadow = SHADOW * self._key * (100 * headroom / contrast) ** (1 / ENCODING)
        self._texture = CLARITY * self.need * reading.texture
        self._divided = self._spare = 0.0

    def with_ceiling(self, curve: _Curve) -> _Curve:
        reading = self._reading
        strongest = np.log2(2 * np.exp2(reading.brightness) - np.exp2(reading.luminance))
        sunlit = SUNLIT_PLAIN + (SUNLIT_GRAINY - SUNLIT_PLAIN) * float(smoothstep(reading.grain, *GRAINY))
        limits = []
        for band, level, most in (
            (reading.highlights, reading.brightness, HIGHLIGHT / 2 ** (DIVIDED_HIGHLIGHT * self._divided)),
            (reading.sunlit, strongest, sunlit),
        ):
            room = math.log2(most * self._headroom) - band @ (level + self._texture)
            limits.append((reading.light[band > 0], band[band > 0], room))

        def excess(stops: float) -> float:
            tried = curve._replace(ceiling=stops)
            return max(float(weight @ tried(light) - room) for light, weight, room in limits)

        return curve._replace(ceiling=find_root(excess, *_CEILINGS, 1e-3))

    def with_exposure(self, curve: _Curve) -> _Curve:
        reading = self._reading

        def over_key(stops: float) -> float:
            tried = curve._replace(exposure=stops)
            crowding = CROWDED_KEY * tried.flatness(reading.light)
            return float(reading.weight @ (self._seen(tried) + crowding) - self._key)

        def over_readable(stops: float) -> float:
            least = READABLE * self._key * (1 - reading.night / 2)
            return math.log2(reading.dark @ self._seen(curve._replace(exposure=stops)) / least + 1e-9)

        stops = find_root(over_key, *_EXPOSURES, 1e-3) - DIVIDED_EXPOSURE * self._divided
        self._spare = over_readable(stops)
        if self._spare < 0:
            stops = find_root(over_readable, stops, _EXPOSURES[1], 1e-3)
        return curve._replace(exposure=stops)

    def with_depth(self, curve: _Curve) -> _Curve:
        """One damped step toward the aim. A dark quarter is lifted before the whole picture is brightened."""
        excess = math.log2(self._reading.shadows @ self._seen(curve) / self._shadow + 1e-9)
        return curve._replace(depth=min(max(curve.depth + 0.8 * min(excess, 2 * self._spare), -1.0), 1.0))

    def judge_division(self, curve: _Curve) -> None:
        weight, seen = self._reading.weight, self._seen(curve)
        self._divided = float(smoothstep(math.sqrt(weight @ np.square(seen - weight @ seen)), *DIVIDED))

    def _seen(self, curve: _Curve) -> Any:
        reading = self._reading
        return _exp2(np.minimum(curve(reading.light) + reading.luminance + self._texture, 0) / ENCODING)


def _fit(reading: Reading, headroom: float, contrast: float) -> _Curve:
    """Meet each aim in turn, a few times over, since each moves the others."""
    aims = _Aims(reading, headroom, contrast)
    curve = _Curve(-2.0, 0.0, 0.0, aims.need, reading.low, reading.high)
    for turn in range(_ROUNDS):
        curve = aims.with_exposure(aims.with_ceiling(curve))
        if turn == 1:  # Once only: the less exposure, the more a picture would seem to be divided.
            aims.judge_division(curve)
        curve = aims.with_depth(curve)
    return aims.with_exposure(aims.with_ceiling(curve))


def _exp2(stops: Any) -> Any:
    """In float32, NumPy's exp is vectorised and its exp2 seldom is."""
    return np.exp(np.minimum(stops, 120) * _LN2)


def _settings(box: LimitBox, level: float, clarity: float) -> LeafLook:
    return LeafLook(
        **box._asdict(),
        level=2 ** min(level, 119.0),
        chroma=1 / box.gamma,
        keep_black=True,
        shared=True,
        clarity=clarity,
    )
