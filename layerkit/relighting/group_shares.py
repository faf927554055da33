"""The mixer `smooth`: each light group's share of each pixel of the beauty, found without a denoiser."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image as Pillow
from PIL import ImageFilter

from layerkit.separation.reconcile import compare
from layerkit.separation.smoothing import Smoother
from layerkit.tree import Image, LayerTree

_FAINT, _STRONG = 0.05, 0.2
"""A group's light over the strongest light nearby: the range in which the beauty's edges become its own."""


def group_shares(tree: LayerTree) -> dict[str, Image]:
    """Groups are often noisy beside a denoised beauty, so they are smoothed and compared with each other.

    What they leave unexplained is light that belongs to no group.
    """
    groups = {name: group for name, group in tree.light_groups.items() if not isinstance(group, Mapping)}
    beauty, parts = tree.collapse(), np.array(list(groups.values()), np.float32)
    shares, least = _over(parts, beauty), 1.0
    if compare(parts.sum(0), beauty).is_noisy:
        k = np.maximum(np.sum([leaf.reflectance for leaf in tree.leaves], 0), 0) + np.float32(0.02)
        sky = sum(leaf.reflectance[..., 1] for leaf in tree.leaves if leaf.kind == "sky")
        noisy: Any = beauty.any(2) & (sky < 0.9)  # The sky is seen directly, and stays as it is.
        smooth = Smoother(beauty, k)
        smoothed = np.array([smooth(np.minimum(share, 8), noisy) for share in shares])
        if noisy.any() and smoothed.sum(0)[noisy].mean() > 0.85:  # Every light is in a group.
            smoothed, least = _refined(smoothed / np.maximum(smoothed.sum(0), 1e-6), beauty / k, noisy), 1e-6
        shares = np.where(noisy[..., None], smoothed, shares)
    return dict(zip(groups, shares / np.maximum(shares.sum(0), least), strict=True))


def _refined(shares: Any, light: Image, noisy: Any) -> Any:
    """Smooth each group again where it is faint, along its own edges.

    Otherwise it would keep its noise along the edges of a strong light's shadows, when that is switched off.
    """
    strongest, refined = _filtered(light, ImageFilter.MaxFilter(3)), []
    for share in shares:
        own = share * light
        level = _filtered(own, ImageFilter.MedianFilter(5))
        again = Smoother(np.repeat(level, 3, 2), np.zeros_like(light))(np.minimum(own, 3 * level), noisy)
        trust = ((_over(level, strongest) - _FAINT) / (_STRONG - _FAINT)).clip(0, 1)
        refined.append(_over(again + trust * (own - again), light))
    blame = shares**4  # The strongest group makes up what the others have gained or lost.
    return np.maximum(refined + (1 - np.sum(refined, 0)) * _over(blame, blame.sum(0)), 0)


def _filtered(image: Image, rank: Any) -> Image:
    """Apply a rank filter to the mean of the channels."""
    return np.asarray(Pillow.fromarray(image.mean(2)).filter(rank))[..., None]


def _over(part: Any, whole: Any) -> Any:
    return np.divide(np.maximum(part, 0), whole, out=np.zeros_like(part), where=whole > 1e-30)
