"""Implements the setting `denoise`, which removes the noise from a tree's beauty."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from layerkit.errors import warn
from layerkit.filters.gaussian import gaussian
from layerkit.filters.planes import Progress
from layerkit.relighting.devices import LARGE, Device
from layerkit.relighting.filtered_noise import WARNING, keeps_filtered_noise, untextured
from layerkit.relighting.oidn import Denoiser, UnavailableError, albedo_of, library, summed_reflectance
from layerkit.separation.reconcile import reconcile
from layerkit.separation.smoothing import Smoother
from layerkit.tree import Image, LayerTree, LightGroup, in_beauty

NOISY_STOPS = 0.04
"""An image counts as noisy if the median difference between a pixel and the mean of its left and right
neighbours exceeds this many stops. Denoised renders measure about a third of this."""
_DOMINANCE_SIGMA = 3.0
"""The radius, in pixels, of the blur that decides which light group is the strongest near a pixel."""
_COMPLETE = 0.85
"""If the groups add up to this fraction of the beauty, every light is assumed to be in a group."""


def denoised(tree: LayerTree, mixer: str, *, progress: Progress) -> LayerTree:
    """Return the tree with a denoised beauty. A beauty that has no noise is not changed."""
    beauty = tree.collapse()
    clean = _denoised(tree, beauty, mixer, progress)
    if tree.subsampling == 1 and keeps_filtered_noise(beauty, clean.beauty, albedo_of(tree)):
        warn(WARNING)
    return clean


def _denoised(tree: LayerTree, beauty: Image, mixer: str, progress: Progress) -> LayerTree:
    if mixer == "smooth":
        return _with_clean_groups(tree, beauty, progress)
    if not is_noisy(beauty, albedo_of(tree)):
        return tree
    denoiser = Denoiser(tree, LARGE, keeps_pixels=mixer == "denoise")
    try:
        with closing(Device()) as processor:
            image = denoiser.cleaned(np.maximum(beauty, 0), progress, processor)
    except UnavailableError:
        return _with_clean_groups(tree, beauty, progress)
    clean = _with_beauty(tree, image)
    progress(1, 1)
    groups = {name: in_beauty(tree, group) for name, group in tree.light_groups.items()}
    guides = {"albedo": summed_reflectance(tree)} if tree.is_layered else {}
    return clean.replaced(light_groups=groups, guides={**guides, **tree.guides, "noisy": beauty})


def _with_clean_groups(tree: LayerTree, beauty: Image, progress: Progress) -> LayerTree:
    """Denoise the beauty and every light group, with only K as a guide.

    Saved looks rely on this method, so its pixels must not change.
    """
    denoise = _denoiser()
    albedo = None if tree.metadata.estimated or tree.is_flat else summed_reflectance(tree)
    groups = {name: in_beauty(tree, group) for name, group in tree.light_groups.items()}
    noisy, steps = is_noisy(beauty, albedo), iter(range(len(groups) + 1))

    def clean(image: Image) -> Image:
        progress(next(steps), len(groups) + noisy)
        if denoise is None:
            return _smoothed(image, albedo)
        scale = np.float32(np.mean(image[image > 0], dtype=float)) if (image > 0).any() else np.float32(1)
        return np.maximum(denoise(np.maximum(image / scale, 0), albedo=albedo, hdr=True), 0) * scale

    cleaned = _with_beauty(tree, beauty := clean(beauty)) if noisy else tree.with_metadata()
    if denoise is not None and (noisy or not all(isinstance(g, Mapping) for g in tree.light_groups.values())):
        cleaned.light_groups = _summing_to(beauty, {name: clean(image) for name, image in groups.items()})
    # The groups stay noisy here, because the mixer smooths them later.
    elif noisy:
        cleaned.light_groups = dict(groups)
    progress(1, 1)
    return cleaned


def _denoiser() -> Any:
    """Return pyoidn's `denoise` function. If it is unavailable, warn and return None."""
    try:
        with library() as pyoidn:
            pyoidn.denoise(np.ones((1, 1, 3), np.float32), hdr=True)
    except UnavailableError as error:
        warn(f"denoise needs Open Image Denoise: {error}. A simpler filter is used instead")
        return None
    return pyoidn.denoise


def is_noisy(beauty: Image, albedo: Image | None) -> bool:
    """Return whether an image varies strongly from pixel to pixel once the albedo is divided out."""
    light = untextured(beauty, albedo)
    if not (light > 0).any() or light.shape[1] < 3:
        return False
    stops = np.log2(np.maximum(light, 1e-3 * np.median(light[light > 0])))
    lit = (light[:, 2:] > 0) | (light[:, 1:-1] > 0)
    return bool(lit.any() and np.median(np.abs(np.diff(stops, 2))[lit]) / 2 > NOISY_STOPS)


def _smoothed(image: Image, albedo: Image | None) -> Image:
    """Smooth an image's light without crossing the edges in a blurred copy, and keep the albedo sharp."""
    k = np.ones_like(image) if albedo is None else albedo + np.float32(0.02)
    guide = np.dstack([gaussian(channel, 1.5) for channel in np.moveaxis(image / k, 2, 0)]) * k
    return Smoother(guide, k)(image / k, guide.any(2)) * k


def _with_beauty(tree: LayerTree, beauty: Image) -> LayerTree:
    """Return the tree with its illumination adjusted so that its leaves add up to this beauty."""
    if tree.metadata.estimated:
        from layerkit.separation.estimate import estimate_layers

        return estimate_layers(
            beauty, tree.metadata.estimator or "auto", metadata=tree.metadata, alpha=tree.alpha
        )
    leaves = [leaf._replace(illumination=leaf.illumination.copy()) for leaf in tree.leaves]
    reconcile(leaves, beauty, complete=True)
    return tree.with_illumination({leaf.name: leaf.illumination for leaf in leaves})


def _summing_to(beauty: Image, groups: dict[str, Image]) -> dict[str, LightGroup]:
    """Adjust groups that were denoised separately, so that they add up to the beauty.

    Otherwise the difference would stay visible as a ghost image when the lights are switched off. The
    difference goes to the strongest group nearby, because a faint group would get the edges of the strong
    group's shadows.
    """
    total: Any = sum(groups.values())
    lit = beauty > 0
    if not groups or not lit.any() or np.median(total[lit] / beauty[lit]) < _COMPLETE:
        return dict(groups)
    local_levels = {
        name: gaussian(image.mean(2), _DOMINANCE_SIGMA)[..., None] for name, image in groups.items()
    }
    dominance = {
        name: (level / np.maximum(sum(local_levels.values()), 1e-30)) ** 6
        for name, level in local_levels.items()
    }
    difference = (beauty - total) / np.maximum(sum(dominance.values()), 1e-30)
    return {name: np.maximum(image + difference * dominance[name], 0) for name, image in groups.items()}
