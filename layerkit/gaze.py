"""Combines layering with the foveal display, so that each leaf under the gaze adapts to it.

Tumblin, Hodgins and Guenter (1999) propose this in section 7, but give no method. Here, each leaf gets
attention according to its share of the light in the fovea. As its attention grows, the leaf's curve is
centred on the leaf's light in the fovea, and steepens toward a gamma of 1. The bottom of its limit box rises
when the gaze is on a shadow, and falls when the gaze is on bright light. Leaves that use their base layers
adapt together, to their combined light, so that they keep their order of brightness.

The `auto` look keeps the render's exposure under a mix, so a night cue lies low in its boxes. An eye in that
room has adapted to the mix. The gaze therefore moves each box as it would move the box of a new render of the
mix, and a lamp that is the brightest thing in the room darkens the room.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from layerkit.filters.pyramid import Pyramid
from layerkit.look import EVERY_LEAF, LeafLook, Look
from layerkit.operators.foveal import Foveal, gaze_of
from layerkit.pipeline.api import measure, pipeline_of
from layerkit.pipeline.cache import run
from layerkit.pipeline.chain import Pipeline
from layerkit.pipeline.stages import before_meter
from layerkit.sigmoid import LimitBox
from layerkit.support.validation import validated
from layerkit.tone.controls import with_right_edge, with_tone_controls
from layerkit.tone.leaf_curve import leaf_settings
from layerkit.tone.meter import Numbers, read_meter, shifted
from layerkit.tone.parameters import CurveParameters, Tone, tone_of
from layerkit.tone.plate import Plate
from layerkit.tree import Image, LayerTree, picture_window

# A leaf that supplies this fraction of the light in the fovea gets full attention.
_FULL_SHARE = 0.5
# A leaf that supplies this fraction or less gets no attention.
_LEAST_SHARE = 0.02
# Bright light lowers the bottom of the box by this fraction of the amount that a shadow raises it.
_DEEPENING = 0.5
# The gaze never reduces the contrast ratio of a box below this value.
_LEAST_CONTRAST = 2.0


class Regard(NamedTuple):
    """How much attention the gaze gives to one leaf, and how bright the leaf is there."""

    attention: float
    """The strength of the adaptation, from 0 to 1."""
    stops: float
    """log2 of the leaf's light in the fovea."""


Adaptations = Mapping[str, LimitBox]
"""For each leaf, the factors by which the numbers of its box would change if the mix were metered."""


class LeafPyramids:
    """Image pyramids of each leaf's share of each pixel, and of its log light weighted by that share."""

    def __init__(self, plate: Plate) -> None:
        tree = plate.tree
        light = sum(layer.share * layer.base for layer in plate.bases.leaves.values())
        self._whole = Pyramid(plate.bases.at_full_size(np.asarray(light)))
        self._window = picture_window(tree.metadata, tree.shape)
        weights = np.abs(np.array(tree.metadata.luminance_weights, np.float32))

        def luminance(image: Image) -> Image:
            return (image.reshape(-1, 3) @ weights).reshape(tree.shape).clip(0, 1e36)

        with np.errstate(over="ignore", invalid="ignore"):
            contributions = [np.nan_to_num(luminance(k * light), copy=False) for _, k, light in tree.leaves]
        total = np.maximum(sum(contributions), np.float32(1e-36))
        self._pyramids = {}
        for leaf, contribution in zip(tree.leaves, contributions, strict=True):
            share = np.divide(contribution, total, out=contribution)
            stops = np.log2(np.maximum(luminance(leaf.illumination), np.float32(1e-36)))
            self._pyramids[leaf.name] = Pyramid(share), Pyramid(share * stops)

    def regards(self, x: float, y: float, diameter: float) -> dict[str, Regard]:
        """Return a `Regard` for each leaf that gets attention from a gaze.

        The gaze is in pixels from the top left of the display window. The key EVERY_LEAF holds the combined
        light of all the base layers.
        """
        gaze = x + self._window.x, y + self._window.y, diameter
        regards = {EVERY_LEAF: Regard(1.0, self._whole.mean(*gaze))}
        for name, (shares, stops) in self._pyramids.items():
            if (share := shares.mean(*gaze)) > _LEAST_SHARE:
                attention = min((share - _LEAST_SHARE) / (_FULL_SHARE - _LEAST_SHARE), 1.0)
                regards[name] = Regard(attention, stops.mean(*gaze) / share)
        return regards


def mix_adaptations(pipeline: Pipeline, look: Look, readings: Numbers | None = None) -> Adaptations:
    """Return how an eye has adapted to the look's mix. It is empty if the boxes are those of the mix already.

    `readings` replaces the pipeline's own, as for a frame of a shot.
    """
    if before_meter(look) or not (look.lights or look.crossfade):
        return {}
    rendered, mixed = (
        tree.remember("readings", look.tone_version, partial(run, read_meter, look, tree))
        for tree in (pipeline.tree, pipeline.mixed(look))
    )
    held = readings or pipeline.readings(look)
    before, after = (pipeline.auto_boxes(look, each) for each in (held, shifted(held, rendered, mixed)))
    return {name: LimitBox(*np.divide(after[name].box, before[name].box).tolist()) for name in before}


def adapted(
    leaf: LeafLook, regard: Regard, tuned: CurveParameters, to_mix: LimitBox | None = None
) -> LeafLook:
    """Return a leaf's complete settings under the gaze. Its highlights are shown where they were.

    `to_mix` is the leaf's entry of `mix_adaptations`.
    """
    leaf = with_tone_controls(leaf, tuned)
    resting = LimitBox(*np.multiply(leaf.box, to_mix).tolist()) if to_mix else leaf.box
    resting = resting._replace(min=min(resting.min, resting.max), contrast=max(resting.contrast, 1))
    if leaf.model != "base" or not tuned.over_box:
        return _centred_on_gaze(leaf, resting, regard)
    # The highlights lie above the box, so the gaze acts on a wider box that reaches them.
    wide, wide_resting = (
        with_right_edge(each, each.box.max * 2**tuned.over_box)
        for each in (leaf, replace(leaf, **resting._asdict()))
    )
    moved = with_right_edge(_centred_on_gaze(wide, wide_resting.box, regard), leaf.box.max)
    # `highlights` acts from the top of the box. If that has fallen, it is spread over more stops.
    fall = max(math.log2((leaf.level or 1.0) / (moved.level or 1.0)), 0)
    return replace(moved, highlights=leaf.highlights / (1 + fall / tuned.highlights_depth))


def _centred_on_gaze(leaf: LeafLook, resting: LimitBox, regard: Regard) -> LeafLook:
    """Move a box as the gaze would move the `resting` one. The top of the box stays where it is."""
    box = leaf.box
    gazed_stops = min(max(regard.stops, math.log2(resting.min)), math.log2(resting.max))
    shift = 2 ** (regard.attention * (gazed_stops - math.log2(resting.adaptation)))
    gamma = box.gamma + regard.attention * max(1 - box.gamma, 0)
    # This is how far above the middle of the box the light under the gaze was shown, as a natural log.
    height = (
        float(resting.solve().in_logs(math.log(resting.adaptation * shift))) + math.log(resting.contrast) / 2
    )
    contrast = box.contrast * math.exp(regard.attention * height * (_DEEPENING if height > 0 else 1))
    return replace(
        leaf,
        adaptation=box.adaptation * shift,
        gamma=gamma,
        contrast=min(max(contrast, min(box.contrast, _LEAST_CONTRAST)), 1e72),
        chroma=(1.0 if leaf.chroma is None else leaf.chroma) * (box.gamma / gamma if gamma else 1),
    )


def regard_of(name: str, leaf: LeafLook, regards: Mapping[str, Regard]) -> Regard | None:
    """Return the regard that a leaf adapts to. Leaves that use their base layers share one regard."""
    return regards.get(EVERY_LEAF if leaf.is_local else name)


def adapt_leaves(
    settings: Mapping[str, LeafLook], regards: Mapping[str, Regard], to_mix: Adaptations, tone: Tone
) -> dict[str, LeafLook]:
    return {
        name: adapted(leaf, regard, tone.curves, to_mix.get(name))
        if (regard := regard_of(name, leaf, regards))
        else leaf
        for name, leaf in settings.items()
    }


def gazed_look(
    tree: LayerTree,
    look: Look | None = None,
    *,
    x: float | None = None,
    y: float | None = None,
    diameter: float | None = None,
) -> Look:
    """Return the look that shows a tree as it is seen with the gaze at a pixel. Pass it to `compose`."""
    look = look or Look()
    pipeline = pipeline_of(tree)
    settings = validated(Foveal(x=x, y=y, diameter=diameter), "gaze")
    gaze = gaze_of(settings, picture_window(tree.metadata, tree.shape))
    regards = pipeline.cache.run(LeafPyramids, look, pipeline.relight(look)).regards(*gaze)
    resting = leaf_settings(measure(tree, look), leaves=look.leaves)
    to_mix, tone = mix_adaptations(pipeline, look), tone_of(look.tone_version)
    return replace(look, leaves=adapt_leaves(resting, regards, to_mix, tone))
