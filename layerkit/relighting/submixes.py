"""Mixes light groups that are stored only as parts of the beauty, and that may be noisier than the beauty.

Groups that change in the same way are summed into one submix, and all other light into another. The cost
therefore depends on the number of different changes, and not on the number of groups. Each submix is denoised
separately. Nothing is subtracted from the beauty, so a light that is switched off leaves no trace of its
shadows.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from layerkit.filters.gaussian import double, gaussian, halve
from layerkit.filters.planes import Plane, Progress, over_chunks, subprogress
from layerkit.relighting.denoising import is_noisy
from layerkit.relighting.devices import LARGE, MEDIUM, SMALL, Device
from layerkit.relighting.oidn import Denoiser
from layerkit.relighting.shared_edges import noise_of, shared_edges
from layerkit.separation.reconcile import Fit, compare
from layerkit.support.kernels import exp2, flat, inline, kernel, log2, maximum, minimum
from layerkit.support.ramps import smoothstep
from layerkit.tone.brightness import BLACK
from layerkit.tree import HALF_ROUNDING, LARGEST, Image, LayerTree, in_beauty

SAME_SAMPLES = 2e-3
"""If the groups exceed an image by less than this fraction on average, they are assumed to come from the same
samples as that image."""
EDGE_REACH, EDGE_SIGMA = 2, 1.5
"""The radii of an erosion and a blur, in pixels. Two denoisers may place the same shadow edge this far apart.
"""
SMEAR_SIGMA, MOST_SMEAR = 3.0, 0.2
"""A denoiser smears the edge of a weak patch of light about as a blur of this sigma does, in pixels, and by
up to about this many stops. It keeps stronger edges, because they stand out from the noise."""
SMEAR_PEAK = 3.0
"""The peak of a streak, as a multiple of the root mean square of the smear around it."""
STREAKS_SHOW = (1.25, 3.0)
"""Over this range of stops between the most and the least dimmed submix, the edges of a light become too weak
to hide what the denoiser has smeared around them."""
UNGROUPED, UNGROUPED_SIGMA = (0.08, 0.2), 4.0
"""Where the groups lack a fraction of a denoised beauty, the difference is treated more and more as ungrouped
light across this range. The fraction is first blurred by this sigma, in pixels. Smaller differences are
caused by the two denoisers."""
LAMP_LACK = (0.7, 0.9)
"""The corresponding range for a single pixel, without the blur. It detects small lamps that are in no group.
"""
MOST_SHARED_DETAIL = 2.0
"""The most stops by which a shared edge is sharpened. A larger difference is a lamp or a firefly."""
ROUGH = "rough"
"""A method beside those of the look's `mixer`. It is for the client's page, whose mixes are approximate."""
_NETWORKS = {"denoise": LARGE, "balanced": MEDIUM, ROUGH: SMALL}

Names = tuple[str, ...]
_CHUNK_PIXELS = 60_000
"""The number of pixels that are processed at once. Arrays of this size stay in the processor's cache."""
_SAMPLED_ROWS = 256
_F = np.float32


class Split(NamedTuple):
    images: dict[Names, Image]
    """The clean light of each set of changed groups that has any light. The key () holds all other light."""
    exact: bool = True
    """Whether the images come from the same samples as the beauty."""
    denoised: bool = False
    noises: Mapping[Names, Plane] = MappingProxyType({})
    """The noise that a smaller network has removed from each submix. See `shared_edges`."""


class Submixes:
    """Builds submixes, and keeps those of the groups that were changed most recently."""

    def __init__(self, tree: LayerTree, names: Sequence[str], is_draft: bool = False) -> None:
        """`names` lists the tree's groups that are stored only as parts of its beauty.

        The submixes of a draft keep their noise.
        """
        self._is_draft = is_draft
        self._tree, self._names = tree, names
        self._denoisers = {
            method: Denoiser(tree, network, keeps_pixels=method == "denoise")
            for method, network in _NETWORKS.items()
        }
        self.beauty = tree.beauty
        self._last: tuple[list[Names], str, Split] | None = None

    def split(self, changed: list[Names], method: str, progress: Progress) -> Split:
        """Return the submixes of these sets of groups. A set from the previous call is not denoised again."""
        last = self._last
        if not (last and last[:2] == (changed, method)):
            reusable = (
                {names: image for names, image in last[2].images.items() if names in changed}
                if last and last[1] == method and last[2].denoised
                else {}
            )
            # Release the other submixes first, because their memory is needed for the new ones.
            last = self._last = ([], method, Split(reusable, False, True))
            last = self._last = changed, method, self._split(changed, reusable, method, progress)
        return last[2]

    def mixed(self, split: Split, factors: Sequence[Any]) -> Image:
        """Return the beauty with each submix multiplied by a colour.

        The beauty has detail that the submixes lack, since its denoiser saw all the samples at once. That
        detail is kept to the extent that the light around a pixel still comes from the same sources, in the
        same proportions.

        The beauty also has its denoiser's errors. The edges of a weak light are smeared in it, and are sharp
        in that light's submix, so the difference would remain as streaks when the light is off. So along the
        edges that the mix removes, as much of the detail is dropped as their smearing could explain.
        After a smaller network, the detail is kept again along the `shared_edges`.
        """
        beauty, pairs = self.beauty, list(zip(split.images.values(), np.array(factors, _F), strict=True))
        out, (overlap, level, change) = np.zeros_like(beauty), np.zeros((3, *beauty.shape[:2]), _F)
        master = _F(np.mean(factors[list(split.images).index(())]))

        def sums(rows: slice) -> tuple[Image, Image]:
            before, after = np.zeros((2, *beauty[rows].shape), _F)
            for image, factor in pairs:
                _add_submix(before, after, image[rows], factor)
            return before, after

        def weigh(rows: slice) -> None:
            before, out[rows] = sums(rows)
            if not split.exact:
                _change(level[rows], change[rows], before, out[rows], master)
                for image, factor in pairs:
                    _add_overlap(overlap[rows], before, out[rows], image[rows], factor)

        def restore(rows: slice) -> None:
            _restore(out[rows], sums(rows)[0], beauty[rows], kept[rows], smear[rows], shared[rows])

        _over_chunks(beauty, weigh)
        if not split.exact:
            kept = gaussian(_eroded(overlap), EDGE_SIGMA)
            # In a draft the edges would be those of the noise, which the beauty's detail has to cancel.
            showing = 0 if self._is_draft else _streaks_show(factors)
            smear = smear_of(change, self._tree.alpha) * _F(showing) if showing else np.zeros_like(change)
            shared = np.zeros_like(change)
            if split.noises:
                of_submix = dict(zip(split.images, factors, strict=True))
                noises, noisy_factors = list(split.noises.values()), [of_submix[n] for n in split.noises]
                shared = shared_edges(level, change, noises, noisy_factors)
            _over_chunks(beauty, restore)
        return out

    def each_alone(self, split: Split) -> dict[Names, Image]:
        """Return each submix with the beauty's detail, as a mix has it when all other light is off."""
        if not split.noises:
            return split.images
        images, total = dict(split.images), sum(split.images.values())
        variance = sum(np.square(noise, dtype=float) for noise in split.noises.values())
        for names, noise in split.noises.items():
            other_noise = np.sqrt(np.maximum(variance - np.square(noise, dtype=float), 0))
            parts = {(): images[names], ("others",): np.maximum(total - images[names], 0)}
            noises = dict(zip(parts, (noise, other_noise), strict=True))
            images[names] = self.mixed(split._replace(images=parts, noises=noises), [np.ones(3), np.zeros(3)])
        return images

    def _split(
        self, changed: list[Names], known: dict[Names, Image], method: str, progress: Progress
    ) -> Split:
        submixes = {names: image for names in changed if (image := self._sum(names)).any()}
        if not submixes:
            return Split({})
        taken, beauty = {name for names in changed for name in names}, self.beauty
        rows = _sampled_rows(beauty)
        rough = any(is_noisy(image[rows], None) for image in submixes.values())
        submixes[()] = self._sum(name for name in self._names if name not in taken)
        total = np.sum([image[rows] for image in submixes.values()], 0)
        fit = compare(total, np.ascontiguousarray(beauty[rows]))
        noisy = fit.is_noisy or (rough and _differs_from_clean(fit, beauty[rows]))
        exact = not noisy and fit.excess < SAME_SAMPLES
        complete = self._add_ungrouped(submixes, total, rows, exact)
        denoises = noisy and not self._is_draft
        noises = self._denoise(submixes, known, method, progress) if denoises else {}
        if not complete:
            find_ungrouped = _roughly_ungrouped if noisy and self._is_draft else _broadly_ungrouped
            submixes[()] += find_ungrouped(beauty, submixes.values())
        return Split(submixes, exact, denoises, noises)

    def _denoise(
        self, submixes: dict[Names, Image], known: dict[Names, Image], method: str, progress: Progress
    ) -> dict[Names, Plane]:
        """Replace each submix with its clean light, which may be `known`. Return the `noises` of a Split."""
        lit, noises = [names for names, image in submixes.items() if image.any()], {}
        waiting = [names for names in lit if names not in known]
        with closing(Device()) as processor:
            for names in lit:
                if (clean := known.get(names)) is None:
                    report = subprogress(progress, waiting.index(names), len(waiting))
                    clean = self._denoisers[method].cleaned(submixes[names], report, processor)
                if _NETWORKS[method] is not LARGE:
                    noises[names] = noise_of(submixes[names], clean)
                submixes[names] = clean
        return noises

    def _add_ungrouped(self, submixes: dict[Names, Image], total: Image, sampled: slice, exact: bool) -> bool:
        """Add the light that is in no group to the submix (), and return whether that was possible.

        It is possible if the beauty, or its noisy original, comes from the same samples as the groups.
        """
        reference = self.beauty if exact else self._tree.guides.get("noisy")
        if (
            reference is None
            or compare(total, np.ascontiguousarray(reference[sampled])).excess >= SAME_SAMPLES
        ):
            return False

        def add(rows: slice) -> None:
            missing = reference[rows] - sum(image[rows] for image in submixes.values())
            submixes[()][rows] += missing * (missing > HALF_ROUNDING * reference[rows])

        _over_chunks(reference, add)
        return True

    def _sum(self, names: Iterable[str]) -> Image:
        total = np.zeros_like(self.beauty)
        for name in names:
            total += np.asarray(self._tree.light_groups[name])
        return np.clip(total, 0, LARGEST, out=total)


def has_noisy_groups(tree: LayerTree) -> bool:
    """Return whether a tree's groups may be noisier than its beauty, so that a mix would denoise them."""
    rows = _sampled_rows(tree.beauty)
    beauty = np.ascontiguousarray(tree.beauty[rows])
    total = sum((in_beauty(tree, group)[rows] for group in tree.light_groups.values()), 0 * beauty)
    fit = compare(total, beauty)
    return fit.is_noisy or (is_noisy(total, None) and _differs_from_clean(fit, beauty))


def _differs_from_clean(fit: Fit, beauty: Image) -> bool:
    return fit.error > SAME_SAMPLES and not is_noisy(beauty, None)


def _sampled_rows(image: Image) -> slice:
    return np.s_[:: max(1, len(image) // _SAMPLED_ROWS)]


def _over_chunks(image: Image, work: Callable[[slice], object]) -> None:
    over_chunks(slice(0, len(image)), image.shape[1], work, _CHUNK_PIXELS)


def _broadly_ungrouped(beauty: Image, submixes: Iterable[Image]) -> Image:
    """Return the light of a denoised beauty that is in no group."""
    missing = beauty - sum(submixes)
    missing_fraction = (missing.sum(2) / np.maximum(beauty.sum(2), BLACK)).clip(-1, 1)
    certainty = np.maximum(
        smoothstep(gaussian(missing_fraction, UNGROUPED_SIGMA), *UNGROUPED),
        smoothstep(missing_fraction, *LAMP_LACK),
    )
    return np.maximum(missing, 0, out=missing) * certainty[..., None]


def _roughly_ungrouped(beauty: Image, submixes: Iterable[Image]) -> Image:
    """Return the same for noisy submixes, which say nothing about a single pixel."""
    missing = beauty - sum(submixes)
    lacking, light = (gaussian(image.sum(2), UNGROUPED_SIGMA) for image in (missing, beauty))
    fraction = (lacking / np.maximum(light, BLACK)).clip(0, 1)
    return np.maximum(beauty, 0) * (fraction * smoothstep(fraction, *UNGROUPED))[..., None]


def _streaks_show(factors: Sequence[Any]) -> float:
    """Return how far a mix uncovers the smeared edges of its lights, from 0 to 1."""
    stops = np.log2(np.maximum(np.mean(factors, 1), BLACK))
    return float(smoothstep(np.ptp(stops), *STREAKS_SHOW))


def smear_of(change: Plane, alpha: Plane | None) -> Plane:
    """Return the stops by which a denoiser may have smeared the edges of a mix's `change`, near each pixel.

    An outline on transparent film is no edge of a light. The blurs are done at half the size, for speed.
    """

    def blurred(plane: Plane) -> Plane:
        return gaussian(halve(plane), SMEAR_SIGMA / 2)

    around: Any
    opaque: Any
    if alpha is None or alpha.min() >= 1:
        around, opaque = blurred(change), _F(1)
    else:
        opaque = np.square(alpha.clip(0, 1))
        around = blurred(change * opaque) / np.maximum(blurred(opaque), _F(1e-6))
    smear = (change - double(around, change.shape)).clip(-MOST_SMEAR, MOST_SMEAR) * opaque
    return double(_F(SMEAR_PEAK) * np.sqrt(blurred(smear * smear)), change.shape) * opaque


def _eroded(plane: Plane) -> Plane:
    """Replace each value, in place, with the minimum within EDGE_REACH pixels in each direction."""
    for _ in range(EDGE_REACH):
        for view in (plane, plane.T):
            np.minimum(view[1:], view[:-1], out=view[1:])
            np.minimum(view[:-1], view[1:], out=view[:-1])
    return plane


@kernel
def _add_submix(before: Image, after: Image, image: Image, factor: Image) -> None:
    old, new, light = flat(before), flat(after), flat(image)
    for p in range(light.size // 3):
        for c in range(3):
            old[3 * p + c] += light[3 * p + c]
            new[3 * p + c] = minimum(new[3 * p + c] + light[3 * p + c] * factor[c], LARGEST)


@inline
def _total(colours: Image, p: int) -> Any:
    return colours[3 * p] + colours[3 * p + 1] + colours[3 * p + 2]


@kernel
def _add_overlap(overlap: Plane, before: Image, after: Image, image: Image, factor: Image) -> None:
    """Add to `overlap` the smaller of a submix's two shares of each pixel: before the mix, and after it."""
    out, old, new, light = flat(overlap), flat(before), flat(after), flat(image)
    red, green, blue = factor[0], factor[1], factor[2]
    for p in range(out.size):
        mixed = light[3 * p] * red + light[3 * p + 1] * green + light[3 * p + 2] * blue
        was, now = _total(old, p), _total(new, p)
        out[p] += minimum(_total(light, p) / was, mixed / maximum(now, BLACK)) if was > BLACK else _F(1)


@kernel
def _change(level: Plane, change: Plane, before: Image, after: Image, master: Any) -> None:
    """Write each pixel's level, and how far the mix changes it beyond the `master`'s factor, in stops."""
    stops, out, old, new = flat(level), flat(change), flat(before), flat(after)
    for p in range(out.size):
        stops[p] = log2(_total(old, p) + BLACK)
        out[p] = log2(_total(new, p) + BLACK) - log2(minimum(master * _total(old, p), LARGEST) + BLACK)


@kernel
def _restore(after: Image, before: Image, beauty: Image, kept: Plane, smear: Plane, shared: Plane) -> None:
    """Multiply the mix by (beauty / before) ** kept, once that ratio is `smear` stops nearer to 1.

    Then add the fraction `shared` of the stops that this has left out.
    """
    new, old, wanted, powers, dropped = flat(after), flat(before), flat(beauty), flat(kept), flat(smear)
    fractions, most = flat(shared), _F(MOST_SHARED_DETAIL)
    for p in range(powers.size):
        power = minimum(powers[p], _F(1))
        for i in range(3 * p, 3 * p + 3):
            floor = _F(1e-4) * _total(old, p) + BLACK
            stops = log2(maximum(wanted[i], _F(0)) + floor) - log2(old[i] + floor)
            taken = power * (stops - minimum(maximum(stops, -dropped[p]), dropped[p]))
            taken += fractions[p] * minimum(maximum(stops - taken, -most), most)
            new[i] = minimum(new[i] * exp2(taken), LARGEST)
