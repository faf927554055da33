"""The look's record, and how one is made from plain tables and checked."""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from typing import Annotated, Any, Literal

import msgspec

from layerkit.colour import linear_rgb
from layerkit.errors import LayerkitError, nearest
from layerkit.look.analysis import Analysis
from layerkit.look.flat import Enhance, Filter
from layerkit.look.leaf import (
    EVERY_LEAF,
    MODEL_ALIASES,
    LeafLook,
    Weights,
    ancestors,
    given_to,
    overlaid,
    reached_by,
    stand_in,
)
from layerkit.look.parts import MASTER, Crossfade, Display, LightLook, RegionLook
from layerkit.look.tables import (
    DEFAULT,
    FOR_FLAT_IMAGES,
    NOT_IN_CUES,
    Place,
    change_tables,
    place_of,
    with_models,
    without_empty_tables,
)
from layerkit.support.settings import HexColour, Settings, about, fields
from layerkit.support.text_files import located_error
from layerkit.support.validation import as_builtins, convert, validated

VERSION = 4
"""The version of the look's file format."""
MAX_REGIONS = 1000
"""Each region costs one pass over the picture."""
MAX_CUES, MAX_CUE_NAME = 200, 100

_WHITE: dict[str, Any] = {"ge": 1e-12, "le": 1e12, "log": True, "slider": (1, 1e5)}
_ANY_AUTO_BOX = LeafLook(
    adaptation=1.0, min=1e-36, max=1e36, contrast=100.0, gamma=1.0, chroma=1.0, model="base"
)
"""It has what every box of `auto` has in common: the base layer, and a colour power of 1."""


class Look(Settings, frozen=True, kw_only=True):
    """Everything that turns a tree into a picture.

    >>> Look().updated({"strength": 0.7, "I_s.gain": 2}).leaves["I_s"].gain
    2.0
    """

    preset: Annotated[
        Literal["auto", "paper", "linear"], about("How the limit boxes are measured.", meters="any")
    ] = "auto"
    strength: Annotated[
        float, about("For auto: 0 is a plain exposure, 1 the flattest.", ge=0, le=1, meters="auto")
    ] = 0.5
    exposure: Annotated[float, about("Brightens the result, in stops.", ge=-60, le=60, slider=(-4, 4))] = 0.0
    auto_exposure: (
        Annotated[
            float,
            about(
                "0 keeps the scene's exposure, and 1 meters in full. Default: by its light.",
                ge=0,
                le=1,
                meters="auto",
            ),
        ]
        | None
    ) = None
    scene_exposure: Annotated[
        float,
        about(
            "The exposure that the scene was lit for, in stops.", ge=-60, le=60, slider=(-8, 8), meters="auto"
        ),
    ] = 0.0
    finish: (
        Annotated[
            float,
            about("How much highlights roll off and edges are smoothed. Default: by preset.", ge=0, le=1),
        ]
        | None
    ) = None
    shoulder: Annotated[
        float, about("The stops over which highlights roll off to white.", ge=0.1, le=6, slider=(0.1, 4))
    ] = 1.0
    paling: Annotated[
        float, about("How soon bright colours desaturate toward white.", ge=0, le=4, slider=(0, 3))
    ] = 1.0
    glare: Annotated[
        float, about("The share of bright light that scatters.", ge=0, le=1, slider=(0, 0.3))
    ] = 0.0
    detail: Annotated[
        tuple[Annotated[float, msgspec.Meta(ge=0, le=8)], ...],
        about("For a flat image: the weight of each level of detail, finest first."),
    ] = ()
    white_balance: (
        Annotated[float, about("The light that is shown as white, in kelvin.", ge=1000, le=15000, log=True)]
        | Annotated[
            tuple[Annotated[float, msgspec.Meta(ge=1e-3, le=1e3)], ...],
            msgspec.Meta(min_length=3, max_length=3),
        ]
        | HexColour
        | None
    ) = None
    green_magenta: Annotated[
        float,
        about(
            "Removes a green cast from the light, or a magenta one if negative. In thousandths of Duv.",
            ge=-50,
            le=50,
            slider=(-30, 30),
        ),
    ] = 0.0
    night: Annotated[float, about("How far colour and sharpness fade in dim light.", ge=0, le=1)] = 0.0
    meter: Annotated[
        Literal["render", "mix"],
        about("Whether auto meters the render, or the changed lights.", meters="auto"),
    ] = "render"
    denoise: Annotated[bool, about("Clean a noisy render with Open Image Denoise.")] = False
    mixer: Annotated[
        Literal["balanced", "denoise", "smooth"],
        about(
            "How noisy light groups are cleaned. `denoise` is a little finer and much slower, and `smooth` "
            "leaves traces of a light that is off."
        ),
    ] = "balanced"
    wrap: (
        Annotated[bool, about("Join the left and right borders, as a panorama's. Default: by the file.")]
        | None
    ) = None
    white_luminance: (
        Annotated[float, about("The cd/m² of RGB 1,1,1. Default: the file's.", **_WHITE)] | None
    ) = None
    assumed_luminance: (
        Annotated[
            float,
            about("The cd/m² of RGB 1,1,1 if the file states none. Default: by its renderer.", **_WHITE),
        ]
        | None
    ) = None
    tone_version: (
        Annotated[int, about("The version of the tone mapping's parameters. Default: the newest.", ge=1)]
        | None
    ) = None
    light_groups: Annotated[
        tuple[str, ...], about("The light groups that the look was made for, so that a change is noticed.")
    ] = ()
    filter: Filter = Filter()
    enhance: Enhance = Enhance()
    analysis: Analysis = msgspec.field(default_factory=Analysis)
    display: Display = msgspec.field(default_factory=Display)
    leaves: dict[str, LeafLook] = {}  # noqa: RUF012 (msgspec copies it)
    lights: dict[str, LightLook] = {}  # noqa: RUF012
    regions: Annotated[dict[str, RegionLook], msgspec.Meta(max_length=MAX_REGIONS)] = {}  # noqa: RUF012
    cues: Annotated[dict[str, dict[str, Any]], msgspec.Meta(max_length=MAX_CUES)] = {}  # noqa: RUF012
    """For each cue, what it changes, as the tables of a look's file."""
    fades: dict[str, str] = {}  # noqa: RUF012
    """The cue that is reached at each of these frames."""
    crossfade: Crossfade | None = None
    partly: Weights = ()
    """A fade sets this for `auto_exposure` and `finish`, as it does a leaf's `partly`."""

    def updated(self, changes: Mapping[str, Any], source: str = "look") -> "Look":
        """Return a copy with settings changed. A value of None takes a setting back to its default.

        Settings are named as for `--set`: `strength`, `display.peak`, `lights.sun.stops`, `I_s.I_d.gain`,
        `*.gamma` for every leaf, `regions.view.exposure`, `cues.dusk.lights.sun.stops` and `fades.48`.
        """
        return look_with(self, {place_of(name, source): value for name, value in changes.items()}, source)

    def as_data(self) -> dict[str, Any]:
        """Return plain tables of what differs from the defaults."""
        data = as_builtins(self)
        data["leaves"] = {name: as_builtins(leaf.given()) for name, leaf in self.leaves.items()}
        data |= {name: without_empty_tables(data[name]) for name in FOR_FLAT_IMAGES if name in data}
        for name, region in self.regions.items():
            if region.boxes:
                data["regions"][name]["boxes"] = {
                    leaf: as_builtins(box.given()) for leaf, box in region.boxes.items()
                }
        return {key: value for key, value in data.items() if value not in ({}, (), [])}

    @property
    def light_names(self) -> list[str]:
        """The light groups that it names."""
        return [
            name for name in self.lights | (self.crossfade.lights if self.crossfade else {}) if name != MASTER
        ]

    @property
    def masks(self) -> list[str]:
        """The paths of the mask files that its regions name."""
        entries = (entry.removeprefix("-") for region in self.regions.values() for entry in region.entries)
        return [entry.removeprefix("mask:") for entry in entries if entry.startswith("mask:")]

    @property
    def grading(self) -> dict[str, RegionLook]:
        """The regions that change the picture."""
        return {name: region for name, region in self.regions.items() if not region.is_neutral}

    @property
    def is_even(self) -> bool:
        """Whether all leaves get the same gain at each pixel, so that it can be applied to the beauty."""
        if self.preset != "auto" or self.grading:
            return False
        first, *others = {self._gain_settings(name) for name in (EVERY_LEAF, *self.leaves)}
        return first is not None and not others

    @property
    def is_on_base_layers(self) -> bool:
        """Whether every leaf of any tree has its curve on its base layer, and keeps its K."""
        leaves = (self.for_leaf(name, _ANY_AUTO_BOX) for name in (EVERY_LEAF, *self.leaves))
        return self.preset == "auto" and not self.grading and all(leaf.model == "base" for leaf in leaves)

    @property
    def is_frozen(self) -> bool:
        """Whether it holds the whole box of any leaf."""
        return any(leaf.is_frozen for leaf in self.leaves.values())

    def _gain_settings(self, name: str) -> object:
        """Return what a leaf's gain depends on under `auto`, or None if one gain cannot describe the leaf."""
        leaf = self.for_leaf(name, _ANY_AUTO_BOX)
        if not leaf.is_local or leaf.colour_power != 1:
            return None
        colour = tuple(leaf.multiplier * channel for channel in linear_rgb(leaf.tint))
        return colour if leaf.model == "base" else leaf  # Leaves on base layers share one local exposure.

    def for_leaf(self, name: str, measured: LeafLook) -> LeafLook:
        """Return the measured settings of a leaf, with this look's own laid over them."""
        return overlaid(name, measured, self.leaves)

    def frozen(self, measured: Mapping[str, LeafLook]) -> "Look":
        """Return a copy that holds the measured boxes as its own, and so treats every image alike."""
        boxes = {
            name: self.for_leaf(name, box).stating(given_to(name, self.leaves))
            for name, box in measured.items()
        }
        if usual := stand_in(measured):  # For leaves yet to be seen.
            boxes[EVERY_LEAF] = self.for_leaf(EVERY_LEAF, usual)
        # Each box says what its curve is given, so that no preset can change that later.
        boxes = {
            name: msgspec.structs.replace(box, model=box.model or "direct") for name, box in boxes.items()
        }
        return msgspec.structs.replace(self, leaves=self.leaves | boxes)

    def outranked(self, names: Iterable[str]) -> list[str]:
        """Return those of the settings, named as for `--set`, that a frozen leaf's own values override."""
        frozen = {name: leaf for name, leaf in self.leaves.items() if leaf.is_frozen and name != EVERY_LEAF}

        def is_outranked(name: str) -> bool:
            owner, _, key = name.removeprefix("leaves.").rpartition(".")
            if owner in ("", "display"):
                return bool(frozen) and name in metering_settings()
            key = "model" if key in MODEL_ALIASES else key
            return any(
                owner in (EVERY_LEAF, *ancestors(leaf)) and key in box.given() for leaf, box in frozen.items()
            )

        return list(filter(is_outranked, names))

    def unknown_names(self, leaves: Collection[str], lights: Collection[str]) -> list[str]:
        """Return a sentence for each leaf or light group that this look names and a tree lacks."""
        named: list[tuple[str, str, Collection[str]]] = [
            ("leaf", name, reached_by(leaf, leaves))
            for name, leaf in self.leaves.items()
            if name != EVERY_LEAF
        ]
        named += [("light group", name, lights) for name in self.light_names]
        return [
            f"there is no {kind} '{name}'. {nearest(name, known)}"
            for kind, name, known in named
            if name not in known
        ]

    strangers = unknown_names  # The released name.


@cache
def metering_settings() -> dict[str, str]:
    """Return the settings that act through the measured boxes, each with the presets that use it.

    That is `auto`, or `any`. A frozen look has its boxes already, so these settings no longer reach them.
    """
    records = ((Look, ""), (Display, "display."))
    declared = ((prefix + field.name, field.meters) for record, prefix in records for field in fields(record))
    return {name: presets for name, presets in declared if presets}


class _Cues(Settings, frozen=True):
    cues: dict[str, Look]


def look_with(look: Look, changes: Mapping[Place, Any], source: str) -> Look:
    """Return a look with the values at these places in its tables changed. None removes one."""
    changes_cues = any(place[0] in ("cues", "fades") for place in changes)
    data = (look if changes_cues else msgspec.structs.replace(look, cues={}, fades={})).as_data()
    change_tables(data, changes)
    changed = look_from(data, source)
    return changed if changes_cues else msgspec.structs.replace(changed, cues=look.cues, fades=look.fades)


def _checked_cues(look: Look, source: str, text: str) -> dict[str, dict[str, Any]]:
    """Return the cues as a file would give them back, after checking them and the fades."""

    def stated(table: Any) -> Any:
        return {k: stated(v) for k, v in table.items() if v != DEFAULT} if isinstance(table, dict) else table

    for name, table in look.cues.items():
        if not (name.strip() and name.isprintable() and len(name) <= MAX_CUE_NAME):
            raise located_error(
                source, text, ("cues", name), f"a cue's name is one line of 1 to {MAX_CUE_NAME} letters"
            )
        for key in table.keys() & NOT_IN_CUES:
            raise located_error(source, text, ("cues", name, key), "a cue cannot change this")
    convert({"cues": stated(look.cues)}, _Cues, source, text)
    presets, frames = set(), set[int]()
    for frame, name in look.fades.items():
        if not re.fullmatch(r"-?\d{1,9}", frame, re.ASCII):
            raise located_error(source, text, ("fades", frame), 'expected a frame, as in 48 = "dusk"')
        if int(frame) in frames:
            raise located_error(source, text, ("fades", frame), f"the fades have frame {int(frame)} twice")
        frames.add(int(frame))
        if name not in look.cues:
            raise located_error(
                source, text, ("fades", frame), f"there is no cue '{name}'. {nearest(name, look.cues)}"
            )
        presets.add(str(look.cues[name].get("preset", look.preset)).replace(DEFAULT, "auto"))
    if presets - {look.preset}:
        raise located_error(source, text, ("fades",), "a cue in a fade cannot change the preset")
    cues = msgspec.json.decode(msgspec.json.encode(look.cues))
    return {name: without_empty_tables(table) for name, table in cues.items()}


def look_from(data: Mapping[str, Any], source: str, text: str = "") -> Look:
    """Validate plain tables as a look. `source` opens any error; `text` is the TOML that they came from."""
    data = with_models(data)
    look, replace = convert(data, Look, source, text), msgspec.structs.replace

    def stated(leaves: Mapping[str, LeafLook], tables: Mapping[str, Any]) -> dict[str, LeafLook]:
        return {name: leaf.stating(tables[name]) for name, leaf in leaves.items()}

    regions = {
        name: replace(region, boxes=stated(region.boxes, data["regions"][name].get("boxes", {})))
        for name, region in look.regions.items()
    }
    cues = _checked_cues(look, source, text) if look.cues or look.fades else {}
    return replace(look, leaves=stated(look.leaves, data.get("leaves", {})), regions=regions, cues=cues)


def checked_look(look: Look | None) -> Look:
    """Return the look that a caller gave, validated; or the default."""
    if look is not None and not isinstance(look, Look):
        raise LayerkitError(f"expected a Look, got {look!r:.80}. layerkit.load_look reads one from a file")
    look = Look() if look is None else validated(look, "look")
    if look.cues or look.fades:
        _checked_cues(look, "look", "")
    return look
