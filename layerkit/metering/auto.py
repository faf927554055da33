"""The `auto` look: a limit box for each leaf, from the reading of its own light. docs/auto.md has the method.

Levels are in stops of exposed radiance, so 0 is the display's white. Every rule is continuous, so similar
pictures get similar boxes.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from msgspec.structs import replace

from layerkit.display import Target, target_of
from layerkit.kinds import Kind, Role, path_of
from layerkit.look import LeafLook, Look
from layerkit.metering.exposure import exposure_stops
from layerkit.metering.readings import LeafReading, Numbers, key_of
from layerkit.separation.base_layers import ALBEDO_SHARE
from layerkit.separation.brightness import TYPICAL_ALBEDO
from layerkit.sigmoid import LimitBox
from layerkit.support.ramps import smoothstep


class Aim(NamedTuple):
    highlights: float
    broad: float
    """The most that the curve makes of the leaf's highlights, and of its broad bright part, as parts of
    white."""
    slope: float
    """Under the shoulder. Over 1 it makes up for the flatness there."""


SURFACE = Aim(0.78, 0.72, 1.22)
"""White paint is then in the finish's shoulder: luminous, and short of clipping."""
GLOSS = Aim(0.85, 0.75, 1.2)
"""Steeper, as through a polariser: the veil over a colour falls, and its highlight rises."""
MIRRORED_LAMP = (2.0, 5.0)
"""The stops over which a reflection's highlights go from a sheen to a window in a mirror, which is white."""
VIEW = Aim(1.3, 1.1, 1.1)
LAMP = Aim(2.4, 2.4, 1.1)
"""A white lamp or a plain backdrop burns out, and a coloured lamp keeps a tint."""
FLAT = Aim(0.82, 0.66, 1.2)
"""An image without layers has its views and lamps on the one curve."""
HIGHEST_CEILING = 2.4
"""Over the aim. Even light gets a shoulder too, for what a shot may bring later."""
VIEW_LEVEL, DROP, VIEW_FLOOR = 0.9, 0.65, 0.3
"""A view that is brighter than the first is exposed down by that part of its excess, and stays above the
last. It then shows its colour, and is still the brightest broad thing."""
PLAIN = (0.15, 0.8)
"""Stops of range, or twice the colourfulness, over which a backdrop that may burn out becomes a view."""
VIEW_AREA, BACKDROP_AREA = (0.003, 0.02), (0.1, 0.25)
"""The part of the picture over which a patch of sky is no longer a lamp but a view, and over which something
that glows is a painted one."""
SHADOW_RANGE, MOST_LIFT = 3.0, 1.5
"""Shadows that lie more stops than the first under the middle light get half the excess back, up to the
second. More would show their noise, and look like haze."""
FLAT_SHADOWS, MOST_DEEPENING = 2.1, 0.2
"""A flat image's darkest parts may be paint or shade. They are taken toward so many times the display's
black, by that lift or by this much more slope: dark enough to anchor the picture, and still readable."""
BOX_BOTTOM, BOX_TOP = (-6.5, -5.0), 1.5
"""The range of a box's left edge, and the least for its right. Outside its box a curve is linear, so black
stays black, and the sun and glints burn out."""
MARGIN = 1.5
"""Stops from a flat image's highlights to that right edge, so that the wall beside a lamp does not bloom."""
CLARITY, FLAT_CLARITY = 0.45, 0.2
"""What detail gains, which makes up for what the shoulder and the fit take from it. A flat image keeps
more."""
FLATTEST = 0.45
"""The part of its contrast that the light keeps at the greatest strength."""

_GREY = math.log2(0.18)
_WHITE_PAINT = ALBEDO_SHARE * math.log2(0.85 / TYPICAL_ALBEDO)
_LEAST_LIFT = 0.25  # Stops. It gives back what the slope takes, and keeps the curve's centre inside the box.
_SDR_CONTRAST = 100


class _Curve(NamedTuple):
    """sig() as (u + toe) / (1 + u / ceiling), where u has `slope` and passes through grey, less `drop`."""

    slope: float
    drop: float
    toe: float = 0.0
    ceiling: float = math.inf

    def rise(self, stops: float) -> float:
        return 2 ** min(max(_GREY + self.slope * (stops - self.drop - _GREY), -300), 300)

    def __call__(self, stops: float) -> float:
        return math.log2((self.rise(stops) + self.toe) / (1 + self.rise(stops) / self.ceiling))

    @property
    def centre(self) -> float:
        return (math.log2(self.toe * self.ceiling) / 2 - _GREY) / self.slope + self.drop + _GREY

    @property
    def gamma(self) -> float:
        """Eq. 10 of Tumblin, Hodgins and Guenter."""
        inverse_k = math.sqrt(self.toe / self.ceiling)
        return self.slope * (1 - inverse_k) / (1 + inverse_k)


def auto_boxes(numbers: Numbers, names: Iterable[str], look: Look, estimated: bool) -> dict[str, LeafLook]:
    """A leaf without a reading is taken to lie at the key. `estimated` is that of the tree."""
    key = key_of(numbers)
    exposure, target = exposure_stops(key, look), target_of(look.display)
    unread = LeafReading(key.level, key.level, key.level, key.highlights, -math.inf, 0)
    boxes = {}
    for name in names:
        own = LeafReading(*(numbers.get(name) or unread))
        own = own._replace(
            **{band: getattr(own, band) + exposure for band in ("level", "shadows", "broad", "highlights")}
        )
        path = path_of(name)
        flat = estimated or name == "I_image"
        unit = -math.log2(TYPICAL_ALBEDO) if path[-1].role is Role.MATTE else 0.0
        plain = min(math.log2(target.headroom) - own.broad, 0) if flat else 0
        box = _box(*_fit(own, path, flat, target), look.strength, plain, unit, exposure)
        boxes[name] = replace(box, clarity=(FLAT_CLARITY if flat else CLARITY) * min(1.0, 2 * look.strength))
    return boxes


def _fit(own: LeafReading, path: list[Kind], flat: bool, target: Target) -> tuple[_Curve, float, float]:
    """A leaf's curve, and the edges of its box. `path` has the kinds of the pairs that lead to the leaf."""
    paint, margin, lift, view = 0.0, 0.0, _LEAST_LIFT, 0.0
    if flat or path[0].role is Role.MATTE:
        aim, paint, margin = (FLAT, 0, MARGIN) if flat else (SURFACE, _WHITE_PAINT, 0)
        room = SHADOW_RANGE + math.log2(target.contrast / target.headroom / _SDR_CONTRAST)
        lift = min(max((own.level - own.shadows - room) / 2, lift), MOST_LIFT)
        if flat:
            excess = _Curve(aim.slope, 0)(own.shadows) - math.log2(
                FLAT_SHADOWS * target.headroom / target.contrast
            )
            lift = min(max(-excess, _LEAST_LIFT), MOST_LIFT)
            aim = aim._replace(slope=aim.slope + MOST_DEEPENING * min(max(excess, 0), 1))
    elif (glows := path[-1].role is Role.LAMP) or path[0].is_view:
        colour = own.colourfulness if path[-1].role in (Role.SKY, Role.GLOSS) else 0  # A lamp may have any.
        view = float(smoothstep(own.highlights - own.shadows + 2 * colour, *PLAIN))
        view *= float(smoothstep(2**own.area, *(BACKDROP_AREA if glows else VIEW_AREA)))
        aim = Aim(*(lamp + view * (seen - lamp) for lamp, seen in zip(LAMP, VIEW, strict=True)))
    else:
        glare = float(smoothstep(own.highlights, *MIRRORED_LAMP))
        aim = GLOSS._replace(highlights=GLOSS.highlights + glare * (VIEW.highlights - GLOSS.highlights))
    over = own.level - math.log2(VIEW_LEVEL * target.headroom)
    drop = DROP * view * math.log2(1 + 4 ** min(over, 200)) / 2
    curve = _Curve(aim.slope, drop)
    ceiling = 1 / max(
        1 / (aim.highlights * target.headroom) - 1 / curve.rise(own.highlights + paint),
        1 / (aim.broad * target.headroom) - 1 / curve.rise(own.broad + paint),
        1 / (HIGHEST_CEILING * aim.highlights * target.headroom),
    )
    # What is dim in a leaf that is exposed down, such as a glass in the room, stays where it was.
    low = min(max(own.shadows, BOX_BOTTOM[0]), BOX_BOTTOM[1])
    low += (math.log2(VIEW_FLOOR * target.headroom) - low) * (1 - 2**-drop)
    toe = _Curve(curve.slope, 0).rise(low) * 2**lift - curve.rise(low)
    curve = curve._replace(toe=toe, ceiling=ceiling)
    return curve, low, max(own.highlights + paint + margin, curve.drop + math.log2(target.headroom) + BOX_TOP)


def _box(
    curve: _Curve, low: float, high: float, strength: float, plain: float, unit: float, exposure: float
) -> LeafLook:
    """The strength moves the box from a plain exposure to the curve, and then squeezes it toward grey.

    `plain` is the stops that a plain exposure gives up so as not to burn out, and `unit` those from radiance
    to the light that the leaf's curve is given.
    """
    effect, flat = min(1.0, 2 * strength), 1 - (1 - FLATTEST) * max(0.0, 2 * strength - 1)
    bottom, top = (
        _GREY + flat * (effect * curve(end) + (1 - effect) * (end + plain) - _GREY) for end in (low, high)
    )
    gamma = flat * (1 + effect * (curve.gamma - 1))
    adaptation, least, most = (
        2 ** min(max(stops + unit - exposure, -119), 119) for stops in (curve.centre, low, high)
    )
    return LeafLook(
        **LimitBox(adaptation, least, most, 2 ** min(top - bottom, 230), gamma)._asdict(),
        level=2 ** min(top + unit, 119),
        chroma=1 / gamma,
        keep_black=True,
        base=True,
    )
