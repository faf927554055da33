"""Encodes the page's images as data URLs. The shader web/mix.frag decodes them."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image as Pillow

from layerkit.filters.planes import Plane
from layerkit.io.framing import scaled
from layerkit.separation.catchers import channel_sum
from layerkit.tree import Image

STEPS_A_STOP = 48
"""The number of steps per stop in a light's stored level. One step is about one code value in the brightest
greys, however far the light is turned up."""
_QUALITIES, _MOST_LOSS = (92, 96, 99), 2.0
"""The JPEG qualities to try in turn, and the largest mean error that is accepted, in code values. A noisy
picture needs a higher quality."""
_USUAL_EFFORT, _LEVEL_EFFORT = {"quality": 30, "method": 3}, {"quality": 20, "method": 2}
"""How hard lossless WebP tries. The second takes two thirds of the time. It makes a light's level only 3 %
larger, but other images up to a quarter."""


def halved(image: Image) -> Image:
    return scaled(image, tuple(-(-side // 2) for side in image.shape[:2]))


def picture_url(codes: Any) -> str:
    """Return a JPEG with full chroma. Lossy WebP is not used because it always halves the chroma."""
    for quality in _QUALITIES:
        # With `optimize`, Pillow fails on a picture so noisy that it outgrows a buffer of a fixed size.
        file = _file(codes, "JPEG", quality=quality, subsampling=0)
        if np.abs(np.asarray(Pillow.open(io.BytesIO(file)), np.int16) - codes).mean() <= _MOST_LOSS:
            break
    return _url(file, "jpeg")


def data_url(values: Any, lossless: bool = True) -> str:
    """Return the data URL of a three-channel image whose values run from 0 to 1."""
    codes = (values.clip(0, 1) * 255 + 0.5).astype(np.uint8)
    return _exact_url(codes) if lossless else picture_url(codes)


def light_urls(light: Image, floor: float, smear: Plane) -> dict[str, str]:
    """Return the data URLs of a light group's level and of its colour.

    The level is log2(1 + (R + G + B) / `floor`), stored in two bytes. It is therefore as precise in dim light
    as in bright light, and light that is too dim ever to be seen takes no space. The colour is stored at half
    size, as the square roots of the red fraction and the blue fraction. The third channel of that image
    holds the group's `smear`, from 0 to 1.
    """
    light = (np.maximum(light, 0) / floor).astype(np.float32, copy=False)
    level: Plane = np.log2(1 + np.minimum(channel_sum(light), np.float32(1e30)))
    high, low = np.divmod((level * STEPS_A_STOP + 0.5).astype(np.uint16), 256)
    small: Any = halved(np.minimum(light, np.float32(1e30)))
    mean_colour = small.mean((0, 1), float) / max(small.mean(dtype=float), 1e-30)
    # Pixels that have no light get the group's mean colour.
    small = small + (0.1 * mean_colour + 1e-9).astype(np.float32)
    roots = np.sqrt(small / channel_sum(small)[..., None])
    return {
        "level": _exact_url(np.dstack([high, low, 0 * low]).astype(np.uint8), _LEVEL_EFFORT),
        "colour": data_url(np.dstack([roots[..., [0, 2]], halved(smear[..., None])])),
    }


def _exact_url(codes: Any, effort: Mapping[str, int] = _USUAL_EFFORT) -> str:
    return _url(_file(codes, "WEBP", lossless=True, **effort), "webp")


def _file(codes: Any, form: str, **options: Any) -> bytes:
    stream = io.BytesIO()
    Pillow.fromarray(codes).save(stream, form, **options)
    return stream.getvalue()


def _url(file: bytes, form: str) -> str:
    return f"data:image/{form};base64,{base64.b64encode(file).decode()}"
