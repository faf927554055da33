"""The settings of one leaf, and how a look's values are laid over the measured ones."""

import inspect
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal

import msgspec

from layerkit.colour import linear_rgb
from layerkit.errors import LayerkitError
from layerkit.sigmoid import LimitBox
from layerkit.support.settings import HexColour, Settings, about

EVERY_LEAF = "*"
"""In a look's `leaves`, this name stands for every leaf."""
MODEL_ALIASES = ("base", "shared")
"""Two switches that released versions had in place of `model`. Files and programs may still use them."""

_LUMINANCE: dict[str, Any] = {"ge": 1e-36, "le": 1e36, "log": True}
_STOPS: dict[str, Any] = {"ge": -8, "le": 8, "slider": (-2, 2)}
_Channel = Annotated[float, msgspec.Meta(ge=0, le=1e6)]
Colour = tuple[_Channel, _Channel, _Channel] | HexColour
"""Linear red, green and blue, or sRGB as text. `linear_rgb` turns either into numbers."""
Weights = tuple[tuple[str, Annotated[float, msgspec.Meta(ge=0, le=1)]], ...]
"""Names of settings, each with a fraction from 0 to 1."""


def with_model(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a leaf's settings with `base` and `shared` restated as `model`.

    An alias that is neither true, false nor None is left in, to be reported when the settings are checked.
    """
    switches = {
        name: settings[name] for name in MODEL_ALIASES if isinstance(settings.get(name, ""), bool | None)
    }
    restated = {name: value for name, value in settings.items() if name not in switches}
    if any(value is not None for value in switches.values()):
        restated["model"] = next((name for name, is_on in switches.items() if is_on), "direct")
    return restated


class _AcceptsAliases(msgspec.StructMeta):
    """Lets `LeafLook(...)` take the keywords in `MODEL_ALIASES`, although they are not fields."""

    def __call__(cls, *arguments: Any, **settings: Any) -> Any:
        return super().__call__(*arguments, **with_model(settings))

    @property
    def __signature__(cls) -> inspect.Signature:
        signature = msgspec.StructMeta.__dict__["__signature__"].__get__(cls)
        keyword = inspect.Parameter.KEYWORD_ONLY
        aliases = (inspect.Parameter(name, keyword, default=None) for name in MODEL_ALIASES)
        return signature.replace(parameters=[*signature.parameters.values(), *aliases])


class LeafLook(Settings, metaclass=_AcceptsAliases, frozen=True, kw_only=True):
    """How one leaf is compressed. The preset measures each field that is None."""

    adaptation: (
        Annotated[float, about("L_wa, the light that the curve is centred on.", **_LUMINANCE)] | None
    ) = None
    min: Annotated[float, about("The light at the limit box's left edge.", **_LUMINANCE)] | None = None
    max: Annotated[float, about("The light at the limit box's right edge.", **_LUMINANCE)] | None = None
    contrast: (
        Annotated[
            float, about("C, the display contrast from min to max.", ge=1, le=1e72, log=True, slider=(1, 1e4))
        ]
        | None
    ) = None
    gamma: Annotated[float, about("The curve's slope at L_wa.", ge=0, le=4, slider=(0, 2))] | None = None
    level: (
        Annotated[
            float,
            about("The display value of the light at max.", ge=0, le=1e36, log=True, slider=(0.01, 100)),
        ]
        | None
    ) = None
    chroma: (
        Annotated[float, about("Colour ratios are raised to gamma times this.", ge=0, le=100, slider=(0, 4))]
        | None
    ) = None
    keep_black: Annotated[bool, about("Go linear below min, so that black stays black.")] | None = None
    model: (
        Annotated[
            Literal["base", "direct", "shared"],
            about("What the curve is given: the leaf's base layer, so that detail escapes it, or its light."),
        ]
        | None
    ) = None
    """`shared` is one base layer for all leaves. Only frozen looks and statistics of version 2 need it."""
    clarity: (
        Annotated[
            float, about("Extra contrast for the detail that escapes the curve.", ge=-1, le=4, slider=(-1, 1))
        ]
        | None
    ) = None
    gain: Annotated[float, about("Scales the leaf (D).", ge=0, le=1e6, log=True, slider=(1 / 16, 16))] = 1.0
    saturation: Annotated[float, about("Scales the colour of the light.", ge=0, le=4, slider=(0, 2))] = 1.0
    tint: Annotated[Colour, about("Multiplies the leaf's red, green and blue.")] = (1.0, 1.0, 1.0)
    mute: Annotated[bool, about("Leave the leaf out.")] = False
    highlights: Annotated[
        float, about("Moves the highlights, in stops, and holds the shadows.", **_STOPS)
    ] = 0.0
    shadows: Annotated[
        float, about("Moves the bottom of the box, in stops, and holds the middle.", **_STOPS)
    ] = 0.0
    slope: Annotated[
        float, about("Scales the contrast of the middle tones.", ge=0.1, le=4, slider=(0.5, 2), log=True)
    ] = 1.0
    partly: Weights = ()
    """A fade sets this for each number that only one of its two cues gives. Such a number moves only this
    fraction of the way from the value that it would otherwise have, which is known once the image is."""
    explicit: tuple[str, ...] = ()
    """The fields that were set to their defaults, and so still override a branch's and those of `*`."""

    @property
    def base(self) -> bool | None:
        """Whether `model` is `base`, or None if the preset chooses the model."""
        return None if self.model is None else self.model == "base"

    @property
    def shared(self) -> bool | None:
        """Whether `model` is `shared`, or None if the preset chooses the model."""
        return None if self.model is None else self.model == "shared"

    @property
    def box(self) -> LimitBox:
        """The limit box, once every field of it is known."""
        values = [getattr(self, name) for name in LimitBox._fields]
        if None in values:
            raise LayerkitError("the limit box is not complete: take it from layerkit.measure")
        return LimitBox(*values)

    @property
    def is_frozen(self) -> bool:
        """Whether it gives every number of its curve, so that the preset measures none."""
        return None not in (
            getattr(self, name) for name in (*LimitBox._fields, "level", "chroma", "keep_black")
        )

    @property
    def is_local(self) -> bool:
        """Whether its curve is given a smoothed light, and sets a gain for each pixel."""
        return self.model not in (None, "direct")

    @property
    def multiplier(self) -> float:
        """What the leaf is multiplied by after its curve, before its tint."""
        return 0.0 if self.mute or self.level == 0 else self.gain

    @property
    def colour_power(self) -> float:
        """The power to which its colour ratios are raised. At 1, the curve changes only its brightness."""
        power = self.box.gamma * (1.0 if self.chroma is None else self.chroma) * self.saturation
        return 1.0 if abs(power - 1) < 1e-9 else power

    def given(self) -> dict[str, Any]:
        """Return the fields that are explicit, or differ from their defaults."""
        values = ((name, getattr(self, name), default) for name, default in LEAF_DEFAULTS.items())
        return {name: value for name, value, default in values if value != default or name in self.explicit}

    def stating(self, names: Collection[str]) -> "LeafLook":
        """Return a copy in which the named fields override a branch's and those of `*`, even at defaults."""
        stated = (name for name, default in LEAF_DEFAULTS.items() if name in names and default is not None)
        explicit = tuple(name for name in stated if getattr(self, name) == LEAF_DEFAULTS[name])
        return msgspec.structs.replace(self, explicit=explicit)


LEAF_DEFAULTS = {
    name: value for name, value in msgspec.structs.asdict(LeafLook()).items() if name != "explicit"
}


def ancestors(name: str) -> list[str]:
    """Return the branches above a leaf, from the root down."""
    steps = name.split(".")
    return [".".join(steps[:count]) for count in range(1, len(steps))]


def given_to(name: str, leaves: Mapping[str, LeafLook]) -> dict[str, Any]:
    """Return what is set for a leaf. Its own values override its branches', and theirs override `*`.

    A frozen box was measured on one leaf, so it does not apply to the leaves of a branch with that name.
    """
    branches = [branch for branch in ancestors(name) if branch in leaves and not leaves[branch].is_frozen]
    owners = (leaves[owner] for owner in (EVERY_LEAF, *branches, name) if owner in leaves)
    given: dict[str, Any] = {}
    weights: dict[str, float] = {}
    for owner in owners:
        stated = owner.given()
        weights = {key: weight for key, weight in weights.items() if key not in stated}
        weights |= dict(stated.pop("partly", ()))
        given |= stated
    return given | {"partly": tuple(weights.items())} if weights else given


def overlaid(name: str, measured: LeafLook, leaves: Mapping[str, LeafLook]) -> LeafLook:
    """Return a leaf's measured settings, with those that `leaves` gives it laid over them."""
    return laid_over(measured, given_to(name, leaves))


def laid_over(settings: LeafLook, given: Mapping[str, Any]) -> LeafLook:
    """Return complete settings with some of them changed. One that is given `partly` moves only that far."""
    changes = dict(given)
    for name, weight in changes.pop("partly", ()):
        if name in changes:
            changes[name] = mixed(getattr(settings, name) or 0.0, changes[name], weight)
    return msgspec.structs.replace(settings, **changes)


def mixed(start: Any, end: Any, amount: float) -> Any:
    """Return the number, or the colour, that lies `amount` of the way from `start` to `end`."""
    if isinstance(end, tuple | str):
        return tuple(mixed(*ends, amount) for ends in zip(linear_rgb(start), linear_rgb(end), strict=True))
    return start + amount * (end - start)


def reached_by(settings: LeafLook, leaves: Collection[str]) -> list[str]:
    """Return the names, besides `*`, under which these settings would act on any of the leaves."""
    branches = () if settings.is_frozen else (branch for leaf in leaves for branch in ancestors(leaf))
    return [*leaves, *branches]


Boxes = Mapping[str, LeafLook]
"""What a preset measured, for each leaf by name."""


def stand_in(boxes: Boxes) -> LeafLook | None:
    """Return the box to give a leaf that has none: that of `*`, of the reflections, or else of any leaf."""
    local = (
        box for box in (boxes.get(EVERY_LEAF), boxes.get("I_s"), *boxes.values()) if box and box.is_local
    )
    return next(local, None)
