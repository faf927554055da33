"""A render as Cycles saves one: a clean beauty over light groups that are noisy, and whose truth is known."""

import numpy as np
from scipy.ndimage import gaussian_filter

from tests.helpers import blender, save_parts


def lights(height=72, width=128):
    """The albedo, and what each light gives it: sun through a blind, a sky, and two lamps' pools."""
    y, x = np.mgrid[:height, :width][..., None] / height
    albedo = np.where((np.floor(x * 6) + np.floor(y * 6)) % 2, [0.6, 0.5, 0.4], [0.3, 0.3, 0.35])
    light = {
        "sun": 8 * (np.sin(60 * (y + 0.3 * x)) > 0) * (abs(x - 0.9) < 0.5) * np.array([1, 0.9, 0.7]),
        "sky": (0.3 + 0.3 * x) * np.array([0.7, 0.85, 1]),
        "left": 2 * np.exp(-((x - 0.3) ** 2 + (y - 0.5) ** 2) / 0.05) * np.array([1, 0.7, 0.4]),
        "right": 2 * np.exp(-((x - 1.4) ** 2 + (y - 0.5) ** 2) / 0.05) * np.ones(3),
    }
    return albedo.astype("f"), {name: (albedo * own).astype("f") for name, own in light.items()}


def save_render(path, shape=(72, 128), ungrouped=(), denoised=True, noisy_pass=True, seed=0, samples=6):
    """Save it, a part for each pass, and return the truth of each light."""
    (albedo, truth), rng = lights(*shape), np.random.default_rng(seed)
    noisy = {
        name: own * rng.gamma(samples, 1 / samples, (*shape, 1)).astype("f") for name, own in truth.items()
    }
    total, none = sum(noisy.values()), np.zeros_like(albedo)
    passes = {f"{part}{pair}": none for part in ("K_", "I_", "") for pair in ("s", "t", "e", "sky")}
    passes |= {"K_d": albedo, "I_d": total / albedo, "beauty": sum(truth.values()) if denoised else total}
    images = blender(passes) | {
        f"ViewLayer.Combined_{n}": own for n, own in noisy.items() if n not in ungrouped
    }
    if denoised and noisy_pass:
        images["ViewLayer.Noisy Image"] = total
    save_parts(path, {name: {name: image.astype("f2")} for name, image in images.items()})
    return truth if denoised else noisy


def save_weak_patch(path, strength, smear):
    """Save bars of weak, clean sun on a wall under a noisy sky, and return the truth of each light.

    The beauty has the bars blurred by `smear` pixels, as a denoiser leaves what lies under the noise.
    """
    y, x = np.mgrid[:72, :128]
    albedo, rng = np.full((72, 128, 3), 0.5, "f"), np.random.default_rng(0)
    truth = {"sun": strength * ((y + x // 3) % 32 < 20)[..., None] * albedo, "sky": albedo}
    noisy = truth | {"sky": albedo * rng.gamma(16, 1 / 16, (72, 128, 1))}
    total, none = sum(noisy.values()), np.zeros_like(albedo)
    passes = {f"{part}{pair}": none for part in ("K_", "I_", "") for pair in ("s", "t", "e", "sky")}
    beauty = gaussian_filter(sum(truth.values()), (smear, smear, 0))
    images = blender(passes | {"K_d": albedo, "I_d": total / albedo, "beauty": beauty})
    images |= {f"ViewLayer.Combined_{name}": light for name, light in noisy.items()}
    images["ViewLayer.Noisy Image"] = total
    save_parts(path, {name: {name: image.astype("f2")} for name, image in images.items()})
    return truth


def save_coloured_lamp(path, colour):
    """Save a lamp of some colour under a dim sky, with no noise, and return the light of each."""
    albedo, parts = lights()
    truth = {"lamp": (parts["right"] * colour).astype("f"), "sky": parts["sky"] / 8}
    total, none = sum(truth.values()), np.zeros_like(albedo)
    passes = {f"{part}{pair}": none for part in ("K_", "I_", "") for pair in ("s", "t", "e", "sky")}
    images = blender(passes | {"K_d": albedo, "I_d": total / albedo, "beauty": total})
    images |= {f"ViewLayer.Combined_{name}": light for name, light in truth.items()}
    save_parts(path, {name: {name: image} for name, image in images.items()})
    return truth
