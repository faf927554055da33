"""JPEG out."""

import io
from pathlib import Path

from layerkit.display.encoding import Codes

LONGEST_SIDE = 65_500


def write_jpeg(path: Path, codes: Codes, profile: bytes | None) -> None:
    from PIL import Image as Pillow

    stream = io.BytesIO()  # Given a file, the library takes a short write for a whole one.
    Pillow.fromarray(codes[..., :3]).save(stream, "JPEG", quality=95, subsampling=0, icc_profile=profile)
    path.write_bytes(stream.getbuffer())
