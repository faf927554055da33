"""The shared light: one level for each pixel, from which every leaf's curve takes its gain.

A leaf's own light is as noisy as its passes, and leaves that are levelled apart lose their order. So the
level comes from the beauty. The layers say which of its variations are paint, and which pixels are lamps; a
local Laplacian filter takes out the rest of its texture; and the result is fitted to the beauty again, so
that it has the beauty's edges and none of the passes' noise. Levels are in stops (log2).
"""

from typing import Any, NamedTuple

import numpy as np

from layerkit.colour import REC709, conversion
from layerkit.filters.gaussian import halve
from layerkit.filters.guided import LocalFit, enlarged
from layerkit.filters.laplacian import local_laplacian
from layerkit.filters.mending import filled, without_spikes
from layerkit.filters.planes import Plane, extent, over_rows
from layerkit.kinds import Role, kind_of
from layerkit.separation.sketch import sketch_of, working_step
from layerkit.support.kernels import kernel, least, log2, most
from layerkit.support.ramps import smoothstep
from layerkit.tree import Image, LayerTree

TYPICAL_ALBEDO = 0.4
"""Brightness over this is about the light on a surface, so a box has the same units on either light."""
BLACKEST_ALBEDO = 0.04
"""Even a black surface has this much gloss."""
PAINT_SHARE = 0.25
"""The part of a region's albedo, in stops, that is kept from the curve. With more, sun on a dark wall would
be held as low as sun on a white one, and look like grey paint."""
GLOSS_STOPS, VIEW_STOPS = 0.4, 0.65
"""What a reflection keeps from the curve, and what a sky or a view does, so that each stays above what it
lights."""
LAMP_STOPS = 2.2
"""What a plain lamp keeps from the curve, so that it outshines all that it lights."""
LAMP_RISE = (1.0, 4.0)
"""Stops above the median over which something that glows becomes a lamp."""
PLAIN_STOPS = (0.005, 0.03)
"""Between neighbours: an emitter that varies by more shows a picture, and is treated as a view."""
TEXTURE_STOPS = 0.6
"""Any variation keeps this much of its contrast. More would leave the curve too little room."""
TEXTURE_SIZE = 1 / 12
"""Of the picture's side. Broader variations are light, however gentle they are."""
HALO_STOPS = 1.5
"""Light that deviates by more than this within that size has an outline. It gives no part to the texture,
which would show as a glow along it."""
FIT_STOPS = 0.05
"""What varies by less than this over a few pixels is no edge of the light."""
DEEPEST_STOPS = 12.0
"""Under the median. Black is given this level."""
SAMPLES = 16_000
"""About how many points are metered."""

_LEAST = np.float32(1e-36)


class Samples(NamedTuple):
    """An even grid of points in the picture's frame, for the meter."""

    light: Plane
    texture: Plane
    brightness: Plane
    """log2, as `light` is."""
    luminance: Plane
    """log2."""
    weight: Plane
    """From 0 to 1: how much of the point is there, and is not a lamp."""
    bare: Plane
    """From 0 to 1: how surely the point is no lit surface, but a sky or a backdrop."""
    matte: Plane
    """The part of its light that matte surfaces give; 0 where that is not known."""
    grain: Plane
    """From 0 to 1: whether its albedo varies from pixel to pixel, as that of wood does."""
    albedo: Plane
    """In stops from the typical; 0 where it is not known."""


class SharedLight(NamedTuple):
    planes: Image
    """Height x width x 2: the light; and the texture that `clarity` scales, which leaves out the finest
    grain."""
    coverage: Plane | None
    """What the picture is divided by to give straight colours; None if it is opaque."""
    samples: Samples


class _Hints(NamedTuple):
    """What the layers say, at the working size."""

    albedo: Plane
    lamp: Plane
    source: Plane
    matte: Plane
    """These three are parts of each pixel's light."""


def shared_light(tree: LayerTree, beauty: Image) -> SharedLight:
    """`beauty` is the tree, collapsed."""
    to_709 = conversion(tree.metadata.colour_space, REC709).astype(np.float32)
    bright = brightness(beauty, to_709)
    coverage = _coverage(bright, tree.alpha)
    straight = bright if coverage is None else bright / coverage
    present = straight > _LEAST
    few = _grid(straight[tree.visible])
    median = np.float32(np.median(few[few > _LEAST]) if (few > _LEAST).any() else 1)
    fine = np.empty_like(straight)
    over_rows(fine.shape, _stops, straight, median, fine)
    if not present.all():  # What is transparent continues what is not, so that an outline is no edge.
        fine = fine if tree.alpha is None else filled(fine, present | (tree.alpha > 0))
    stops, step = without_spikes(fine), working_step(tree.shape)
    for _ in range(step.bit_length() - 1):
        stops = halve(stops)

    hints = _hints(sketch := sketch_of(tree), step if sketch is tree else 1, to_709)
    paint = (
        PAINT_SHARE * hints.albedo
        + GLOSS_STOPS * (1 - hints.matte - hints.source)
        + VIEW_STOPS * hints.source
    )
    paint += LAMP_STOPS * hints.lamp * smoothstep(stops, *LAMP_RISE)
    texture = _texture(tree, stops - paint, coverage, to_709)
    planes = np.empty((*tree.shape, 2), np.float32)
    zero = np.log2(median / np.float32(TYPICAL_ALBEDO))
    light = LocalFit.of(stops - paint - texture, stops, FIT_STOPS).at(fine)
    np.add(light, zero, out=planes[..., 0])
    planes[..., 1] = enlarged(halve(texture), tree.shape)

    def metered(plane: Any) -> Any:
        return _grid(plane[tree.visible])

    def hinted(plane: Plane) -> Plane:
        rows, columns = (
            metered(np.broadcast_to(i, tree.shape)) // step for i in np.indices(tree.shape, sparse=True)
        )
        return plane[rows, columns]

    cover = np.float32(1) if coverage is None else metered(coverage)
    luminance = metered(beauty) @ np.array(tree.metadata.luminance_weights, np.float32) / cover
    level = metered(fine) + np.log2(median)
    blank = 1 - smoothstep(hinted(_roughness(stops)), 0, PLAIN_STOPS[0] / 10)
    samples = Samples(
        metered(planes[..., 0]),
        metered(planes[..., 1]),
        level,
        np.log2(np.maximum(luminance, _LEAST)).clip(level - 4, level),
        metered(present) * cover * np.maximum(1 - hinted(hints.lamp), 1e-3),
        np.maximum(hinted(hints.source), blank * (1 - hinted(hints.matte))),
        hinted(hints.matte),
        smoothstep(hinted(_roughness(hints.albedo)), 0, PLAIN_STOPS[1]),
        hinted(hints.albedo * (1 - hints.source)),
    )
    return SharedLight(planes, coverage, samples)


def brightness(image: Image, to_709: Any) -> Plane:
    """Midway between luminance and the strongest channel: a vivid colour needs more room than a grey."""
    out = np.empty(image.shape[:2], np.float32)
    over_rows(out.shape, _brightness, np.require(image, np.float32, ["C", "W"]), to_709, out)
    return out


def _roughness(plane: Plane) -> Plane:
    """The lesser step to the two pixels beside each. It is 0 in a plain area, and along most of its
    outline."""
    steps = np.abs(np.diff(plane, prepend=plane[:, :1], append=plane[:, -1:]))
    return np.minimum(steps[:, 1:], steps[:, :-1])


def _grid(image: Any) -> Any:
    step = max(1, round((image.shape[0] * image.shape[1] / SAMPLES) ** 0.5))
    down, across = (min(step // 2, side - 1) for side in image.shape[:2])
    return image[down::step, across::step]


def _coverage(bright: Plane, alpha: Plane | None) -> Plane | None:
    """Alpha; but 1 where there is more light than any surface would give, as in a flame."""
    if alpha is None or alpha.min() >= 1:
        return None
    solid = _grid(bright)[_grid(alpha) > 0.9]
    top = np.float32(solid.max() if solid.size else np.median(bright) * 2**DEEPEST_STOPS)
    cover = alpha.clip(0, 1)
    with np.errstate(over="ignore"):
        glow = smoothstep(bright / np.maximum(cover * top, _LEAST), 1, 4)
    return np.where(cover > 1e-4, cover + (1 - cover) * glow, np.float32(1))


def _hints(tree: LayerTree, step: int, to_709: Any) -> _Hints:
    thin = np.s_[::step, ::step]
    surface = np.zeros(tree.leaves[0].reflectance[thin].shape, np.float32)
    total, lamp, source, matte, gloss = (np.zeros(surface.shape[:2], np.float32) for _ in range(5))
    for leaf in tree.leaves:
        role, k = kind_of(leaf.kind).role, leaf.reflectance[thin]
        part = brightness(k * leaf.illumination[thin], to_709)
        total += part
        if role is Role.MATTE:
            surface += k if leaf.kind == "d" else k * (part > 0.5 * total)[..., None]  # Its K may be only 1.
            matte += part
        elif role is Role.GLOSS:  # A mirror has a colour; a faint coat may have a K of 1, and says nothing.
            gloss += part * brightness(k, to_709)
        elif leaf.kind != "image":
            source += part
        if role is Role.LAMP:
            lamp += part * np.float32(_plainness(leaf.illumination[thin], part > 0.9 * total))
    np.maximum(total, _LEAST, out=total)
    for share in (lamp, source, matte, gloss):
        share /= total
    if tree.metadata.estimated or "image" in tree.pairs:
        return _Hints(np.zeros_like(total), lamp, source, np.zeros_like(total))
    if tree.alpha is not None and tree.alpha.min() < 1:
        surface /= np.where(tree.alpha[thin] > 1e-4, tree.alpha[thin], np.float32(1))[..., None]
    albedo = np.maximum(brightness(surface, to_709), source + gloss).clip(BLACKEST_ALBEDO, 1)
    return _Hints(np.log2(albedo / np.float32(TYPICAL_ALBEDO)), lamp, source, matte)


def _plainness(light: Image, seen: Any) -> float:
    """1 for emitters that are evenly bright, and 0 for a screen or a painted backdrop."""
    both = seen[:, 1:] & seen[:, :-1]
    if not both.any():
        return 1.0
    left, right = (np.maximum(side[both].max(1), _LEAST) for side in (light[:, 1:], light[:, :-1]))
    return 1 - float(smoothstep(np.median(np.abs(np.log2(left) - np.log2(right))), *PLAIN_STOPS))


def _texture(tree: LayerTree, stops: Plane, coverage: Plane | None, to_709: Any) -> Plane:
    """An estimated K has been through such a filter already: the one that the user chose."""
    if tree.metadata.estimated:
        k = brightness(tree.leaves[0].reflectance, to_709) / (1 if coverage is None else coverage)
        texture = np.log2(k.clip(BLACKEST_ALBEDO, 1 / BLACKEST_ALBEDO))
        texture = texture if coverage is None else filled(texture, k > 0)
        while texture.shape != stops.shape:
            texture = halve(texture)
    else:
        texture = stops - local_laplacian(stops, TEXTURE_STOPS, [np.inf])[0]
    base, sigma = stops - texture, TEXTURE_SIZE * extent(stops.shape)
    return texture - LocalFit.broad(texture, base, HALO_STOPS, sigma).at(base)


@kernel
def _stops(bright: Plane, median: Any, out: Plane, start: int, stop: int) -> None:
    levels, stops, middle = bright[start:stop].reshape(-1), out[start:stop].reshape(-1), log2(median)
    for i in range(stops.size):
        stops[i] = least(
            most(log2(most(levels[i], _LEAST)) - middle, np.float32(-DEEPEST_STOPS)), np.float32(100)
        )


@kernel
def _brightness(image: Image, to_709: Any, out: Plane, start: int, stop: int) -> None:
    colours, levels = image[start:stop].reshape(-1), out[start:stop].reshape(-1)
    a, b, c, d, e, f, g, h, k = to_709.reshape(-1)[:9]
    for i in range(levels.size):
        x, y, z = colours[3 * i], colours[3 * i + 1], colours[3 * i + 2]
        red, green, blue = a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + k * z
        luminance = np.float32(0.2126) * red + np.float32(0.7152) * green + np.float32(0.0722) * blue
        levels[i] = most(np.float32(0.5) * (luminance + most(most(red, green), blue)), np.float32(0))
