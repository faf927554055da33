"""The one place that decides what an input's numbers mean, and makes them linear and premultiplied.

The order is: the user; the file's tags; the file rules, and then the `scene_linear` role, of an OCIO config
that the user has set; and only then the default.
"""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from layerkit import colour
from layerkit.display.transfer_functions import Curve, Encoding, parse_interop_id
from layerkit.errors import LayerkitError, squeeze
from layerkit.io.passes import Declared, Passes

AS_STORED = ("raw", "data")
"""Names for numbers that are no colours, such as a mask's."""

_SAYS_NOTHING = ("", "unknown", "scenelinear", *AS_STORED)
_ENCODED_TWINS = {
    colour.P3: "srgb_p3d65_scene",
    colour.REC2020: "g24_rec2020_display",
    colour.ADOBE_RGB: "g22_adobergb_scene",
    colour.ACESCG: "srgb_ap1_scene",
}


class Decision(NamedTuple):
    encoding: Encoding
    by: str
    assumed: bool = False


def decode(passes: Passes, given: str | None, config: str | None) -> None:
    """Change one file's passes in place. `given` is the user's name for their colour space."""
    (space, curve, white), passes.decided_by, assumed = _decide(passes, given, config)
    if curve or passes.declared.straight:
        for name in passes.light_names():
            _linearise(passes, name, curve)
    white = white or passes.metadata.white_luminance
    passes.metadata = replace(
        passes.metadata, colour_space=space, colour_assumed=assumed, white_luminance=white
    )


def _decide(passes: Passes, given: str | None, config: str | None) -> Decision:
    declared, linear = passes.declared, Encoding(colour.REC709)
    if declared.is_data or squeeze(given or "") in AS_STORED:
        return Decision(linear, "its being data", assumed=True)
    if given is not None:
        return Decision(_users(passes, given, config), "--input-space")
    if declared.unreadable:
        raise LayerkitError(
            f"is tagged with {declared.unreadable}, which cannot be decoded. "
            "Name its colour space with --input-space"
        )
    if not config and (named := os.environ.get("OCIO")):
        config = named if named.startswith("ocio://") or os.path.isfile(named) else None
        passes.notes += [] if config else [f"$OCIO names {named}, which does not exist, so it is passed over"]
    strange: list[str] = []
    usual = Encoding.of(colour.REC709, "srgb") if declared.bits else linear
    decision = _tagged(declared, config, strange) or (config and _configured(passes, config))
    decision = decision or Decision(
        usual, f"the default, {'sRGB' if declared.bits else 'linear Rec. 709'}", True
    )
    passes.notes += [
        f"its colour space '{name}' is not known, so it follows {decision.by}" for name in strange[:1]
    ]
    return decision


def _users(passes: Passes, name: str, config: str | None) -> Encoding:
    if not (encoding := _built_in(name)):
        from layerkit.display import ocio

        encoding = ocio.input_space(name, config)
    if passes.declared.bits == 8 and encoding.curve is None:
        twin = _ENCODED_TWINS.get(encoding.space, "srgb_rec709_scene")
        passes.notes.append(
            f"'{name}' is a linear colour space, and an 8-bit file is seldom linear. "
            f"If it looks washed out, use --input-space {twin}"
            + (', which OCIO calls "sRGB - Texture"' if "709" in twin else "")
        )
    return encoding


def _tagged(declared: Declared, config: str | None, strange: list[str]) -> Decision | None:
    def looked_up(tags: Iterable[tuple[str, str]]) -> Decision | None:
        for tag, name in tags:
            if squeeze(name) not in _SAYS_NOTHING:
                if encoding := _built_in(name) or _from_ocio(name, config):
                    return Decision(encoding, f"its {tag}, {name}")
                strange.append(name)
        return None

    own = declared.encoding and Decision(declared.encoding, declared.by)
    return looked_up(declared.names) or own or looked_up(declared.fallbacks)


def _built_in(name: str) -> Encoding | None:
    if space := colour.space_named(name):
        return Encoding(space)
    return Encoding.of(*tag) if (tag := parse_interop_id(name)) else None


def _from_ocio(name: str, config: str | None) -> Encoding | None:
    from layerkit.display import ocio

    for source in filter(None, (config, ocio.BUILT_IN_CONFIG)):
        if found := ocio.space_called(name, source) or ocio.space_called(name.rpartition(":")[2], source):
            return ocio.input_space(found, source)
    return None


def _configured(passes: Passes, config: str) -> Decision | None:
    from layerkit.display import ocio

    name, by = ocio.ruled_space(os.path.abspath(passes.source), config), "a file rule"
    if not name and not passes.declared.bits:
        name, by = ocio.space_called("scene_linear", config), "the role scene_linear"
    if not name:
        return None
    return Decision(
        ocio.input_space(name, config), f"{by} of {config}, {name}", not ocio.knows_primaries(config)
    )


def _linearise(passes: Passes, name: str, curve: Curve | None) -> None:
    """Decode straight colours. Light beyond a pixel's alpha, as in a flame, has none to divide by."""
    alpha, image = passes.planes[name].get("A"), passes.take(name)
    cover = np.float32(1) if alpha is None else np.nan_to_num(alpha.astype(np.float32)).clip(0, 1)[..., None]
    if alpha is not None and not passes.declared.straight:
        cover = np.maximum(cover, image.max(2, keepdims=True)) if passes.declared.bits else cover
        cover = np.where(cover > 1e-6, cover, np.float32(1))
        image /= cover
    with np.errstate(over="ignore"):
        image = np.asarray(curve(image) if curve else image, np.float32) * cover
    passes.planes[name].update(R=image[..., 0], G=image[..., 1], B=image[..., 2])
