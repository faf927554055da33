"""Encodes linear display light as a display's code values. It clips, but does no tone mapping."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.colour import P3, REC709, REC2020, ColourSpace, conversion
from layerkit.display.transfer_functions import HDR_TRANSFERS, REFERENCE_WHITE, pq_signal
from layerkit.errors import LayerkitError
from layerkit.look import Display
from layerkit.support.kernels import for_bands, inline, kernel, maximum, minimum
from layerkit.support.results import as_picture
from layerkit.tree import Image

Codes = NDArray[np.uint8] | NDArray[np.uint16]

SCENE_LINEAR = "scene-linear"
USUAL_PEAK = 1000.0
"""The default peak luminance of an HDR display, in cd/m²."""
_SCENE_HEADROOM = 8.0
"""The brightest scene-linear output, as a multiple of white. A filmic view's shoulder ends at about this
value."""
_SRGB = tuple(
    np.array(
        [-0.058513414, 0.12453703, 1.4558688, -1.1382081, 1.1773362, -0.86538979, 0.37633484, -0.071965843],
        "f",
    )
)
"""The sRGB curve as a polynomial in the fourth root of its input, lowest power first. It is accurate to 1e-6.
"""
_SPACES = {"srgb": REC709, "p3": P3, "pq": REC2020, SCENE_LINEAR: REC709}
_ALIASES = {"display-p3": "p3", "displayp3": "p3", "rec2100-pq": "pq", "hdr": "pq"}
_OUTLINE = 3
"""Denoisers and lossy files leak light this many pixels beyond a surface. Such light does not count as a
glow."""
_GLOW_PIXELS = 2e-4
"""A glow must cover more than this fraction of the picture, so that a few stray pixels do not count."""


class Target(NamedTuple):
    """A display, with every default filled in."""

    name: str
    space: ColourSpace | None
    """The primaries of the code values, when they are known."""
    transfer: str
    """`srgb`, `pq`, `hlg`, `gamma2.2` and the like, or `unknown`."""
    headroom: float
    """The brightest value that can be shown; diffuse white is 1."""
    contrast: float
    ocio: bool = False
    """Whether OpenColorIO does the encoding."""


def target_of(display: Display) -> Target:
    """Return the built-in display of this name.

    If there is none, or if a view or a look is given, return the display from the OCIO config.
    """
    name = display.name.casefold()
    name = _ALIASES.get(name, name)
    through_ocio = name not in _SPACES or display.view is not None or display.look is not None
    if through_ocio:
        from layerkit.display import ocio

        name, space, transfer = ocio.describe(display)
    else:
        space, transfer = _SPACES[name], "pq" if name == "pq" else "srgb"
    if display.peak is not None or transfer in HDR_TRANSFERS:
        if transfer not in HDR_TRANSFERS and name != SCENE_LINEAR:
            raise LayerkitError(
                f"the display '{name}' is not HDR, so it has no peak. Choose the display 'pq'"
            )
        headroom = (display.peak or USUAL_PEAK) / REFERENCE_WHITE
    else:
        headroom = _SCENE_HEADROOM if name == SCENE_LINEAR else 1.0
    return Target(name, space, transfer, headroom, display.contrast or 100.0 * headroom**2, through_ocio)


def encode(
    image: Image,
    display: Display | None = None,
    *,
    colour_space: ColourSpace = REC709,
    alpha: Image | None = None,
    bits: int = 8,
) -> Codes:
    """Encode linear light (white is 1) as 8 or 16-bit code values, sRGB by default.

    With `alpha`, the image is taken as premultiplied, and the result is RGBA with straight alpha. If the
    image has light where alpha is zero, as a flame does, alpha is raised so that this light is kept.
    """
    image = np.require(image, np.float32, ["C", "W"])
    if image.ndim != 3 or image.shape[2] != 3:
        raise LayerkitError(f"expected an image of height x width x 3, got the shape {image.shape}")
    glowing = alpha is not None and glows(image, alpha)
    encoder = Encoder(display or Display(), colour_space, image.shape[:2], None if glowing else alpha, bits)
    for_bands(len(image), lambda start, stop: encoder.put(image[start:stop], start))
    codes = _covering(encoder.codes, alpha) if glowing and alpha is not None else encoder.codes
    return as_picture(codes, display=display)


def glows(image: Image, alpha: Image) -> bool:
    """Return whether the image has light that is far too bright for its alpha, as a flame has.

    The image is premultiplied, and white is 1.
    """
    around, reach = np.pad(alpha < 0.25, _OUTLINE, constant_values=True), 2 * _OUTLINE
    faint = (
        around[reach:, reach:] & around[:-reach, :-reach] & around[reach:, :-reach] & around[:-reach, reach:]
    )
    faint &= alpha < 0.25
    lit = image[faint].max(1, initial=0) > 4 * alpha[faint] + 0.01
    return bool(lit.sum() > _GLOW_PIXELS * alpha.size)


def _covering(over_black: Codes, alpha: Image) -> Codes:
    """Return straight RGBA that shows these code values over black. Alpha is raised where that needs it."""
    top = np.iinfo(over_black.dtype).max
    cover = np.maximum(np.rint(alpha.clip(0, 1) * top), over_black.max(2))[..., None]
    codes: Any = np.dstack([np.rint(over_black * (top / np.maximum(cover, 1))), cover])
    return codes.astype(over_black.dtype)


class Encoder:
    """Fills `codes` a band at a time, so that the compositor can encode rows while they are in the cache."""

    def __init__(
        self, display: Display, space: ColourSpace, shape: tuple[int, ...], alpha: Image | None, bits: int
    ) -> None:
        if bits not in (8, 16):
            raise LayerkitError(f"a picture has 8 or 16 bits, not {bits}")
        self.codes: Any = np.empty((*shape, 3 if alpha is None else 4), f"uint{bits}")
        self._alpha, self._top, self._dither = alpha, np.float32(2**bits - 1), display.dither
        self._matrix = np.eye(3, dtype=np.float32)
        self._signal: Callable[[Image], Image] | None = None
        target = target_of(display)
        if target.ocio:
            from layerkit.display import ocio

            self._signal = ocio.encoder(display, space)
        elif target.transfer == "pq":
            matrix, peak = conversion(space, REC2020).T * REFERENCE_WHITE, target.headroom * REFERENCE_WHITE
            self._signal = lambda rows: pq_signal((rows @ matrix).clip(0, peak)).astype(np.float32)
        else:
            self._matrix = conversion(space, target.space).astype(np.float32)
        self._converts = not np.array_equal(self._matrix, np.eye(3))

    def put(self, rows: Image, start: int) -> None:
        """Encode the rows that begin at `start`."""
        out = colour = self.codes[start : start + len(rows)]
        if self._alpha is not None:
            alpha = self._alpha[start : start + len(rows)].clip(0, 1)
            rows = rows / np.where(alpha > 1e-6, alpha, 1).astype(np.float32)[..., None]
            out[..., 3] = alpha * self._top + 0.5
            colour = np.empty(rows.shape, out.dtype)
        if self._signal:
            rows = self._signal(rows)
        elif self._converts:
            rows = rows @ self._matrix.T
        first = start * rows[0].size if self._dither else -1
        _quantise(colour.reshape(-1), rows.reshape(-1), self._signal is None, self._top, first)
        if colour is not out:
            out[..., :3] = colour


@inline
def _triangular_noise(index: int) -> Any:
    """Return noise from -1 to 1. It depends only on the index, so it is the same in every run and frame."""
    h = np.uint32(np.uint32(index) * np.uint32(0x9E3779B1))
    h = np.uint32(np.uint32(h ^ np.uint32(h >> np.uint32(15))) * np.uint32(0x85EBCA6B))
    h = np.uint32(np.uint32(h ^ np.uint32(h >> np.uint32(13))) * np.uint32(0xC2B2AE35))
    h = np.uint32(h ^ np.uint32(h >> np.uint32(16)))
    return (
        np.float32(np.int32(h & np.uint32(0xFFFF))) - np.float32(np.int32(h >> np.uint32(16)))
    ) / np.float32(65536)


@inline
def _srgb(value: Any) -> Any:
    t = np.sqrt(np.sqrt(value))
    high = _SRGB[4] + t * (_SRGB[5] + t * (_SRGB[6] + t * _SRGB[7]))
    curved = _SRGB[0] + t * (_SRGB[1] + t * (_SRGB[2] + t * (_SRGB[3] + t * high)))
    return curved if value > np.float32(0.0031308) else value * np.float32(12.92)


@kernel
def _quantise(out: Codes, values: Image, to_srgb: bool, top: np.float32, first: int) -> None:
    """Round values to code values.

    `first` is the index of the first value in the whole picture, which seeds the dither. -1 means no dither.
    """
    for i in range(out.size):
        value = minimum(maximum(values[i], np.float32(0)), np.float32(1))  # NaN becomes 0.
        code = (_srgb(value) if to_srgb else value) * top
        if first >= 0:  # The noise fades out at black and white, which stay clean.
            code += _triangular_noise(first + i) * minimum(minimum(code, top - code), np.float32(1))
        out[i] = np.int32(code + np.float32(0.5))
