"""Making layers add up to a beauty: what they miss becomes a residual, and a clean beauty is shared out."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from layerkit.separation.smoothing import Smoother
from layerkit.support.kernels import for_bands, kernel
from layerkit.tree import Image, Leaf, add_up
from layerkit.tree.kinds import kind_of

_NOISY = 0.015
_BAND_ROWS = 32


class Fit(NamedTuple):
    """How a sum of layers compares with the beauty."""

    error: float
    """The sum of absolute differences over the sum of the beauty."""
    excess: float
    """The mean part by which a pixel exceeds the beauty. Missing passes cannot cause that; denoising does."""
    holes: int
    """How many values lack a quarter or more of the beauty."""

    @property
    def is_noisy(self) -> bool:
        return self.excess > _NOISY


def compare(total: Image, beauty: Image) -> Fit:
    sums: dict[int, Image] = {}
    sample = np.abs(beauty.reshape(-1)[:: max(1, beauty.size // 30_011)])
    floor = np.float32(0.02 * np.median(sample[sample > 0]) if sample.any() else 1e-30)

    def band(start: int, stop: int) -> None:
        for row in range(start, stop, 64):  # Short sums keep float32 accurate.
            rows = slice(row, min(row + 64, stop))
            sums[row] = np.empty(5, np.float32)
            _differences(total[rows].reshape(-1), beauty[rows].reshape(-1), floor, sums[row])

    for_bands(len(beauty), band)
    error, size, excess, lit, holes = np.sum(list(sums.values()), 0).tolist()
    return Fit(error / size if size else float(error > 0), excess / max(lit, 1), int(holes))


def reconcile(leaves: Sequence[Leaf], beauty: Image, complete: bool = False) -> tuple[Image | None, Fit]:
    """Change the leaves' light, in place, so that with the returned residual they sum to `beauty`.

    Also returns how well they did so before. If the leaves are known to be `complete`, what noisy ones lack
    is put down to chance.
    """
    total = add_up(leaves, beauty.shape[:2])
    fit = compare(total, beauty)
    if fit.error < 1e-3 and not fit.holes:
        return None, fit
    missing = None
    if fit.is_noisy:
        smooth = Smoother(beauty, _total_reflectance(leaves, beauty))
        missing = None if complete else _broadly_missing(total, beauty, smooth)
        for leaf in leaves:
            if not kind_of(leaf.kind).is_source:
                smooth.smooth_light(leaf.reflectance, leaf.illumination)
        del smooth, total
        total = add_up(leaves, beauty.shape[:2])
    elif (
        fit.holes
        or (np.maximum(beauty - total, 0).sum() - np.maximum(total - beauty, 0).sum()) > 2e-3 * beauty.sum()
    ):
        missing = np.maximum(beauty - total, 0)
    lights = {id(leaf.illumination): leaf.illumination for leaf in leaves}.values()
    least, sums = np.float32(1e-6 if complete and fit.is_noisy else 1 / 64), {}

    def scale(rows: slice) -> None:
        """Scale the lights, and leave the residual in `total`."""
        own, lacking = beauty[rows], np.float32(0) if missing is None else missing[rows]
        wanted = own - lacking
        unlit = total[rows] <= np.abs(wanted) * least
        factor = np.divide(wanted, total[rows], out=np.zeros_like(wanted), where=~unlit)
        for light in lights:
            light[rows] *= factor
        total[rows] = np.where(unlit, own, lacking)
        sums[rows.start] = np.abs(total[rows]).sum(), np.abs(own).sum()

    _in_bands(len(beauty), scale)
    left, whole = np.sum([sums[row] for row in sorted(sums)], 0, float)
    return total if left > (1e-4 * whole if missing is None else 0) else None, fit


def _in_bands(height: int, function: Callable[[slice], None]) -> None:
    """Call a function on all cores, for a few rows at a time: its temporaries then stay in the cache."""

    def run(start: int, stop: int) -> None:
        for band in range(start, stop):
            function(slice(band * _BAND_ROWS, (band + 1) * _BAND_ROWS))

    for_bands(-(-height // _BAND_ROWS), run)


def _total_reflectance(leaves: Sequence[Leaf], beauty: Image) -> Image:
    total = np.zeros_like(beauty)

    def add(rows: slice) -> None:
        for leaf in leaves:
            total[rows] += leaf.reflectance[rows]

    _in_bands(len(beauty), add)
    return total


def _broadly_missing(total: Image, beauty: Image, smooth: Smoother) -> Image | None:
    """Return light that noisy layers lack over whole regions, as when a pass is absent, and not by chance."""
    lit = beauty > 0
    ratio = np.minimum(np.divide(total, beauty, out=np.ones_like(total), where=lit), 12)
    lack = 1 - smooth(ratio, lit.any(2)).mean(2)
    share = lack * np.clip((lack - 0.35) / 0.3, 0, 1) * lit.any(2)
    return np.maximum(beauty, 0) * share[..., None] if (share > 0.9).mean() > 2e-4 else None


@kernel
def _differences(total: Image, beauty: Image, floor: Any, sums: Image) -> None:
    zero, one = np.float32(0), np.float32(1)
    error = size = excess = lit = holes = zero
    for i in range(total.size):
        gap, scale = total[i] - beauty[i], abs(beauty[i]) + floor
        error += abs(gap)
        size += abs(beauty[i])
        excess += min(max(gap, zero) / scale, one)
        lit += one if beauty[i] != zero or total[i] != zero else zero
        holes += one if -gap > np.float32(0.25) * scale else zero
    sums[0], sums[1], sums[2], sums[3], sums[4] = error, size, excess, lit, holes
