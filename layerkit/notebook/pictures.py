"""Turns a picture into the PNG that `write` would save, at a size that suits a notebook."""

import base64
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from layerkit.display.encoding import SCENE_LINEAR, target_of
from layerkit.display.transfer_functions import HDR_TRANSFERS
from layerkit.io.framing import Fitter
from layerkit.io.writing import write
from layerkit.look import Display
from layerkit.tree import Image, Metadata

LONGEST_SIDE = 1920
"""In pixels. A notebook's file holds its pictures, so a larger one is scaled down."""


def can_show(pixels: Any, display: Display | None) -> bool:
    """Return whether an array is a picture for a display. Scene-linear light still needs a view transform."""
    is_scene_linear = pixels.dtype.kind == "f" and target_of(display or Display()).name == SCENE_LINEAR
    return pixels.ndim == 3 and pixels.size > 0 and not is_scene_linear


def png(
    pixels: Any,
    metadata: Metadata | None = None,
    alpha: Image | None = None,
    display: Display | None = None,
    side: int = LONGEST_SIDE,
) -> str:
    """Return linear light or code values as a PNG in base 64, which is tagged for the display."""
    metadata, display = metadata or Metadata(), display or Display()
    fit = Fitter(metadata, pixels.shape[:2], side)
    if pixels.dtype.kind == "u":
        pixels, display = _fitted_codes(pixels, fit, display)
    else:
        pixels, alpha = fit(pixels), None if alpha is None else fit(np.atleast_3d(alpha))[..., 0]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picture.png")
        write(path, pixels, metadata=Metadata(metadata.colour_space), alpha=alpha, display=display)
        return base64.b64encode(path.read_bytes()).decode()


def _fitted_codes(codes: Any, fit: Fitter, display: Display) -> tuple[Any, Display]:
    """Return code values at the notebook's size, with a depth and a display that a PNG can have."""
    values, target = codes.astype(np.float32), target_of(display)
    # Colours are weighted by their alpha while they are scaled, so that none bleeds from transparent pixels.
    weight = values[..., 3:] + 1 if codes.shape[2] == 4 else np.ones_like(values[..., :1])
    fitted = fit(values * weight) / np.maximum(fit(weight), 1)
    fitted[..., 3:] = fit(weight) - 1 if codes.shape[2] == 4 else 0
    codes = np.rint(fitted.clip(0)).astype(codes.dtype)
    if target.transfer in HDR_TRANSFERS and codes.dtype == np.uint8:
        codes = codes * np.uint16(257)
    return codes, Display() if target.name == SCENE_LINEAR else display
