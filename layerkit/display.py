"""From linear display light to a display's code values. Nothing here tone-maps: it encodes and clips."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from layerkit.colour import P3, REC709, REC2020, ColourSpace, conversion
from layerkit.errors import LayerkitError
from layerkit.look import Display
from layerkit.support.kernels import exp2, for_bands, inline, kernel, least, log2, most
from layerkit.tree import Image

Codes = NDArray[np.uint8] | NDArray[np.uint16]

REFERENCE_WHITE = 203.0
"""cd/m² of the value 1 on an HDR display (ITU-R BT.2408)."""
SCENE_LINEAR = "scene-linear"
_SCENE_HEADROOM = 8.0  # About where a filmic view's shoulder ends.
_RUN = 2048
_SPACES = {"srgb": REC709, "p3": P3, "pq": REC2020, SCENE_LINEAR: REC709}
_ALIASES = {"display-p3": "p3", "displayp3": "p3", "rec2100-pq": "pq", "hdr": "pq"}
PQ_CONSTANTS = (2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128)
"""m1, m2, c1, c2 and c3 of SMPTE ST 2084."""


class Target(NamedTuple):
    """A display, with every default filled in."""

    name: str
    space: ColourSpace | None
    """The primaries of the code values, when they are known."""
    transfer: str
    """`srgb`, `pq`, `gamma2.2`, `gamma2.4`, or `unknown`."""
    headroom: float
    """The brightest value that can be shown; diffuse white is 1."""
    contrast: float
    ocio: bool = False
    """Whether OpenColorIO does the encoding."""


def target_of(display: Display) -> Target:
    """What `display` names: a built-in display or, failing that or given a view, one of the OCIO config."""
    name = display.name.casefold()
    name = _ALIASES.get(name, name)
    through_ocio = name not in _SPACES or display.view is not None
    if through_ocio:
        from layerkit import ocio

        name, space, transfer = ocio.describe(display)
    else:
        space, transfer = _SPACES[name], "pq" if name == "pq" else "srgb"
    if display.peak is not None or transfer == "pq":
        if transfer != "pq" and name != SCENE_LINEAR:
            raise LayerkitError(
                f"the display '{name}' is not HDR, so it has no peak. Choose the display 'pq'"
            )
        headroom = (display.peak or 1000.0) / REFERENCE_WHITE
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
    """Linear light (white is 1) as 8 or 16-bit code values, sRGB by default.

    With `alpha`, the image is taken as premultiplied, and the result is RGBA with straight alpha.
    """
    image = np.require(image, np.float32, ["C", "W"])
    if image.ndim != 3 or image.shape[2] != 3:
        raise LayerkitError(f"expected an image of height x width x 3, got the shape {image.shape}")
    encoder = Encoder(display or Display(), colour_space, image.shape[:2], alpha, bits)
    for_bands(len(image), lambda start, stop: encoder.put(image[start:stop], start))
    return encoder.codes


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
            from layerkit import ocio

            self._signal = ocio.encoder(display, space)
        elif target.transfer == "pq":
            matrix, peak = conversion(space, REC2020).T * REFERENCE_WHITE, target.headroom * REFERENCE_WHITE
            self._signal = lambda rows: pq_signal((rows @ matrix).clip(0, peak)).astype(np.float32)
        else:
            self._matrix = conversion(space, target.space).astype(np.float32)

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
        elif not np.array_equal(self._matrix, _IDENTITY):
            rows = rows @ self._matrix.T
        first = start * rows[0].size if self._dither else -1
        _quantise(colour.reshape(-1), rows.reshape(-1), self._signal is None, self._top, first)
        if colour is not out:
            out[..., :3] = colour


_IDENTITY = np.eye(3, dtype=np.float32)


def srgb_to_linear(signal: NDArray[Any]) -> NDArray[Any]:
    """The inverse of the sRGB encoding (IEC 61966-2-1), for signals from 0 to 1."""
    return np.where(signal <= 0.04045, signal / 12.92, ((np.maximum(signal, 0) + 0.055) / 1.055) ** 2.4)


def pq_signal(nits: NDArray[Any]) -> NDArray[Any]:
    m1, m2, c1, c2, c3 = PQ_CONSTANTS
    y = (np.nan_to_num(nits) / 1e4) ** m1
    return ((c1 + c2 * y) / (1 + c3 * y)) ** m2


def pq_to_nits(signal: NDArray[Any]) -> NDArray[Any]:
    m1, m2, c1, c2, c3 = PQ_CONSTANTS
    e = np.clip(signal, 0, 1) ** (1 / m2)
    return 1e4 * (np.maximum(e - c1, 0) / (c2 - c3 * e)) ** (1 / m1)


@inline
def _triangular_noise(index: int) -> Any:
    """Noise from -1 to 1 that depends on the place alone, so every run and every frame has the same."""
    h = np.uint32(np.uint32(index) * np.uint32(0x9E3779B1))
    h = np.uint32(np.uint32(h ^ np.uint32(h >> np.uint32(15))) * np.uint32(0x85EBCA6B))
    h = np.uint32(np.uint32(h ^ np.uint32(h >> np.uint32(13))) * np.uint32(0xC2B2AE35))
    h = np.uint32(h ^ np.uint32(h >> np.uint32(16)))
    return (
        np.float32(np.int32(h & np.uint32(0xFFFF))) - np.float32(np.int32(h >> np.uint32(16)))
    ) / np.float32(65536)


@kernel
def _quantise(out: Codes, values: Image, to_srgb: bool, top: np.float32, first: int) -> None:
    """`first` is the place of the first value in the picture, for dither; -1 for none."""
    zero, half, one = np.float32(0), np.float32(0.5), np.float32(1)
    signal = np.empty(_RUN, np.float32)
    for start in range(0, out.size, _RUN):  # Several short loops keep a processor busier than one long one.
        codes, run = out[start : start + _RUN], values[start : start + _RUN]
        for i in range(run.size):
            v = least(most(run[i], zero), one)  # NaN becomes 0.
            signal[i] = log2(v) * np.float32(1 / 2.4) if to_srgb else v
        for i in range(run.size if to_srgb else 0):
            curved, straight = np.float32(1.055) * exp2(signal[i]) - np.float32(0.055), most(run[i], zero)
            signal[i] = curved if straight > np.float32(0.0031308) else straight * np.float32(12.92)
        for i in range(run.size):
            code = signal[i] * top
            if first >= 0:  # The noise fades out at black and white, which stay clean.
                code += _triangular_noise(first + start + i) * min(one, code, top - code)
            codes[i] = np.int32(code + half)
