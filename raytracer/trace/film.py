"""Converts the sums of the traced tiles into a layer tree.

A pair's K is its weight divided by the weight of its parent pair. A leaf's I is its light divided by its
weight. The weights cancel along every branch, so the tree collapses to the mean of the samples, even at
edges.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from layerkit.colour import REC709
from layerkit.filters.planes import over_rows
from layerkit.support.jit.intrinsics import load, store
from layerkit.support.kernels import side_by_side
from layerkit.tree import Image, LayerTree, Metadata, Pair
from layerkit.tree.kinds import kind_of
from raytracer.scenefile.schema import DEFAULT_GROUP
from raytracer.support.jit import PIXEL_COST, entry
from raytracer.support.records import Array
from raytracer.support.vectors import TINY, luminance
from raytracer.trace.denoise import denoise, enlarge
from raytracer.trace.layers import (
    LIGHT,
    NORMAL,
    PAIRS,
    POSITION,
    WEIGHT,
    Tile,
    TileSums,
    scene_behind,
    slot_of,
)

_Crop = tuple[slice, slice]


class Film:
    """Accumulates tiles in any order, including further samples of tiles that it already has."""

    def __init__(self, size: tuple[int, int], depth: int, groups: tuple[str, ...], white: float) -> None:
        self.shape = (size[1], size[0], 3)
        self.depth, self.groups, self.white = depth, groups, white
        self.beauty = np.zeros(self.shape, np.float32)
        """The sum of all samples, computed independently of the layers."""
        self.coarse: Film | None = None
        """If this film was traced without lighting, this is the smaller film that supplies its light."""
        self._enlarged: dict[int, tuple[_Crop, Array, Array]] = {}
        self._slots: dict[int, dict[tuple[int, int], Array]] = {}

    def add(self, tile: Tile, sums: TileSums) -> None:
        self.beauty[tile.y : tile.y + tile.height, tile.x : tile.x + tile.width] += sums.beauty[..., :3]
        for slot, values in sums.slots.items():
            tiles, corner = self._slots.setdefault(slot, {}), (tile.y, tile.x)
            tiles[corner] = tiles[corner] + values if corner in tiles else values

    def develop(self, samples: int, smooth: bool, between: Callable[[], object] = lambda: None) -> LayerTree:
        """Return the tree, after every pixel has received `samples` samples.

        `smooth` turns on denoising. `between` is called before each pair is processed.
        """
        self._between = between
        # A draft's leaves are small, so each core takes whole leaves, and not some rows of every leaf.
        if self.coarse:
            slots = [slot for slot in self._slots if self._takes_coarse_light(slot)]
            lights = side_by_side([partial(self._enlarged_lights, slot) for slot in slots])
            self._enlarged = dict(zip(slots, lights, strict=True))
        group_leaves: dict[str, dict[str, Image]] = {group: {} for group in self.groups}
        pairs = self._scene(0, "", np.full(self.shape, samples, np.float32), smooth, group_leaves)
        if not pairs:
            pairs = {"d": Pair(0.0, np.zeros(self.shape, np.float32))}
        lit = {group: leaves for group, leaves in group_leaves.items() if leaves}
        tree = LayerTree(pairs, Metadata(white_luminance=self.white), light_groups=lit)
        tree.guides = {"position": self._position()}
        return tree

    def _position(self) -> Image:
        """Return the mean position of the diffuse surfaces that the camera sees directly."""
        position = np.zeros(self.shape, np.float32)
        for (y, x), sums in self._slots.get(slot_of(0, "d"), {}).items():
            weight = sums[:, :, WEIGHT, :3] @ np.array(REC709.luminance_weights, np.float32)
            tile = position[y : y + len(sums), x : x + sums.shape[1]]
            np.divide(sums[:, :, POSITION, :3], weight[..., None], out=tile, where=weight[..., None] > 0)
        return position

    def _scene(
        self,
        scene: int,
        path: str,
        parent_weight: Image,
        smooth: bool,
        group_leaves: dict[str, dict[str, Image]],
    ) -> dict[str, Pair]:
        """Return the pairs of one scene of the tree, and store each group's light in `group_leaves`."""
        pairs = {}
        for pair in PAIRS:
            if (slot := slot_of(scene, pair)) not in self._slots:
                continue
            self._between()
            crop, sums, lights = self._enlarged.get(slot) or (*self._joined(slot), None)
            weight, name = self._full_frame(crop, sums[:, :, WEIGHT]), f"{path}I_{pair}"
            light: Image | dict[str, Pair] | None
            if pair in ("s", "t") and path.count(".") < self.depth:
                light = (
                    self._scene(scene_behind(scene, pair), f"{name}.", weight, smooth, group_leaves) or None
                )
            else:
                lights = _group_lights(sums, pair, smooth) if lights is None else lights
                light = self._leaf(name, crop, lights, group_leaves)
            if light is not None:
                reflectance = weight[crop] / np.maximum(parent_weight[crop], np.float32(TINY))
                pairs[pair] = Pair(self._full_frame(crop, reflectance), light)
        return pairs

    def _takes_coarse_light(self, slot: int) -> bool:
        """Return whether a slot is a leaf that is lit, and is neither a lamp nor the way to more leaves."""
        scene, pair = slot // len(PAIRS), PAIRS[slot % len(PAIRS)]
        return not kind_of(pair).is_source and (pair == "d" or scene >= 2**self.depth - 1)

    def _enlarged_lights(self, slot: int) -> tuple[_Crop, Array, Array]:
        """Return a leaf's rectangle, its surfaces, and each group's I as enlarged from the coarse film."""
        assert self.coarse
        pair, (crop, sums) = PAIRS[slot % len(PAIRS)], self._joined(slot, LIGHT)
        lights = np.zeros((len(self.groups), *sums.shape[:2], 3), np.float32)
        if slot in self.coarse._slots:
            coarse_crop, coarse = self.coarse._joined(slot)
            scale = np.divide(self.coarse.shape[:2], self.shape[:2])
            first = (
                (np.array([side.start for side in crop]) + 0.5) * scale
                - 0.5
                - [side.start for side in coarse_crop]
            )
            _take_means(sums, np.zeros((*sums.shape[:2], 0, 4), np.float32), 0, len(sums))
            found = _group_lights(coarse, pair, True)
            over_rows(
                sums.shape, enlarge, coarse, found, sums, lights, np.append(scale, first), cost=PIXEL_COST
            )
        return crop, sums, lights

    def _leaf(
        self, name: str, crop: _Crop, lights: Array, group_leaves: dict[str, dict[str, Image]]
    ) -> Image | None:
        """Return a leaf's I, or None if it is black."""
        lit = {group: light for group, light in zip(self.groups, lights, strict=True) if light.any()}
        if not lit:
            return None
        total = self._full_frame(crop, lights.sum(axis=0))
        if self.groups != (DEFAULT_GROUP,):
            for group, light in lit.items():
                group_leaves[group][name] = total if len(lit) == 1 else self._full_frame(crop, light)
        return total

    def _joined(self, slot: int, vectors: int | None = None) -> tuple[_Crop, Array]:
        """Return the bounding rectangle of a slot's tiles, and its first `vectors` sums in that rectangle."""
        tiles = {corner: sums[:, :, :vectors] for corner, sums in self._slots[slot].items()}
        top, left = np.min(list(tiles), axis=0)
        bottom, right = np.max([np.add(corner, sums.shape[:2]) for corner, sums in tiles.items()], axis=0)
        joined = np.zeros((bottom - top, right - left, *next(iter(tiles.values())).shape[2:]), np.float32)
        for (y, x), sums in tiles.items():
            joined[y - top :, x - left :][: sums.shape[0], : sums.shape[1]] = sums
        return (slice(top, bottom), slice(left, right)), joined

    def _full_frame(self, crop: _Crop, values: Array) -> Image:
        """Return a black image of the film's size, with the RGB of `values` placed at `crop`."""
        image = np.zeros(self.shape, np.float32)
        image[crop] = values[..., :3]
        return image


def _group_lights(sums: Array, pair: str, smooth: bool) -> Array:
    """Return a leaf's I as groups x height x width x 3."""
    height, width, vectors, _ = sums.shape
    light = np.zeros((height, width, vectors - LIGHT, 4), np.float32)
    over_rows(sums.shape, _take_means, sums, light, cost=PIXEL_COST)
    if smooth and not kind_of(pair).is_source:
        light = denoise(sums, light, textured=pair != "d")
    lights = np.zeros((light.shape[2] // 2, height, width, 3), np.float32)
    over_rows(sums.shape, _join_parts, sums, light, lights, cost=PIXEL_COST)
    return lights


@entry
def _take_means(sums: Array, light: Array, start: int, stop: int) -> None:
    """Compute each light's mean and the variance of that mean. Also turn the surface's sums into means."""
    for y in range(start, stop):
        for x in range(sums.shape[1]):
            pixel = sums[y, x]
            weight, count = load(pixel[WEIGHT]), pixel[WEIGHT, 3]
            if count == 0.0:
                continue
            scale = 1.0 / luminance(weight)
            store(pixel[NORMAL], load(pixel[NORMAL]) * scale)
            store(pixel[POSITION], load(pixel[POSITION]) * scale)
            for plane in range(light.shape[2]):
                total, mean = pixel[LIGHT + plane], light[y, x, plane]
                level = luminance(load(total)) * scale
                for channel in range(3):  # Where a channel of K is 0, any value of I gives the same result.
                    has_colour = pixel[WEIGHT, channel] > TINY
                    mean[channel] = total[channel] / pixel[WEIGHT, channel] if has_colour else level
                variance = total[3] * scale / (level * level + TINY) - 1.0
                relative_variance = (variance if variance > 0.0 else 0.0) / count + 1.0 / (count * count)
                mean[3] = relative_variance * luminance(load(mean)) ** 2


@entry
def _join_parts(sums: Array, light: Array, lights: Array, start: int, stop: int) -> None:
    """Add each group's direct and indirect light."""
    groups = len(lights)
    for y in range(start, stop):
        for x in range(sums.shape[1]):
            if sums[y, x, WEIGHT, 3] > 0.0:
                for group in range(groups):
                    for channel in range(3):
                        lights[group, y, x, channel] = (
                            light[y, x, group, channel] + light[y, x, groups + group, channel]
                        )
