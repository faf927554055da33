"""TIFF out."""

from pathlib import Path
from typing import Any

import numpy as np

from layerkit.display.encoding import Codes

_PROBE_BYTES = 2**16  # More than a block of any disk.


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
    if not (
        file.open(str(path), spec) and file.write_image(codes) and file.close() and _holds(path, spec, codes)
    ):
        cause = file.geterror() or "it was cut short"
        with path.open("ab") as probe:  # The system names the cause, which the library drops.
            probe.write(bytes(_PROBE_BYTES))
        raise OSError(cause)


def _holds(path: Path, spec: Any, codes: Codes) -> bool:
    """Return whether the file reads back whole. The library loses errors in the writes as it closes."""
    import OpenImageIO as oiio

    options: Any = oiio.ImageSpec()
    options.attribute("oiio:UnassociatedAlpha", 1)
    reader: Any = oiio.ImageInput.open(str(path), options)
    try:
        return bool(
            reader
            and np.array_equal(reader.read_image(str(codes.dtype)), codes)
            and reader.spec().getattribute("ImageDescription") == spec.getattribute("ImageDescription")
            and (reader.spec().getattribute("ICCProfile") is None)
            == (spec.getattribute("ICCProfile") is None)
        )
    finally:
        oiio.geterror()
        if reader:
            reader.geterror()
            reader.close()
