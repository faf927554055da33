"""Converts one image in memory to NumPy, with what it says about its channels and its colour encoding."""

import sys
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import OpenEXR

from layerkit.colour import REC709
from layerkit.display.transfer_functions import Encoding
from layerkit.errors import LayerkitError
from layerkit.io.formats.raster_tags import from_profile
from layerkit.io.passes import Declared
from layerkit.io.planes import Plane, rec709_from_xyz

_MOST_UNNAMED = 4  # Channels that have no names can only be grey, grey and alpha, RGB or RGBA.
_PLAIN_PILLOW_MODES = ("L", "LA", "RGB", "RGBA", "F", "I", "I;16", "I;16L", "I;16B", "1")


class Array(NamedTuple):
    pixels: Plane
    """Height x width x channels. It may share its memory with the caller's image."""
    declared: Declared
    channels: tuple[str, ...] = ()
    """The names of the channels, if the image has them."""


def as_array(value: Any, what: str, notes: list[str], is_colour: bool = True) -> Array:
    """Return an array, a tensor, a Mitsuba bitmap or a Pillow image. An error calls it `what`.

    `is_colour` says whether a bitmap's X, Y and Z are a colour, and not a vector.
    """
    # Neither library is imported here. If the caller has not imported one, the value cannot come from it.
    if isinstance(value, getattr(sys.modules.get("PIL.Image"), "Image", ())):
        return _from_pillow(value, what, notes)
    if hasattr(value, "struct_") and hasattr(value, "srgb_gamma"):
        return _from_mitsuba(value, what, is_colour)
    pixels = _with_channels_last(_numbers(value, what), what)
    return Array(pixels, _declared_by_type(pixels))


def _declared_by_type(pixels: Plane) -> Declared:
    """Unsigned integers of 8 or 16 bits are code values with straight alpha, as those of a PNG are."""
    is_codes = pixels.dtype.kind == "u" and pixels.itemsize <= 2
    return Declared(bits=8 * pixels.itemsize, straight=True) if is_codes else Declared()


def _numbers(value: Any, what: str) -> Plane:
    kind = type(value).__name__
    if isinstance(value, str | bytes | PathLike):
        raise LayerkitError(f"{what} is a {kind}, not an array. To read files, give a list of their paths")
    if isinstance(value, OpenEXR.Channel):
        value = value.pixels
    try:
        if hasattr(value, "detach") and hasattr(value, "cpu"):  # PyTorch refuses NumPy a gradient or a GPU.
            value = value.detach().cpu()
            value = value.float() if "bfloat" in str(value.dtype) else value
        if hasattr(value, "__dlpack__") and not hasattr(value, "__array__"):
            value = np.from_dlpack(value)
        numbers = np.asarray(np.ma.filled(value, 0) if isinstance(value, np.ma.MaskedArray) else value)
    except (TypeError, ValueError, RuntimeError, BufferError) as error:
        raise LayerkitError(f"{what} is a {kind} that NumPy cannot convert: {error}") from None
    if not np.can_cast(numbers.dtype, np.float64, "same_kind"):
        found = f"holds {numbers.dtype}" if numbers.ndim else f"is a {kind}"
        raise LayerkitError(f"{what} {found}, but an image is an array of real numbers")
    return numbers


def _with_channels_last(numbers: Plane, what: str) -> Plane:
    shape = numbers.shape
    if len(shape) == 2 or (len(shape) == 3 and 0 < shape[2] <= _MOST_UNNAMED):
        return numbers if len(shape) == 3 else numbers[..., None]
    hint = ""
    if len(shape) == 4:
        hint = ". If it is a batch, give one of its images"
    elif len(shape) == 3 and shape[0] <= _MOST_UNNAMED:
        hint = ". If its channels come first, give np.moveaxis(array, 0, -1)"
    elif len(shape) == 3 and shape[2]:
        hint = (
            ". Split it into a dict of named passes. With Mitsuba, give the film's bitmap(), which has names"
        )
    raise LayerkitError(f"{what} has the shape {shape}, not height x width, with up to 4 channels last{hint}")


def _from_pillow(image: Any, what: str, notes: list[str]) -> Array:
    from PIL import ImageOps

    try:
        profile, image = image.info.get("icc_profile"), ImageOps.exif_transpose(image)
        if image.mode not in _PLAIN_PILLOW_MODES or "transparency" in image.info:
            image = image.convert("RGBA" if image.has_transparency_data else "RGB")
        pixels = _with_channels_last(np.asarray(image), what)
    except (OSError, ValueError) as error:
        raise LayerkitError(f"{what} is an image that Pillow cannot decode: {error}") from None
    by_type = _declared_by_type(pixels)
    tagged = from_profile(profile, notes) if profile else None
    return Array(pixels, tagged._replace(bits=by_type.bits, straight=True) if tagged else by_type)


def _from_mitsuba(bitmap: Any, what: str, is_colour: bool) -> Array:
    channels = tuple(field.name for field in bitmap.struct_())
    if "W" in channels:
        raise LayerkitError(
            f"{what} is a raw film, which is not yet divided by its weights. Give bitmap(raw=False)"
        )
    pixels = np.asarray(bitmap).reshape(bitmap.height(), bitmap.width(), len(channels))
    if is_colour and channels[:3] == ("X", "Y", "Z"):
        if bitmap.srgb_gamma() or pixels.dtype.kind != "f":
            return _from_mitsuba(bitmap.convert(bitmap.pixel_format(), bitmap.Float32, False), what, True)
        rgb = rec709_from_xyz([pixels[..., index] for index in range(3)])
        pixels, channels = np.dstack([*rgb.values(), pixels[..., 3:]]), (*rgb, *channels[3:])
    declared = _declared_by_type(pixels)._replace(straight=not bitmap.premultiplied_alpha())
    if bitmap.srgb_gamma() or declared.bits:
        encoding = Encoding.of(REC709, "srgb") if bitmap.srgb_gamma() else Encoding(REC709)
        declared = declared._replace(encoding=encoding, by="its srgb_gamma flag")
    return Array(pixels, declared, channels)
