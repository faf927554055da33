"""The pictures that a user would get from other tools, which use only the beauty. Each is 8-bit sRGB."""

import os
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import PyOpenColorIO as ocio
from PIL import Image

import layerkit
from layerkit.support.roots import find_root

LUMINANCE = (0.2126, 0.7152, 0.0722)
BRACKET_STOPS = (-2.5, 0.0, 1.5)
CONTRAST_LOOK = "AgX - Medium High Contrast"
EDGE_STOPS, AREA_SIZE = 1.2, 1 / 80
"""A local exposure evens out areas of this fraction of the image, and does not cross edges of these stops."""
EVENING, SATURATION = 0.3, 1.15
"""The fraction of the areas' contrast that it removes, and the factor for colour, as in a photo editor."""


def blender_config() -> Path | None:
    """Return the path of Blender's OCIO config, which holds AgX, or None if it is not found.

    LAYERKIT_BLENDER must name a Python that has the bpy package.
    """
    if not (python := os.environ.get("LAYERKIT_BLENDER")):
        return None
    return next(
        Path(python).parent.parent.glob("lib/*/site-packages/bpy/*/datafiles/color*/config.ocio"), None
    )


def required_config() -> Path:
    if not (path := blender_config()):
        raise SystemExit("AgX comes with Blender. Set LAYERKIT_BLENDER to a Python that has the bpy package")
    return path


def exposed(beauty: np.ndarray) -> np.ndarray:
    """Expose the beauty so that its mean log luminance is middle grey.

    The darkest 5% and the brightest 2% of the pixels are left out of the mean.
    """
    luminance = beauty.clip(0) @ LUMINANCE
    stops = np.sort(np.log2(luminance[luminance > 0]))
    middle = stops[round(0.05 * len(stops)) : round(0.98 * len(stops))].mean()
    return (beauty.clip(0) * (0.18 / 2**middle)).astype(np.float32)


@cache
def _processor(view: str, look: str) -> ocio.CPUProcessor:
    viewing = ocio.LegacyViewingPipeline()
    viewing.setDisplayViewTransform(ocio.DisplayViewTransform("Linear Rec.709", "sRGB", view))
    viewing.setLooksOverrideEnabled(bool(look))
    viewing.setLooksOverride(look)
    return viewing.getProcessor(ocio.Config.CreateFromFile(str(required_config()))).getDefaultCPUProcessor()


def as_lit(beauty: np.ndarray, view: str = "AgX", look: str = "") -> np.ndarray:
    """Apply one of Blender's views at exposure 0. AgX gives the picture that the artist was looking at."""
    pixels = np.ascontiguousarray(beauty.clip(0), np.float32)
    _processor(view, look).applyRGB(pixels)
    return _codes(pixels)


def agx(beauty: np.ndarray, stops: float = 0.0) -> np.ndarray:
    """Apply AgX at an automatic exposure, raised by `stops`."""
    return as_lit(exposed(beauty) * np.float32(2**stops))


def equally_bright(beauty: np.ndarray, picture: np.ndarray, view: str = "AgX", look: str = "") -> np.ndarray:
    """Apply a view at the exposure that matches the mean of `picture`, since judges favour brighter ones."""
    wanted, subsampled = (picture @ LUMINANCE).mean(), beauty[::4, ::4]
    stops = find_root(
        lambda stops: (as_lit(subsampled * 2**stops, view, look) @ LUMINANCE).mean() - wanted, -24, 24, 0.01
    )
    return as_lit(beauty * 2**stops, view, look)


def evened_out(beauty: np.ndarray) -> np.ndarray:
    """Return the beauty with its large areas brought nearer to one level, and with a little more colour."""
    import cv2

    grey = (exposed(beauty) @ LUMINANCE)[..., None]
    stops = np.log2(grey + 1e-3 * np.median(grey) + 1e-9).astype(np.float32)
    areas = cv2.bilateralFilter(stops, -1, EDGE_STOPS, AREA_SIZE * max(stops.shape))[..., None]
    return (grey + SATURATION * (exposed(beauty) - grey)).clip(0) * 2 ** (
        EVENING * (np.median(areas) - areas)
    )


def beauty_alone(beauty: np.ndarray) -> np.ndarray:
    """Return layerkit's picture without passes. It counts as a render, so its exposure is believed."""
    metadata = layerkit.Metadata(attributes={"RenderTime": "00:01"})
    return layerkit.picture(layerkit.estimate_layers(beauty, metadata=metadata))


def fusion(beauty: np.ndarray) -> np.ndarray:
    """Apply a local exposure: the fusion of Mertens, Kautz and Van Reeth, on three exposures through AgX."""
    import cv2

    merger = cv2.createMergeMertens(contrast_weight=0, saturation_weight=1, exposure_weight=1)
    return _codes(merger.process([agx(beauty, stops) for stops in BRACKET_STOPS]))


def mantiuk08(beauty: np.ndarray) -> np.ndarray:
    """Apply the display-adaptive operator of Mantiuk, Daly and Kerofsky, as pfstmo implements it."""
    header = f"PF\n{beauty.shape[1]} {beauty.shape[0]}\n-1.0\n".encode()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.pfm").write_bytes(header + beauty[::-1].clip(0).astype("<f4").tobytes())
        line = "pfsinpfm in.pfm | pfstmo_mantiuk08 -q | pfsoutppm out.ppm"
        subprocess.run(line, shell=True, cwd=folder, check=True)
        return np.asarray(Image.open(Path(folder, "out.ppm")).convert("RGB"))


def _codes(signal: np.ndarray) -> np.ndarray:
    return np.rint(255 * signal.clip(0, 1)).astype(np.uint8)


RIVALS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "as-lit": lambda beauty, ours: as_lit(beauty),
    "equally-bright": equally_bright,
    "contrast": lambda beauty, ours: equally_bright(beauty, ours, look=CONTRAST_LOOK),
    "neutral": lambda beauty, ours: equally_bright(beauty, ours, "Khronos PBR Neutral"),
    "aces": lambda beauty, ours: equally_bright(beauty, ours, "ACES 2.0"),
    "local": lambda beauty, ours: equally_bright(evened_out(beauty), ours, look=CONTRAST_LOOK),
    "beauty-alone": lambda beauty, ours: beauty_alone(beauty),
    "fusion": lambda beauty, ours: fusion(beauty),
    "mantiuk08": lambda beauty, ours: mantiuk08(beauty),
}
"""Each takes the beauty and layerkit's picture of it."""
