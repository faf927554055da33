"""A synthetic 1080p render as Blender 5 saves one: a clean beauty over noisy passes, a part each."""

from pathlib import Path

import numpy as np

from tests.helpers import blender, room, save_parts

_SCALE = 4
_SAMPLES = 3


def save_stand_in(path: Path, masks: bool = False, groups: int = 0) -> Path:
    """`masks` adds Cryptomatte and three light groups, unless `groups` gives their number."""
    small, rng = blender(room(1080 // _SCALE, 1920 // _SCALE)), np.random.default_rng(0)
    clean = {name: image.repeat(_SCALE, 0).repeat(_SCALE, 1) for name, image in small.items()}
    beauty = clean["ViewLayer.Combined"]

    def noisy(image: np.ndarray, samples: float = _SAMPLES) -> np.ndarray:
        return (image * rng.gamma(samples, 1 / samples, (*image.shape[:2], 1))).astype("f2")

    images = {name: image.astype("f2") if "Color" in name else noisy(image) for name, image in clean.items()}
    images["ViewLayer.Combined"] = noisy(beauty, 1e4)  # Even a denoised picture does not compress to nothing.
    parts: dict[str, object] = {name: {name: image} for name, image in images.items()}
    for index in range(groups := groups or 3 * masks):
        name = f"ViewLayer.Combined_light{index}"
        parts[name] = {name: noisy(beauty / groups, _SAMPLES / groups)}
    if masks:
        ranks = np.zeros((*beauty.shape[:2], 4), np.float32)
        ranks[..., 0], ranks[..., 1] = 1 + clean["ViewLayer.Diffuse Color"][..., 0], 1
        for index, kind in enumerate(("Object", "Material")):
            name = f"ViewLayer.Crypto{kind}"
            about = {"name": name, "hash": "MurmurHash3_32", "conversion": "uint32_to_float32"}
            attributes = {f"cryptomatte/000000{index}/{key}": value for key, value in about.items()}
            parts[f"{name}00"] = {f"{name}00": ranks}, attributes
    return save_parts(path, parts)
