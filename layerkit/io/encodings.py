"""Decides the colour encoding of every input, and converts its values to linear, premultiplied light.

The user's choice comes first, and the file's tags second. If the user has set an OCIO config, its file rules
and then its `scene_linear` role come next. The default comes last.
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
"""The names of colour spaces for values that are not colours, such as those of a mask."""

_UNINFORMATIVE_NAMES = ("", "unknown", "scenelinear", *AS_STORED)
_ENCODED_EQUIVALENTS = {
    colour.P3: "srgb_p3d65_scene",
    colour.REC2020: "g24_rec2020_display",
    colour.ADOBE_RGB: "g22_adobergb_scene",
    colour.ACESCG: "srgb_ap1_scene",
}


class Decision(NamedTuple):
    """The chosen encoding, a description of what decided it, and whether it is only an assumption."""

    encoding: Encoding
    by: str
    assumed: bool = False


def decode(passes: Passes, user_space: str | None, config: str | None) -> None:
    """Decode one file's passes in place. `user_space` is the colour space that the user named, if any."""
    if user_space and passes.declared.is_converted:
        passes.notes.append(f"is converted from {passes.declared.by}, so --input-space has no effect")
        user_space = None
    (space, curve, white), passes.decided_by, assumed = _decide(passes, user_space, config)
    if curve or passes.declared.straight:
        for name in passes.light_names():
            _linearise(passes, name, curve)
    # A log or HDR curve decodes its largest code to more than white.
    is_finished = bool(
        curve and passes.declared.bits and np.allclose(curve(np.ones((1, 1, 3), np.float32)), 1, atol=0.01)
    )
    white = white or passes.metadata.white_luminance
    passes.metadata = replace(
        passes.metadata,
        colour_space=space,
        colour_assumed=assumed,
        white_luminance=white,
        display_referred=is_finished,
    )


def linear_space(name: str, config: str | None) -> colour.ColourSpace:
    """Return the colour space of `--output-space`, which is built in or from the OCIO config."""
    try:
        space, curve, _ = _named(name, config)
    except LayerkitError as error:
        raise LayerkitError(f"--output-space: {error}") from None
    if curve or squeeze(name) in AS_STORED:
        raise LayerkitError(
            f"--output-space: '{name}' is not a linear space with known primaries, which an EXR needs for "
            f"its label and for its passes to add up. Choose one such as {', '.join(colour.COMMON_NAMES)}"
        )
    return space


def _named(name: str, config: str | None) -> Encoding:
    if encoding := _built_in(name):
        return encoding
    from layerkit.display import ocio

    return ocio.input_space(name, config)


def _decide(passes: Passes, user_space: str | None, config: str | None) -> Decision:
    declared, linear = passes.declared, Encoding(colour.REC709)
    if declared.is_data or squeeze(user_space or "") in AS_STORED:
        return Decision(linear, "its being data", assumed=True)
    if user_space is not None:
        return Decision(_from_user(passes, user_space, config), "--input-space")
    if declared.unreadable:
        raise LayerkitError(
            f"is tagged with {declared.unreadable}, which cannot be decoded. "
            "Name its colour space with --input-space"
        )
    if not config and (from_environment := os.environ.get("OCIO")):
        config = (
            from_environment
            if from_environment.startswith("ocio://") or os.path.isfile(from_environment)
            else None
        )
        passes.notes += (
            [] if config else [f"$OCIO names {from_environment}, which does not exist, so it is ignored"]
        )
    unknown_names: list[str] = []
    default = Encoding.of(colour.REC709, "srgb") if declared.bits else linear
    decision = _from_tags(declared, config, unknown_names) or (config and _from_config(passes, config))
    decision = decision or Decision(
        default, f"the default, {'sRGB' if declared.bits else 'linear Rec. 709'}", True
    )
    passes.notes += [
        f"its colour space '{name}' is not known, so it follows {decision.by}" for name in unknown_names[:1]
    ]
    return decision


def _from_user(passes: Passes, name: str, config: str | None) -> Encoding:
    encoding = _named(name, config)
    if passes.declared.bits == 8 and encoding.curve is None:
        equivalent = _ENCODED_EQUIVALENTS.get(encoding.space, "srgb_rec709_scene")
        passes.notes.append(
            f"'{name}' is a linear colour space, and an 8-bit file is seldom linear. "
            f"If it looks washed out, set --input-space to {equivalent}"
            + (', which OCIO calls "sRGB - Texture"' if "709" in equivalent else "")
        )
    return encoding


def _from_tags(declared: Declared, config: str | None, unknown_names: list[str]) -> Decision | None:
    """Return the encoding that a file's tags declare. Names that are not known go into `unknown_names`."""

    def looked_up(tags: Iterable[tuple[str, str]]) -> Decision | None:
        for tag, name in tags:
            if squeeze(name) not in _UNINFORMATIVE_NAMES:
                if encoding := _built_in(name) or _from_ocio(name, config):
                    return Decision(encoding, f"its {tag}, {name}")
                unknown_names.append(name)
        return None

    from_encoding = declared.encoding and Decision(declared.encoding, declared.by)
    return looked_up(declared.names) or from_encoding or looked_up(declared.fallbacks)


def _built_in(name: str) -> Encoding | None:
    if space := colour.space_named(name):
        return Encoding(space)
    return Encoding.of(*tag) if (tag := parse_interop_id(name)) else None


def _from_ocio(name: str, config: str | None) -> Encoding | None:
    from layerkit.display import ocio

    for source in filter(None, (config, ocio.BUILT_IN_CONFIG)):
        if space_name := ocio.space_called(name, source) or ocio.space_called(
            name.rpartition(":")[2], source
        ):
            return ocio.input_space(space_name, source)
    return None


def _from_config(passes: Passes, config: str) -> Decision | None:
    from layerkit.display import ocio

    name = ocio.ruled_space(os.path.abspath(passes.source), config) if passes.has_path else None
    by = "a file rule"
    if not name and not passes.declared.bits:
        name, by = ocio.space_called("scene_linear", config), "the role scene_linear"
    if not name:
        return None
    return Decision(
        ocio.input_space(name, config), f"{by} of {config}, {name}", not ocio.knows_primaries(config)
    )


def _linearise(passes: Passes, name: str, curve: Curve | None) -> None:
    """Decode a pass's unpremultiplied colours with `curve`, and multiply them by alpha.

    Light that exceeds a pixel's alpha, as in a flame, cannot be divided by that alpha.
    """
    alpha, image = passes.planes[name].get("A"), passes.take(name)
    cover = np.float32(1) if alpha is None else np.nan_to_num(alpha.astype(np.float32)).clip(0, 1)[..., None]
    if alpha is not None and not passes.declared.straight:
        cover = np.maximum(cover, image.max(2, keepdims=True)) if passes.declared.bits else cover
        cover = np.where(cover > 1e-6, cover, np.float32(1))
        image /= cover
    with np.errstate(over="ignore"):
        image = np.asarray(curve(image) if curve else image, np.float32) * cover
    passes.planes[name].update(R=image[..., 0], G=image[..., 1], B=image[..., 2])
