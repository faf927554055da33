"""The page's images, as data URLs. web/mix.frag decodes them."""

import base64
import io
from typing import Any

import numpy as np
from PIL import Image as Pillow

from layerkit.filters.planes import Plane
from layerkit.filters.reduced import resized
from layerkit.io.framing import framed
from layerkit.tree import Image, Metadata

STEPS_A_STOP = 48
"""One step is about one code of the brightest greys, however far a light is turned up."""
_QUALITIES, _MOST_LOSS = (92, 96, 99), 2.0  # The loss is the mean, in codes. Noise needs a higher quality.


class Fitter:
    """Brings any image of a tree to the page's picture: framed, and no longer than `side`."""

    def __init__(self, metadata: Metadata, shape: tuple[int, int], side: int) -> None:
        self._metadata, whole = metadata, framed(np.ones(shape, np.float32), metadata).shape
        scale = min(side / max(whole), 1)
        self.shape = tuple(max(round(length * scale), 1) for length in whole)

    def __call__(self, image: Image) -> Image:
        return scaled(framed(image, self._metadata), self.shape)


def scaled(image: Image, shape: tuple[int, ...]) -> Image:
    if image.shape[:2] == shape:
        return image
    return np.dstack([resized(np.ascontiguousarray(plane), shape) for plane in np.moveaxis(image, 2, 0)])


def halved(image: Image) -> Image:
    return scaled(image, tuple(-(-side // 2) for side in image.shape[:2]))


def picture_url(codes: Any) -> str:
    """Return a JPEG with all its chroma, which WebP would halve."""
    for quality in _QUALITIES:
        file = _file(codes, "JPEG", quality=quality, subsampling=0, optimize=True)
        if np.abs(np.asarray(Pillow.open(io.BytesIO(file)), np.int16) - codes).mean() <= _MOST_LOSS:
            break
    return _url(file, "jpeg")


def data_url(values: Any, lossless: bool = True) -> str:
    """Return an image of three channels, whose values run from 0 to 1."""
    codes = (values.clip(0, 1) * 255 + 0.5).astype(np.uint8)
    return _exact_url(codes) if lossless else picture_url(codes)


def light_urls(light: Image, floor: float) -> dict[str, str]:
    """Return a group's level and its colour.

    The level is the stops of 1 + the channels' sum over `floor`, in two bytes. So it is as fine in dim light
    as in bright, and light that can never be seen takes no room. The colour, at half the size, is the roots
    of the parts of red and of blue.
    """
    light = (np.maximum(light, 0) / floor).astype(np.float32)
    level: Plane = np.log2(1 + np.minimum(light.sum(2), np.float32(1e30)))
    high, low = np.divmod((level * STEPS_A_STOP + 0.5).astype(np.uint16), 256)
    small: Any = halved(np.minimum(light, np.float32(1e30)))
    usual = small.mean((0, 1), float) / max(small.mean(dtype=float), 1e-30)
    small = small + (0.1 * usual + 1e-9).astype(
        np.float32
    )  # Where there is no light, its colour is the usual.
    roots = np.sqrt(small / small.sum(2, keepdims=True))
    return {
        "level": _exact_url(np.dstack([high, low, 0 * low]).astype(np.uint8)),
        "colour": data_url(roots[..., [0, 2, 1]] * (1, 1, 0)),
    }


def _exact_url(codes: Any) -> str:
    return _url(_file(codes, "WEBP", lossless=True, quality=30, method=3), "webp")


def _file(codes: Any, form: str, **options: Any) -> bytes:
    stream = io.BytesIO()
    Pillow.fromarray(codes).save(stream, form, **options)
    return stream.getvalue()


def _url(file: bytes, form: str) -> str:
    return f"data:image/{form};base64,{base64.b64encode(file).decode()}"
