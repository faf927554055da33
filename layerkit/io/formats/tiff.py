"""TIFF out."""

from pathlib import Path
from typing import Any

import numpy as np

from layerkit.display import Codes


def write_tiff(path: Path, codes: Codes, profile: bytes | None, name: str) -> None:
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
