"""JPEG out."""

from pathlib import Path

from layerkit.display import Codes

LONGEST_SIDE = 65_500


def write_jpeg(path: Path, codes: Codes, profile: bytes | None) -> None:
    from PIL import Image as Pillow

    Pillow.fromarray(codes[..., :3]).save(path, "JPEG", quality=95, subsampling=0, icc_profile=profile)
