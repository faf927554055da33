"""Applies the changes of a look's regions to a plate, by multiplying them into its reflectance (K).

The illumination that the tone curves read is not changed. One stop of exposure in a region therefore gives
one stop before the roll-off, and the rest of the picture does not adapt to it. A region's `colour` is
applied first, by `painting`.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from layerkit.colour import ColourSpace, linear_rgb
from layerkit.compositing.compositor import Composition
from layerkit.filters.gaussian import gaussian
from layerkit.filters.planes import Plane
from layerkit.look import Boxes, LeafLook, RegionLook, given_to, laid_over
from layerkit.regions.painting import repainted
from layerkit.regions.selection import Selector
from layerkit.tone.leaf_curve import LeafCurve, leaf_settings
from layerkit.tone.plate import Plate
from layerkit.tree import Image, LayerTree, add_up
from layerkit.tree.kinds import kind_of

_LEAST_FACTOR, _MOST_FACTOR = 1e-6, 1e6
_PURE = 0.02
"""A pixel whose mask is within this distance of 0 or 1 shows the light of only one side of an edge."""
_EDGE_SIGMA = 1.5
"""The radius, in pixels, of the Gaussian that averages the light on each side of a mask's edge."""
_LEAST_SIDE_WEIGHT = 0.005
"""If a side has less of that Gaussian's weight, its light is unknown, and the mask is used unchanged."""


def graded(
    plate: Plate,
    regions: Mapping[str, RegionLook],
    boxes: Boxes,
    strengths: Mapping[float | None, Boxes],
    leaf_looks: Mapping[str, LeafLook],
    selector: Selector,
    weights: tuple[float, float, float],
) -> Plate:
    """Return the plate with the regions applied.

    `strengths` holds the limit boxes for each strength that a region uses. Its key None holds the boxes for
    the look's strength.
    """
    ungraded, factors, space = plate, dict[str, Image](), plate.tree.metadata.colour_space
    tree, painted = _repainted(plate.tree, regions, selector)
    plate = plate if tree is plate.tree else Plate(tree, ungraded)

    def composition(settings: Boxes, of: Plate = plate) -> Composition:
        curves = {name: LeafCurve.of(leaf, plate.tone.curves, space=space) for name, leaf in settings.items()}
        return Composition(of, curves, weights, None)

    def luminance_of(image: Image) -> Plane:
        return np.maximum(image @ np.array(weights, np.float32), 0)

    def weighed(mask: Any, light: Callable[[], Any]) -> Any:
        return np.repeat(mask[..., None], 3, 2) if tree.subsampling > 1 else _weighed(mask, light())

    def ratios(new: Boxes, old: Boxes, new_plate: Plate = plate) -> dict[str, Image]:
        """Return each leaf's new result divided by its old one. Leaves with one gain share one array."""
        after, before = composition(new, new_plate), composition(old)
        if (new_gain := after.gain()) is not None and (old_gain := before.gain()) is not None:
            return dict.fromkeys(new, _ratio(new_gain, old_gain))
        changed = [leaf for leaf in tree.leaves if new[leaf.name] != old[leaf.name] or old[leaf.name].base]
        return {leaf.name: _ratio(after.unfinished(leaf), before.unfinished(leaf)) for leaf in changed}

    shown = cache(composition(boxes).image)
    if plate is not ungraded:
        # The curves treat pale and dark surfaces differently. New paint gets the gain that it would have in a
        # new render, or else a dark floor that is painted white would burn out.
        settings = leaf_settings(boxes, leaves=leaf_looks)
        for name, ratio in ratios(settings, settings, Plate(tree, tone=plate.tone)).items():
            factors[name] = (1 + painted[..., None] * (ratio - 1)).clip(_LEAST_FACTOR, _MOST_FACTOR)
    for region in regions.values():
        leaves = [leaf for leaf in tree.leaves if region.acts_on(leaf.name)]
        if not leaves or not (mask := selector.mask(region.entries)).any():
            continue
        light = plate.beauty if len(leaves) == len(tree.leaves) else add_up(leaves, tree.shape)
        luminance = luminance_of(light)
        share, common = weighed(mask, shown), _common_factor(region, light, luminance, space)
        if (
            all(kind_of(leaf.kind).is_source and boxes[leaf.name].is_local for leaf in leaves)
            and not region.boxes
        ):
            # A sky or a lamp covers different pixels than the surfaces do, and is not layered over them. Its
            # share of each pixel is therefore used as a mask on all leaves, which gives a clean edge.
            source_share = np.minimum(luminance / np.maximum(luminance_of(plate.beauty), 1e-30), 1)
            share = share * weighed(source_share, lambda: shown() / np.maximum(plate.beauty, 1e-30))
            leaves = list(tree.leaves)
        names = [leaf.name for leaf in leaves]
        changes = [ratios(*pair) for pair in _changes(region, names, boxes, strengths, leaf_looks)]
        # Leaves that get the same changes share one array of factors.
        blended: dict[object, Image] = {}
        for leaf in tree.leaves:
            leaf_factors = [common] * (leaf.name in names) + [
                change[leaf.name] for change in changes if leaf.name in change
            ]
            if not leaf_factors:
                continue
            if (key := tuple(map(id, leaf_factors))) not in blended:
                factor = 1 + share * (math.prod(leaf_factors) - 1)
                blended[key] = factor.astype(np.float32).clip(_LEAST_FACTOR, _MOST_FACTOR)
            factor = blended[key]
            if leaf.name in factors:
                factor = (factor * factors[leaf.name]).clip(_LEAST_FACTOR, _MOST_FACTOR)
            factors[leaf.name] = factor
    return _with_factors(ungraded, tree, factors, painted[..., None] > 0) if factors else ungraded


def _repainted(
    tree: LayerTree, regions: Mapping[str, RegionLook], selector: Selector
) -> tuple[LayerTree, Plane]:
    """Return the tree with the regions' colours, and how much of each pixel lies in such a region."""
    painted = np.zeros(tree.shape, np.float32)
    for region in regions.values():
        if region.colour is not None and region.colour_amount:
            mask = selector.mask(region.entries)
            tree, painted = repainted(tree, region, mask), np.minimum(painted + mask, 1)
    return tree, painted


def _changes(
    region: RegionLook, names: list[str], boxes: Boxes, strengths: Mapping[float | None, Boxes], leaves: Boxes
) -> Iterator[tuple[Boxes, Boxes]]:
    """Yield each change that a region makes to the named leaves' curves.

    A change is a pair: the new settings of every leaf, and the old settings.
    """
    if region.strength is not None and strengths:
        before, at_strength = strengths[None], strengths[region.strength]
        yield {**before, **{name: at_strength[name] for name in names}}, before
    overrides = {name: given_to(name, region.boxes) for name in names}
    if any(overrides.values()):
        before = leaf_settings(boxes, leaves=leaves)
        changed = {name: laid_over(box, overrides.get(name, {})) for name, box in before.items()}
        yield leaf_settings(changed, leaves={}), before


def _ratio(after: Image, before: Image) -> Image:
    return np.divide(after, before, out=np.ones_like(after), where=before > 1e-30)


def _common_factor(region: RegionLook, light: Image, luminance: Plane, space: ColourSpace) -> Any:
    """Return the factor of a region's exposure, tint and saturation, which all of its leaves share."""
    factor = np.array(linear_rgb(region.tint, space), np.float32) * np.float32(2**region.exposure)
    if region.saturation == 1:
        return factor
    grey = luminance[..., None]
    saturated = np.maximum(grey + np.float32(region.saturation) * (light - grey), 0)
    return factor * np.divide(saturated, light, out=np.ones_like(light), where=light > 1e-4 * grey)


def _weighed(mask: Any, light: Any) -> Any:
    """Convert a mask from a fraction of each pixel's area to a fraction of its light.

    On an edge, the brightness of each side is taken from the nearby pixels that show only that side.
    Otherwise a pixel that is half covered by a bright window would get only half of the window's change, and
    would show as a fringe.
    """
    edge, share = (mask > 0) & (mask < 1), np.repeat(mask[..., None], 3, 2)
    if not edge.any():
        return share
    coverage, sides, has_both_sides = mask[edge][:, None], [], np.ones((edge.sum(), 1), bool)
    for pure in (mask > 1 - _PURE, mask < _PURE):
        weight = gaussian(pure, _EDGE_SIGMA)[edge][:, None]
        sums = np.stack([gaussian(light[..., c] * pure, _EDGE_SIGMA)[edge] for c in range(3)], -1)
        sides.append(np.maximum(sums, 0) / np.maximum(weight, 1e-9))
        has_both_sides &= weight > _LEAST_SIDE_WEIGHT
    total = coverage * sides[0] + (1 - coverage) * sides[1]
    share[edge] = np.divide(coverage * sides[0], total, out=share[edge], where=has_both_sides & (total > 0))
    return share


def _with_factors(ungraded: Plate, tree: LayerTree, factors: Mapping[str, Image], painted: Any) -> Plate:
    """Return a plate of the tree with the factors multiplied into K. Its `undo` restores the ungraded beauty.

    `painted` marks the pixels in which the tree already differs from the ungraded plate's.
    """
    new = Plate(tree.with_factors(factors), ungraded)
    distinct = {id(factor): factor for factor in factors.values()}.values()
    changed = (np.any([factor != 1 for factor in distinct], 0) | painted) & (new.beauty > 1e-30)
    new.undo = np.divide(ungraded.beauty, new.beauty, out=np.ones_like(new.beauty), where=changed)
    return new
