"""Writes a picture as PNG, JPEG, TIFF or EXR, tagged with its colour space."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from layerkit.display.encoding import SCENE_LINEAR, Codes, encode, target_of
from layerkit.display.transfer_functions import HDR_TRANSFERS
from layerkit.errors import LayerkitError
from layerkit.filters.planes import Plane
from layerkit.io.files import FilePath, is_lut, is_movie, replacing
from layerkit.io.formats.exr import write_exr
from layerkit.io.formats.gain_map import OFFSET, gain_map_jpeg
from layerkit.io.formats.icc import make_profile
from layerkit.io.formats.jpeg import LONGEST_SIDE, jpeg_bytes
from layerkit.io.formats.layer_exr import rgb_channels
from layerkit.io.formats.png import label_chunks, png_tags, write_png
from layerkit.io.formats.tiff import write_tiff
from layerkit.io.framing import framed
from layerkit.io.labels import Labels
from layerkit.look import Display
from layerkit.tree import Image, LayerTree, Metadata

_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF", ".exr": "EXR"}
PICTURE_SUFFIXES = tuple(_FORMATS)
_DEPTHS = {"PNG": (8, 16), "JPEG": (8,), "TIFF": (8, 16), "EXR": (32, 16)}
_UNLABELLED = Labels()
_PROFILE_NAMES = {"srgb": "sRGB", "p3": "Display P3"}


def check_output(
    path: FilePath, display: Display | None = None, bits: int | None = None, passes: bool = False
) -> tuple[str, int]:
    """Return the format and depth that `path` will get. Call it before long work, to fail early."""
    form = _FORMATS.get(Path(path).suffix.casefold())
    if is_movie(path):
        raise LayerkitError(f"{path}: a movie needs a sequence, such as shot.####.exr, or a look with fades")
    if is_lut(path):
        raise LayerkitError(f"{path}: only `layerkit compose`, and `layerkit.export` in Python, write a LUT")
    if form is None:
        raise LayerkitError(f"{path}: the name must end in .png, .jpg, .tif or .exr, which picks the format")
    target, depths = target_of(display or Display()), _DEPTHS[form]
    if form != "EXR" and (passes or target.name == SCENE_LINEAR):
        raise LayerkitError(
            f"{path}: {'passes need' if passes else 'scene-linear output needs'} an .exr file"
        )
    if target.transfer in HDR_TRANSFERS and form != "EXR":
        if form != "PNG":
            raise LayerkitError(
                f"{path}: only PNG can be tagged as {target.transfer.upper()}; write a .png, or a linear .exr"
            )
        form, depths = "PNG", (16,)
    if bits is not None and bits not in depths:
        raise LayerkitError(f"{path}: can have {' or '.join(map(str, sorted(depths)))} bits, not {bits}")
    return form, bits or depths[0]


def write(
    path: FilePath,
    image: ArrayLike,
    *,
    metadata: Metadata | None = None,
    alpha: ArrayLike | None = None,
    display: Display | None = None,
    bits: int | None = None,
    passes: Mapping[str, Image] | None = None,
    hdr: Image | None = None,
) -> None:
    """Write an image of linear light, with white at 1.

    Pass the `metadata` and `alpha` of the tree that the image was composed from.

    PNG, JPEG and TIFF are encoded for `display`, and show the display window with square pixels. EXR is
    linear and unclipped, keeps the windows and attributes, and can hold `passes`, such as those from
    `compose_leaves`. A JPEG can hold a gain map, which is computed from `hdr`: the same picture with more
    headroom.

    An image of uint8 or uint16, such as one from `picture` or `encode`, holds code values and is written
    unchanged.
    """
    if isinstance(image, LayerTree):
        raise LayerkitError(f"{path}: a tree is not a picture. Compose it first, or use layerkit.write_tree")
    if (
        isinstance(image, np.ndarray)
        and image.dtype in (np.uint8, np.uint16)
        and image.shape[2:] in ((3,), (4,))
    ):
        write_codes(path, image, display, Labels.of(metadata or Metadata()))
        return
    form, bits = check_output(path, display, bits, bool(passes))
    metadata = metadata or Metadata()
    if hdr is not None:
        check_gain_map(path, display)
    picture = np.asarray(image, np.float32)
    picture = np.repeat(picture[..., None], 3, 2) if picture.ndim == 2 else picture
    coverage = None if alpha is None else np.asarray(alpha, np.float32)
    if picture.ndim != 3 or picture.shape[2] != 3 or not picture.size:
        raise LayerkitError(f"{path}: expected an image of height x width x 3, got the shape {picture.shape}")
    if coverage is not None and coverage.shape != picture.shape[:2]:
        raise LayerkitError(f"{path}: alpha has the shape {coverage.shape}, but the image {picture.shape}")
    if form == "EXR":
        write_linear(path, picture, metadata, coverage, bits, passes)
        return
    if coverage is not None and (form == "JPEG" or coverage.min() >= 1):
        coverage = None
    picture = framed(picture, metadata, path)
    coverage = None if coverage is None else framed(coverage, metadata, path)
    codes = encode(picture, display, colour_space=metadata.colour_space, alpha=coverage, bits=bits)
    stops = None if hdr is None else _gained_stops(picture, framed(hdr, metadata, path), metadata)
    write_codes(path, codes, display, Labels.of(metadata), stops)


def check_gain_map(path: FilePath, display: Display | None) -> None:
    if _FORMATS.get(Path(path).suffix.casefold()) != "JPEG":
        raise LayerkitError(f"{path}: a gain map needs a .jpg file")
    if (target := target_of(display or Display())).ocio or target.transfer != "srgb":
        raise LayerkitError(f"{path}: a gain map needs the display srgb or p3, and no OCIO view")


def _gained_stops(picture: Image, hdr: Image, metadata: Metadata) -> Plane:
    """Return how many stops brighter the HDR rendition is than the picture, at each pixel."""
    weights = np.array(metadata.luminance_weights, np.float32)
    low, high = (
        np.maximum(image @ weights, 0) + np.float32(OFFSET) for image in (np.minimum(picture, 1), hdr)
    )
    return np.log2(high / low)


def write_linear(
    path: FilePath,
    picture: Image,
    metadata: Metadata,
    alpha: Image | None,
    bits: int,
    passes: Mapping[str, Image] | None,
    more: Mapping[str, Plane] | None = None,
    attributes: Mapping[str, str] | None = None,
) -> None:
    """Write a picture as EXR, with its leaves' `passes`, and any `more` channels."""
    images = {"": picture} | {f"compressed.{name}": layer for name, layer in (passes or {}).items()}
    channels = {**(more or {}), **rgb_channels(images, half=bits == 16)}
    if alpha is not None:
        channels["A"] = alpha.astype(f"float{bits}")
    # Compressed light has no physical unit, so the white luminance is not written.
    write_exr(path, channels, replace(metadata, white_luminance=None), attributes)


def write_codes(
    path: FilePath,
    codes: Codes,
    display: Display | None = None,
    labels: Labels = _UNLABELLED,
    gained_stops: Plane | None = None,
) -> None:
    """Write RGB or RGBA code values that are already encoded for `display`."""
    form, _ = check_output(path, display, 8 * codes.itemsize)
    target = target_of(display or Display())
    if form == "EXR":
        raise LayerkitError(f"{path}: this picture is for a display; write it as .png, .jpg or .tif")
    if form == "JPEG" and max(codes.shape) > LONGEST_SIDE:
        raise LayerkitError(f"{path}: JPEG holds at most {LONGEST_SIDE} pixels a side")
    name = _PROFILE_NAMES.get(target.name, target.name)
    profile = make_profile(name, target.space, target.transfer) if target.space else None
    with replacing(path) as temporary:
        if form == "PNG":
            with temporary.open("wb") as file:
                write_png(
                    file, codes, [*png_tags(target, profile).items(), *label_chunks(labels, codes.shape)]
                )
        elif gained_stops is not None:
            temporary.write_bytes(gain_map_jpeg(codes, gained_stops, profile, labels))
        elif form == "JPEG":
            temporary.write_bytes(jpeg_bytes(codes, profile, labels, labels.xmp(codes.shape)))
        else:
            write_tiff(temporary, codes, profile, name, labels)
