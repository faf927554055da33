"""PFM, TIFF, PNG and JPEG in, through OpenImageIO: upright, premultiplied and linear."""

from pathlib import Path
from typing import Any

import numpy as np

from layerkit import colour
from layerkit.display import REFERENCE_WHITE, pq_to_nits, srgb_to_linear
from layerkit.errors import LayerkitError
from layerkit.io.files import FilePath, check_size
from layerkit.io.formats.icc import Curve, parse_profile
from layerkit.io.passes import Passes
from layerkit.tree import Metadata

_MAGICS = {
    b"\x89PNG": "png",
    b"\xff\xd8\xff": "jpeg",
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "tiff"),
    **dict.fromkeys((b"PF", b"Pf"), "pfm"),
}
CICP_PRIMARIES = {1: colour.REC709, 9: colour.REC2020, 12: colour.P3}
CICP_TRANSFERS = {"srgb": 13, "pq": 16, "gamma2.2": 4}
"""Code points of ITU-T H.273."""


def raster_format(start: bytes) -> str | None:
    return next((name for magic, name in _MAGICS.items() if start.startswith(magic)), None)


def read_raster(path: FilePath, form: str, decode: bool = True) -> Passes:
    """Floats are linear as stored. With `decode`, integers are decoded by their tags, or as sRGB."""
    pixels, spec = _load(path, form)
    pixels = pixels.reshape(spec.height, spec.width, -1)[..., :4]
    has_alpha = pixels.shape[2] in (2, 4) and spec.alpha_channel != -1
    pixels = pixels if has_alpha or pixels.shape[2] != 4 else pixels[..., :3]
    space, curve, white = _encoding(spec, pixels.dtype.kind == "f")
    colours = slice(0, pixels.shape[2] - has_alpha)
    straight = bool(spec.getattribute("oiio:UnassociatedAlpha")) or form == "png"
    linear = pixels.astype(np.float32)
    if pixels.dtype.kind != "f":
        linear /= np.iinfo(pixels.dtype).max
    if curve and decode:
        if has_alpha and not straight:
            linear[..., colours] /= np.maximum(linear[..., -1:], 1e-6)
            linear[..., colours], straight = curve(linear[..., colours].clip(0, 1)), True
        else:
            linear[..., colours] = curve(np.linspace(0, 1, np.iinfo(pixels.dtype).max + 1)).astype("f")[
                pixels[..., colours]
            ]
    if has_alpha and straight:
        linear[..., colours] *= linear[..., -1:]
    upright = _upright(linear, spec.getattribute("Orientation") or 1)
    return Passes.of_image(str(path), upright, Metadata(space, white), form.upper())


def _load(path: FilePath, form: str) -> tuple[Any, Any]:
    import OpenImageIO as oiio

    config = oiio.ImageSpec()
    config.attribute("oiio:UnassociatedAlpha", 1)
    oiio.attribute("imageinput:strict", 1)
    oiio.attribute("limits:imagesize_MB", 0)
    file = oiio.ImageInput.open(str(Path(path).absolute()), config)
    if not file:
        raise LayerkitError(f"{path}: is a damaged {form.upper()} file ({_first_line(oiio.geterror())})")
    try:
        spec = file.spec()
        check_size(path, spec.width, spec.height, spec.nchannels)
        stored = {"uint8": "uint8", "uint16": "uint16", "uint": "uint16"}.get(str(spec.format), "float")
        pixels = file.read_image(0, 0, 0, spec.nchannels, stored)
        if pixels is None or file.has_error:
            raise LayerkitError(f"{path}: is cut short or damaged ({_first_line(file.geterror())})")
    finally:
        file.close()
    return pixels, spec


def _first_line(text: str) -> str:
    return next(iter(text.splitlines()), "no cause given")


def _encoding(spec: Any, floating: bool) -> tuple[colour.ColourSpace, Curve | None, float | None]:
    """The primaries, the curve to linear, and the luminance of white if the encoding fixes one."""
    profile = spec.getattribute("ICCProfile")
    parsed = parse_profile(bytes(profile)) if profile is not None else None
    if floating:
        return parsed[0] if parsed else colour.REC709, None, None
    primaries, transfer, *_ = spec.getattribute("CICP") or (0, 0)
    if transfer == CICP_TRANSFERS["pq"]:
        space = CICP_PRIMARIES.get(primaries, colour.REC2020)
        return space, lambda signal: pq_to_nits(signal) / REFERENCE_WHITE, REFERENCE_WHITE
    if transfer == CICP_TRANSFERS["srgb"] and primaries in CICP_PRIMARIES:
        return CICP_PRIMARIES[primaries], srgb_to_linear, None
    return (*parsed, None) if parsed else (colour.REC709, srgb_to_linear, None)


def _upright(pixels: Any, orientation: int) -> Any:
    """Apply an EXIF orientation, 1 to 8."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    pixels = pixels[:, ::-1] if orientation in (2, 3, 6, 7) else pixels
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels
