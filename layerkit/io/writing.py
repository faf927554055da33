"""The one way out: a picture to PNG, JPEG, TIFF or EXR, tagged with its colour space."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from layerkit.colour import REC709
from layerkit.display import SCENE_LINEAR, Codes, Target, encode, target_of
from layerkit.errors import LayerkitError, warn
from layerkit.io.exr import write_exr
from layerkit.io.files import FilePath, check_size, replacing
from layerkit.io.icc import make_profile
from layerkit.io.layer_exr import rgb_channels
from layerkit.io.passes import pad
from layerkit.io.png import write_png
from layerkit.io.raster import CICP_PRIMARIES, CICP_TRANSFERS
from layerkit.look import Display
from layerkit.tree import Image, LayerTree, Metadata, Window

_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF", ".exr": "EXR"}
_DEPTHS = {"PNG": (8, 16), "JPEG": (8,), "TIFF": (8, 16), "EXR": (32, 16)}
_PROFILE_NAMES = {"srgb": "sRGB", "p3": "Display P3"}
_JPEG_SIDE = 65_500


def check_output(
    path: FilePath, display: Display | None = None, bits: int | None = None, passes: bool = False
) -> tuple[str, int]:
    """The format and depth that `path` will get. Call it before long work, to fail early."""
    form = _FORMATS.get(Path(path).suffix.casefold())
    if form is None:
        raise LayerkitError(f"{path}: the name must end in .png, .jpg, .tif or .exr, which picks the format")
    target, depths = target_of(display or Display()), _DEPTHS[form]
    if form != "EXR" and (passes or target.name == SCENE_LINEAR):
        raise LayerkitError(
            f"{path}: {'passes need' if passes else 'scene-linear output needs'} an .exr file"
        )
    if target.transfer == "pq" and form != "EXR":
        if form != "PNG":
            raise LayerkitError(f"{path}: only PNG can be tagged as PQ; write a .png, or a linear .exr")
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
) -> None:
    """Write linear light, white at 1. Give the `metadata` and `alpha` of the tree that it was composed from.

    PNG, JPEG and TIFF are encoded for `display` and show the display window with square pixels. EXR is linear
    and unclipped, keeps the windows and attributes, and can hold `passes`, as from `compose_leaves`.
    An image of uint8 or uint16, as from `picture` or `encode`, holds code values, and is written as it is.
    """
    if isinstance(image, LayerTree):
        raise LayerkitError(f"{path}: a tree is no picture: compose it first, or use layerkit.write_tree")
    if (
        isinstance(image, np.ndarray)
        and image.dtype in (np.uint8, np.uint16)
        and image.shape[2:] in ((3,), (4,))
    ):
        write_codes(path, image, display)
        return
    form, bits = check_output(path, display, bits, bool(passes))
    metadata = metadata or Metadata()
    picture = np.asarray(image, np.float32)
    picture = np.repeat(picture[..., None], 3, 2) if picture.ndim == 2 else picture
    coverage = None if alpha is None else np.asarray(alpha, np.float32)
    if picture.ndim != 3 or picture.shape[2] != 3 or not picture.size:
        raise LayerkitError(f"{path}: expected an image of height x width x 3, got the shape {picture.shape}")
    if coverage is not None and coverage.shape != picture.shape[:2]:
        raise LayerkitError(f"{path}: alpha has the shape {coverage.shape}, but the image {picture.shape}")
    if form == "EXR":
        images = {"": picture} | {f"compressed.{name}": layer for name, layer in (passes or {}).items()}
        channels = rgb_channels(images, half=bits == 16)
        if coverage is not None:
            channels["A"] = coverage.astype(f"float{bits}")
        write_exr(path, channels, replace(metadata, white_luminance=None))  # Compressed light has no unit.
        return
    if coverage is not None and (form == "JPEG" or coverage.min() >= 1):
        coverage = None
    picture = framed(picture, metadata, path)
    coverage = None if coverage is None else framed(coverage, metadata, path)
    codes = encode(picture, display, colour_space=metadata.colour_space, alpha=coverage, bits=bits)
    write_codes(path, codes, display)


def write_codes(path: FilePath, codes: Codes, display: Display | None = None) -> None:
    """Write RGB or RGBA code values that are already encoded for `display`."""
    form, _ = check_output(path, display, 8 * codes.itemsize)
    target = target_of(display or Display())
    if form == "EXR":
        raise LayerkitError(f"{path}: this picture is for a display; write it as .png, .jpg or .tif")
    if form == "JPEG" and max(codes.shape) > _JPEG_SIDE:
        raise LayerkitError(f"{path}: JPEG holds at most {_JPEG_SIDE} pixels a side")
    name = _PROFILE_NAMES.get(target.name, target.name)
    profile = make_profile(name, target.space, target.transfer) if target.space else None
    with replacing(path) as temporary:
        if form == "PNG":
            with temporary.open("wb") as file:
                write_png(file, codes, _png_tags(target, profile))
        elif form == "JPEG":
            from PIL import Image as Pillow

            Pillow.fromarray(codes[..., :3]).save(
                temporary, "JPEG", quality=95, subsampling=0, icc_profile=profile
            )
        else:
            _write_tiff(temporary, codes, profile, name)


def framed(image: Image, metadata: Metadata, path: FilePath = "the picture") -> Image:
    """The display window of an image, stretched to square pixels."""
    data = Window(*metadata.origin, image.shape[1], image.shape[0])
    frame, aspect = metadata.display_window or data, metadata.pixel_aspect
    axis, stretch = (1, aspect) if aspect >= 1 else (0, 1 / aspect)
    check_size(path, round(frame.width * stretch), frame.height)
    shown = pad(image, data, frame)
    if shown is not image and not shown.any() and image.any():
        warn(f"{path}: is empty, because the data window lies outside the display window")
    size = shown.shape[axis]
    if (stretched := round(size * stretch)) == size:
        return shown
    place = ((np.arange(stretched) + 0.5) * size / stretched - 0.5).clip(0, size - 1)
    part = (place % 1).astype(np.float32).reshape([-1 if i == axis else 1 for i in range(shown.ndim)])
    before, after = (shown.take(edge(place).astype(int), axis) for edge in (np.floor, np.ceil))
    return before + (after - before) * part


def _png_tags(target: Target, profile: bytes | None) -> dict[bytes, bytes]:
    if (target.space, target.transfer) == (REC709, "srgb"):
        return {b"sRGB": b"\1"}
    tags = {
        b"iTXt": b"Description\0\0\0\0\0Encoded for the display " + target.name.encode("utf-8", "replace")
    }
    primaries = next((code for code, space in CICP_PRIMARIES.items() if space == target.space), None)
    if primaries and target.transfer in CICP_TRANSFERS:
        tags[b"cICP"] = bytes([primaries, CICP_TRANSFERS[target.transfer], 0, 1])
    if profile:
        tags[b"iCCP"] = b"display\0\0" + zlib.compress(profile)
    return tags


def _write_tiff(path: Path, codes: Codes, profile: bytes | None, name: str) -> None:
    import OpenImageIO as oiio

    spec: Any = oiio.ImageSpec(codes.shape[1], codes.shape[0], codes.shape[2], str(codes.dtype))
    spec.attribute("compression", "zip:1")
    spec.attribute("oiio:UnassociatedAlpha", 1)
    spec.attribute("ImageDescription", f"Encoded for the display {name}")
    if profile:
        spec.attribute(
            "ICCProfile", oiio.TypeDesc(f"uint8[{len(profile)}]"), np.frombuffer(profile, np.uint8)
        )
    file: Any = oiio.ImageOutput.create("tiff")
    if not (file.open(str(path), spec) and file.write_image(codes) and file.close()):
        raise OSError(file.geterror())
