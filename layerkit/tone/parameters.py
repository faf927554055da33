"""Every tuned number of the default look, with its unit and its reason.

The values that are declared here are version 1. Frozen looks and saved statistics name the version that they
were made with, and must keep their pixels, so a released version never changes. To change the look, add a
version to `VERSIONS` at the end of this file. The last one is the default.

A stop is a factor of two. A level "of white" is a linear display value, where the display's white is 1. A
size "of the image" is a fraction of the side of a square that has the image's area. A pair of numbers is a
range, or the start and the end of a ramp, unless it is declared as `Two` separate values.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

from layerkit.errors import LayerkitError, nearest

Range = tuple[float, float]
Two = Annotated[Range, "two separate values"]


def tuned(value: Any, unit: str, reason: str) -> Any:
    """Declare a parameter. docs/methods.md lists its unit and its reason."""
    return field(default=value, metadata={"unit": unit, "reason": reason})


@dataclass(frozen=True)
class MeterParameters:
    """What the light meter reads. It averages bands of quantiles, since one percentile can jump."""

    shadows: Range = tuned((0.03, 0.15), "quantiles", "The band of a leaf's light that is its shadows.")
    middle: Range = tuned((0.35, 0.85), "quantiles", "The band that is its middle level.")
    broad: Range = tuned((0.76, 0.92), "quantiles", "The band that is its large bright areas.")
    highlights: Range = tuned((0.95, 0.995), "quantiles", "The band that is its highlights.")
    flat_band: Range = tuned(
        (0.95, 0.995),
        "quantiles",
        "The band that is the highlights of a flat image, with its windows and signs.",
    )
    metered_underlay: float = tuned(
        0.4,
        "fraction",
        "How much of the light under a reflection is metered with it. With 0, the paint has no effect on the "
        "reflection's box, and so none on any other surface.",
    )
    incident_reach: float = tuned(
        4.0,
        "stops",
        "How far the key of an incident reading may lie under its highlights. A spotlit subject is then not "
        "exposed for the darkness around it.",
    )
    reflected_reach: float = tuned(
        7.5,
        "stops",
        "The same for a reflected reading. It is larger, because those highlights are windows and lamps, "
        "which may clip.",
    )
    enough_surface: Range = tuned(
        (0.002, 0.02),
        "of the image's area",
        "As diffuse surfaces cover more of the image, an incident reading takes over from a reflected one.",
    )
    least_share: float = tuned(
        0.01, "of a pixel's light", "A view or a lamp that gives less than this counts for less, as rounding."
    )
    grey_ratio: float = tuned(
        0.33,
        "ratio",
        "Shapes the soft curve through which a reflected reading is averaged. With it, a window counts for "
        "no more than white does.",
    )
    backdrop_discount: float = tuned(
        0.0,
        "fraction",
        "How much of its weight a dark, plain area loses in a reflected reading, and in that of a flat "
        "image. A night sky or a black cloth has nothing to show, so it should not raise the exposure.",
    )
    backdrop_stops: float = tuned(1.5, "stops", "How far under the picture's mean an area is wholly dark.")
    plain_to_textured: Range = tuned(
        (0.02, 0.05),
        "stops",
        "How far the blocks differ from their surroundings, in a plain area and in a textured one.",
    )
    lamp_band: Range = tuned((0.999, 1.0), "quantiles", "The band in which a photograph has its small lamps.")
    under_lamp_band: Range = tuned(
        (0.99, 0.997),
        "quantiles",
        "The band that they are compared with. A window or a sky fills both bands.",
    )
    lamplit: Range = tuned(
        (0.5, 3.0),
        "stops",
        "As the first band exceeds the second by this much, a photograph counts as lamplit.",
    )
    lamplit_stops: float = tuned(
        0.0,
        "stops",
        "How much darker a lamplit photograph is exposed. Lamps light a place less than the day does.",
    )
    point_contrast: Range = tuned((0.3, 0.5), "stops", "How far a point of light stands out from its ground.")
    starlit: Range = tuned(
        (0.001, 0.012), "of the blocks", "As this many hold such a point, a photograph counts as starlit."
    )
    starlit_stops: float = tuned(0.0, "stops", "How much darker a starlit photograph is exposed.")


@dataclass(frozen=True)
class ExposureParameters:
    """How the exposure is chosen between the artist's and the meter's."""

    incident_key: float = tuned(0.6, "of white", "The level to which the meter exposes an incident key.")
    reflected_key: float = tuned(0.255, "of white", "The level to which it exposes a reflected key.")
    as_lit_offset: float = tuned(
        0.9,
        "stops",
        "Added to the scene's own exposure. Middle tones are then as bright as in the view transform that "
        "the artist lit through, which lifts them too.",
    )
    brightening: float = tuned(
        0.5,
        "fraction",
        "How much of the meter's correction a dark render gets. The rest is taken to be intended, so that "
        "night stays night.",
    )
    darkening: float = tuned(
        0.3, "fraction", "The same for a bright render. A black product is lit strongly on purpose."
    )
    most_correction: float = tuned(1.7, "stops", "The limit of that correction, either way.")
    hot_highlights: float = tuned(
        2.0,
        "stops over white",
        "If lit surfaces are brighter than this, the exposure drops by half of the excess. Otherwise "
        "sunlight would be compressed so far that it looked like a pale surface.",
    )
    plausible: Range = tuned(
        (3.5, 7.0),
        "stops from white",
        "A render in this range gets a blend of the scene's exposure and the metered one. Beyond it, the "
        "scene is taken to be in other units, and is metered in full.",
    )


@dataclass(frozen=True)
class CurveParameters:
    """How each leaf's curve is fitted to its reading."""

    surface_highlights: float = tuned(
        0.85, "of white", "The limit for the highlights of diffuse surfaces, before the roll-off."
    )
    gloss_highlights: float = tuned(0.85, "of white", "The limit for the highlights of a soft reflection.")
    view_highlights: float = tuned(
        1.3, "of white", "The limit for the highlights of a view. A view is the brightest large area."
    )
    lamp_highlights: float = tuned(
        2.9,
        "of white",
        "The limit for lamps and plain backdrops. A white lamp clips, and a coloured one keeps a tint.",
    )
    broad_highlights: float = tuned(
        0.82,
        "of the highlights' level",
        "The upper limit for a leaf's large bright areas. It leaves room for their detail.",
    )
    broad_gloss: float = tuned(
        math.inf,
        "of white",
        "A further limit for large reflections. A wet road or a sheen must not burn out.",
    )
    highest_ceiling: float = tuned(
        2.4,
        "of the highlights' level",
        "The upper limit of the curve's asymptote. It keeps a shoulder on evenly lit frames, in case the "
        "shot gets brighter.",
    )
    slope: float = tuned(
        1.2, "stops per stop", "The slope below the shoulder. It makes up for the shoulder's low contrast."
    )
    steepening: float = tuned(0.2, "stops per stop", "The most that pale shadows add to that slope.")
    wide_flat_slope: float = tuned(
        1.2,
        "stops per stop",
        "The slope of a flat image whose highlights are far over white, and need the range.",
    )
    gloss_slope: float = tuned(
        1.2,
        "stops per stop",
        "The slope of reflections. A steep one dims a faint sheen, and raises a highlight.",
    )
    gloss_boost: float = tuned(
        0.0, "stops", "Added to reflections before their curve, so that a soft box stands out from the paint."
    )
    mirrored_lamp: Range = tuned(
        (2.0, 5.0),
        "stops over white",
        "Over this range a reflection's highlights change from a sheen to a window in a mirror, which is "
        "shown as bright as a view.",
    )
    view_drop: float = tuned(
        0.65,
        "fraction",
        "A view that is brighter than white is exposed down by this much of its excess, to show its colour.",
    )
    view_floor: float = tuned(
        0.3, "of white", "The bottom of such a view's box rises toward this, so that it still looks bright."
    )
    backdrop_to_view: Range = tuned(
        (0.15, 0.8),
        "stops",
        "Over this range of contrast, a plain backdrop that may clip becomes a view that must not. Twice "
        "its colourfulness is added to its contrast.",
    )
    lamp_to_view: Range = tuned(
        (0.1, 0.25),
        "of the image's area",
        "An emitter that is this large is no longer a lamp. It is a view on a backdrop or a screen.",
    )
    shadow_range: float = tuned(
        3.2,
        "stops",
        "How far under the middle level shadows belong: dark, but still readable. Deeper shadows are "
        "lifted, and paler ones make the curve steeper.",
    )
    render_lift: float = tuned(
        0.5, "fraction", "How much of that lift a render gets. Its shadows were lit on purpose."
    )
    flat_lift: float = tuned(1.0, "fraction", "The same for a flat image.")
    least_lift: float = tuned(
        0.25,
        "stops",
        "The least lift of the shadows. It gives back some of what the slope and the roll-off take from "
        "them.",
    )
    most_lift: float = tuned(1.5, "stops", "The greatest lift. More would look like haze.")
    box_bottom: Range = tuned(
        (-6.5, -5.0),
        "stops over white",
        "The limits of a box's left edge. Below it the curve is linear, so black stays black.",
    )
    box_top: float = tuned(1.5, "stops over white", "The lower limit of a box's right edge.")
    over_box: float = tuned(
        0.0,
        "stops",
        "How far a leaf's highlights lie above that edge. Part of them escapes the curve there, so sunlight "
        "stands out from other bright things.",
    )
    escape: Range = tuned(
        (-0.5, 0.5),
        "stops from the box's right edge",
        "Over this range the curve becomes linear, so the sun and glints clip. A sudden change would draw a "
        "ring in a glow.",
    )
    highlights_depth: float = tuned(
        2.4,
        "stops",
        "How far under a leaf's highlights the control `highlights` acts, if they lie above the box. That is "
        "about down to middle grey. A strong negative setting reaches further.",
    )
    flat_highlights: Two = tuned(
        (1.3, 0.85),
        "of white",
        "The limits for a flat image's highlights, if they are near white and if they are far over it. The "
        "second is lower, which leaves room for their detail.",
    )
    flat_highlight_range: float = tuned(5.0, "stops over white", "Highlights this bright are far over white.")
    flat_lamp_room: float = tuned(
        1.5,
        "stops",
        "How far a flat image's box reaches past its highlights, because its lamps are among them.",
    )
    white_albedo: float = tuned(0.85, "albedo", "That of a white surface, for which a curve leaves room.")
    clarity: float = tuned(
        0.45,
        "fraction",
        "The extra contrast of detail. It makes up for what the shoulder and the local fit take from it.",
    )
    sunlit_texture: float = tuned(
        0.0,
        "ratio",
        "How much more detail the dark parts of an albedo's texture get near white. The roll-off flattens "
        "the grain of sunlit wood, and this gives it back. Its pale parts would only clip. A negative "
        "`clarity` leaves this out.",
    )
    near_white: Range = tuned(
        (-0.6, 0.3), "stops over the top of the box", "Over this range of displayed light, that detail grows."
    )
    paint_kept: float = tuned(
        0.0,
        "stops per stop",
        "The most by which dark paint is lifted toward white before a steep curve. The curve's slope is "
        "meant for the light, and would make dark paint darker.",
    )
    flattest: float = tuned(0.45, "fraction", "The contrast that the light keeps at a `strength` of 1.")


@dataclass(frozen=True)
class BaseLayerParameters:
    """How a leaf's light is split into the base layer that its curve is given, and detail."""

    albedo_share: float = tuned(
        0.75,
        "fraction",
        "How much of a surface's albedo, in stops, its curve sees. A dark surface has room for stronger "
        "light than a white one. With 0, sun on a dark wall would look grey.",
    )
    blackest_albedo: float = tuned(
        0.02, "albedo", "That of the blackest real surface. Anything darker gets no more room."
    )
    underlay: float = tuned(
        0.4,
        "fraction",
        "How much of the light under a reflection its curve sees too. With 0, the sheen of strong sun would "
        "escape compression, and wash out the surface.",
    )
    detail_stops: float = tuned(
        0.7, "stops", "Variations of about this size escape the curve. Stronger ones are edges of the light."
    )
    detail_size: float = tuned(
        1 / 24, "of the image", "The size of the detail filter. Broader variations count as light."
    )
    shading_detail: float = tuned(
        3.0,
        "ratio",
        "The most detail on a slope of the light, apart from its peaks and dips, as a multiple of that "
        "slope's rise across the filter. Folds and round things keep their shape, and an even wall gets no "
        "halo.",
    )
    noise_slope: float = tuned(0.012, "stops in four pixels", "A slope under this is taken to be noise.")
    noise_pattern: float = tuned(0.1, "stops in two pixels", "The same for the mean slope of a fine pattern.")
    faintest_edge: float = tuned(
        0.03, "stops", "An edge of over this contrast stays sharp in the base layer."
    )
    oscillation: Range = tuned(
        (0.35, 0.65),
        "fraction",
        "How much of its gradients an area loses in a blur, as it changes from outlines to texture.",
    )
    paints: Range = tuned(
        (0.08, 0.85),
        "albedo",
        "The range of paints that `paint_kept` applies to. Darker ones stay nearly black.",
    )
    backlight_reach: float = tuned(
        0.6,
        "of the image",
        "How far from a view the surfaces are kept darker than it, if the view filled the image. A smaller "
        "view reaches less far. With 0, only bars are kept darker, so that walls get no smudges.",
    )
    beside_view: float = tuned(
        0.25,
        "fraction",
        "A pixel is fully beside a view if the view covers this much of its surroundings. It is not "
        "used if `backlight_reach` is 0.",
    )
    widest_bar: float = tuned(
        0.02,
        "of the image",
        "A bar is anything narrower than this that has a view on both its sides. It is used only if "
        "`backlight_reach` is 0.",
    )
    firefly_stops: float = tuned(
        1.5,
        "stops",
        "A pixel this far above all its neighbours is a firefly or a glint. It affects neither their gain "
        "nor the meter.",
    )
    fit_stops: float = tuned(
        0.1, "stops", "A variation under this size, across a few pixels, is not an edge of the light."
    )


@dataclass(frozen=True)
class LocalExposureParameters:
    """How the leaves' gains become one gain for each pixel."""

    slopes: Range = tuned(
        (-0.85, 0.6),
        "stops per stop",
        "The limits of the gain's slope against the beauty. At -1 or less, an edge would be shown reversed.",
    )
    under_view: float = tuned(
        0.55,
        "stops",
        "A surface against a brighter view gets no more gain than the view's curve gives to light that is "
        "this much stronger. So a window's bars stay darker than its panes.",
    )
    least_under_view: float = tuned(
        0.38, "of white", "That rule darkens no surface below this, or the window would have a dark halo."
    )


@dataclass(frozen=True)
class RollOffParameters:
    """How the sum gets its blacks, and how its highlights bend toward white and lose their colour."""

    under_white: float = tuned(
        0.375, "fraction", "How much of the `shoulder` lies under white. The rest would have clipped."
    )
    white_out: float = tuned(2.5, "stops over white", "Light that is this bright has no colour left.")
    fade: float = tuned(
        0.1,
        "fraction",
        "The saturation that is lost at white. Compressed light that keeps all its colour looks like a "
        "coloured surface.",
    )
    fade_from: float = tuned(0.2, "of white", "The level from which that loss begins.")
    veil: float = tuned(
        0.0,
        "of white",
        "The most grey that is taken out of a colour. A lens and the sheen of every surface add about this "
        "much, which makes blacks milky. The darkest greys lose half.",
    )
    vividness: float = tuned(
        0.0,
        "fraction",
        "Extra saturation, which a picture with more contrast needs. Pale colours get little of it, so the "
        "cast of warm light does not grow.",
    )
    hue_bend: float = tuned(
        0.0,
        "fraction",
        "How far bright orange turns toward yellow, and bright blue toward cyan, as on film. Otherwise they "
        "look salmon and lavender when they lose saturation.",
    )
    hue_bend_to: float = tuned(
        1.5, "of white", "The level at which that turn is complete. It begins at `fade_from`."
    )
    flat_fade: float = tuned(
        0.3,
        "fraction",
        "The least `fade` of a flat image whose contrast is removed altogether. Its curve takes albedo for "
        "light, so it may need more.",
    )
    flat_softening: float = tuned(
        0.4,
        "fraction",
        "How far the purest colours of such an image move toward grey. Candlelight that is lifted with all "
        "its colour is garish.",
    )


@dataclass(frozen=True)
class EdgeParameters:
    """Which pixels are anti-aliased again after the roll-off."""

    contrast: Range = tuned(
        (1.5, 3.0),
        "stops",
        "The contrast between a pixel's two neighbours over which a gradient becomes an edge. Texture seldom "
        "has as much.",
    )
    colour_error: Range = tuned(
        (0.1, 0.3),
        "fraction",
        "If a mixture of its neighbours misses a pixel's colour by this much, the pixel is a feature of its "
        "own, and is left alone.",
    )
    certain_contrast: Range = tuned(
        (5.0, 8.0),
        "stops",
        "Over this range the colour test is dropped, since a denoiser leaves false colours around a lamp.",
    )
    ringing: float = tuned(
        12.0,
        "stops",
        "A neighbour this far under the pixel beyond it is the black that a sharpening filter leaves.",
    )
    still_rising: float = tuned(
        1.5,
        "ratio",
        "A neighbour that differs this much from the pixels on both its sides is a mixture too, and the next "
        "one is used instead. A renderer's filter spreads an edge over up to three pixels.",
    )


@dataclass(frozen=True)
class Tone:
    """One version of the parameters."""

    meter: MeterParameters = MeterParameters()
    exposure: ExposureParameters = ExposureParameters()
    curves: CurveParameters = CurveParameters()
    base_layers: BaseLayerParameters = BaseLayerParameters()
    local_exposure: LocalExposureParameters = LocalExposureParameters()
    roll_off: RollOffParameters = RollOffParameters()
    edges: EdgeParameters = EdgeParameters()

    def changed(self, **groups: dict[str, Any]) -> "Tone":
        """Return a copy with some parameters changed, as in `changed(curves={"gloss_slope": 1.4})`."""
        _check_names(groups, vars(self))
        for group, changes in groups.items():
            _check_names(changes, vars(getattr(self, group)))
        return replace(self, **{name: replace(getattr(self, name), **new) for name, new in groups.items()})


def _check_names(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise LayerkitError(f"the tone mapping's parameters have no '{name}'. {nearest(name, known)}")


VERSIONS = {1: Tone()}
"""Each later version is the one before it, with its changes."""

VERSIONS[2] = VERSIONS[1].changed(
    meter={
        "flat_band": (0.98, 0.999),
        "metered_underlay": 0.0,
        "backdrop_discount": 0.9,
        "lamplit_stops": 0.8,
        "starlit_stops": 1.6,
    },
    exposure={
        "incident_key": 0.45,
        "reflected_key": 0.25,
        "darkening": 0.2,
        "hot_highlights": 2.5,
    },
    curves={
        "surface_highlights": 1.2,
        "gloss_highlights": 1.6,
        "view_highlights": 1.6,
        "lamp_highlights": 3.5,
        "flat_highlights": (1.3, 1.15),
        "broad_highlights": 0.7,
        "broad_gloss": 0.62,
        "highest_ceiling": 1.7,
        "slope": 1.22,
        "steepening": 0.27,
        "wide_flat_slope": 1.1,
        "gloss_slope": 1.38,
        "gloss_boost": 0.4,
        "render_lift": 0.35,
        "flat_lift": 0.72,
        "most_lift": 3.0,
        "view_drop": 0.6,
        "box_top": 0.0,
        "over_box": 3.0,
        "escape": (0.0, 8.0),
        "flat_lamp_room": 0.0,
        "clarity": 0.5,
        "sunlit_texture": 4.5,
        "paint_kept": 0.2,
    },
    base_layers={
        "underlay": 0.65,
        "shading_detail": 1.7,
        "noise_slope": 0.03,
        "noise_pattern": 0.17,
        "backlight_reach": 0.0,
    },
    roll_off={
        "fade": 0.11,
        "flat_fade": 0.0,
        "flat_softening": 0.15,
        "veil": 0.02,
        "vividness": 0.25,
        "hue_bend": 0.75,
    },
)

RELEASES = {1: "0.3", 2: "0.4"}
"""The release of layerkit that first had each version."""


def newest_version() -> int:
    return max(VERSIONS)


def tone_of(version: int | None = None) -> Tone:
    """Return the parameters of a look's `tone_version`. None stands for the newest."""
    if version is not None and version not in VERSIONS:
        raise LayerkitError(
            f"tone_version: this layerkit knows the versions up to {newest_version()}, and not {version}"
        )
    return VERSIONS[version or newest_version()]
