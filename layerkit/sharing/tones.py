"""Computes the data that lets the page tone-map any mix quickly, without having the leaves.

A base layer is the light without the albedo's texture. The albedo does not change with the mix, so the page
estimates the base from each pixel's strongest channel, corrected by a stored map of the albedo. The pixel's
gain is the mean of the leaves' curves in stops, weighted by each leaf's share of the pixel.

The page corrects this approximation with the maps in `corrections`, and with two exact pictures of each cue:
the cue itself, and the cue with every light at the top of its dimmer.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from layerkit.compositing.compositor import Composition
from layerkit.filters.planes import Plane
from layerkit.io.framing import Fitter, scaled
from layerkit.sharing.images import data_url, halved
from layerkit.tone.brightness import BLACK, TYPICAL_ALBEDO, brightness, matrix_to_709
from layerkit.tone.leaf_curve import LeafCurve
from layerkit.tone.local_exposure import curve_gains
from layerkit.tone.plate import Plate
from layerkit.tree import Image, LayerTree, Pair
from layerkit.tree.kinds import Role, is_overlay, main_diffuse, path_of

CURVES = 4
"""The page has curves for this many leaves: those with the largest shares of the picture. The light of the
other leaves goes through the same curves."""
SPAN, ENTRIES = (-24.0, 16.0), 161
"""The range of a curve's table, in stops relative to the page's unit of light, and its number of entries."""
ALBEDO_STOPS, TEXTURE_STOPS, REGION_STOPS = 8.0, 2.0, 6.0
"""The albedo, texture and region maps each store values from minus to plus this many stops."""
_PUREST = 0.25
"""The lower limit of each albedo channel, as a fraction of the albedo's brightness. The light in a weaker
channel is mostly gloss."""
_LEAST_SHARE = 0.02
"""A leaf's curve is given at least this fraction of the pixel's light, however small the leaf's share is."""


class Tones:
    def __init__(self, plate: Plate, unit: float) -> None:
        """`plate` is the plate as it was rendered, and `unit` is the light that the page treats as 1."""
        self._plate, self._unit = plate, unit
        shares = {name: float(layer.share.mean()) for name, layer in plate.bases.leaves.items()}
        self._leaves = sorted(shares, key=shares.__getitem__, reverse=True)[:CURVES]
        # The albedo's map is that of the surfaces that are seen directly, and not of those in a mirror.
        self._diffuse = [path_of(name)[0].role is Role.DIFFUSE for name in self._leaves]
        underlay = plate.tone.base_layers.underlay
        self._underlay = [underlay * is_overlay(name) for name in self._leaves]
        self._shares = np.dstack(
            [plate.bases.at_full_size(plate.bases.leaves[name].share) for name in self._leaves]
        )
        self._shares = scaled(halved(self._shares), plate.tree.shape)
        self._shares[..., 0] += 1e-6
        self._shares /= self._shares.sum(2, keepdims=True)
        self._offset, self._texture = self._surfaces()

    def compressed(
        self, light: Image, curve_sets: Iterable[Mapping[str, LeafCurve]], step: int
    ) -> Iterator[Plane]:
        """Yield what the shader's function of this name makes of light that has every `step`th pixel.

        Each result is the sum of the channels, under one set of curves.
        """
        pixels, to_709 = np.s_[::step, ::step], matrix_to_709(self._plate.tree)
        radiance = np.log2(np.maximum(brightness(light, to_709), BLACK))
        channels = np.log2(np.maximum(light @ to_709.T, BLACK)) + self._offset[pixels]
        incident = np.maximum(np.maximum(channels[..., 0], channels[..., 1]), channels[..., 2])
        shares, texture = np.moveaxis(self._shares[pixels], 2, 0).copy(), self._texture[pixels].copy()
        bases = [
            (incident if is_diffuse else radiance)
            + np.log2(np.maximum(share + underlay * (1 - share), _LEAST_SHARE))
            for share, underlay, is_diffuse in zip(shares, self._underlay, self._diffuse, strict=True)
        ]
        for curves in curve_sets:
            stops, tinted = np.zeros((2, *radiance.shape), np.float32)
            for index, curve in enumerate(self._curves_of(curves)):
                leaf_stops = np.log2(np.maximum(curve_gains(curve, bases[index].astype(np.float32)), BLACK))
                if self._diffuse[index]:
                    leaf_stops += curve.clarity * texture
                stops += shares[index] * leaf_stops
                tinted += shares[index] * (light @ np.array(curve.colour, np.float32))
            yield tinted * np.exp2(stops)

    def _curves_of(self, curves: Mapping[str, LeafCurve]) -> list[LeafCurve]:
        return [curves.get(name) or next(iter(curves.values())) for name in self._leaves]

    def shared(self, fit: Fitter) -> dict[str, Any]:
        """Return the maps and the uniforms that all cues have in common."""
        tone, offset, texture, spare = (
            self._plate.tone,
            self._offset,
            self._texture,
            CURVES - len(self._leaves),
        )
        shares = np.pad(self._shares, ((0, 0), (0, 0), (0, spare)))
        return {
            "shares": data_url(halved(fit(shares[..., 1:]))),
            "albedo": data_url(0.5 + fit(offset.astype(np.float32)) / ALBEDO_STOPS / 2),
            "textureMap": data_url(0.5 + fit(np.dstack([texture] * 3)) / TEXTURE_STOPS / 2, lossless=False),
            "uniforms": {
                "diffuse": [*map(float, self._diffuse), *[0] * spare],
                "underlay": [*self._underlay, *[0] * spare],
                "leastShare": _LEAST_SHARE,
                "span": SPAN,
                "mapStops": (ALBEDO_STOPS, TEXTURE_STOPS, REGION_STOPS),
                "fadeFrom": tone.roll_off.fade_from,
                "whiteOutStops": tone.roll_off.white_out,
                "hueBendTo": tone.roll_off.hue_bend_to,
            },
        }

    def of_cue(self, composition: Composition) -> dict[str, Any]:
        """Return a cue's curves, as tables of stops of gain, and the uniforms of its roll-off."""
        stops = np.linspace(*SPAN, ENTRIES, dtype=np.float32)[None] + np.float32(np.log2(self._unit))
        curves = self._curves_of(composition.curves)
        curves += curves[:1] * (CURVES - len(curves))
        tables = [np.log2(np.maximum(curve_gains(curve, stops)[0] * self._unit, 1e-30)) for curve in curves]
        roll_off = composition.roll_off
        numbers = ("amount", "knee", "reach", "desaturation", "fade", "soften", "veil", "vividness")
        return {
            "curves": np.round(np.transpose(tables).astype(float), 3).ravel().tolist(),
            "uniforms": {
                "tints": [channel for curve in curves for channel in curve.colour],
                "clarity": [curve.clarity for curve in curves],
                "hueBend": roll_off.hue_bend if roll_off else 0.0,
                **{
                    name: getattr(roll_off, name) if roll_off else 0.5 * (name != "amount")
                    for name in numbers
                },
            },
        }

    def _surfaces(self) -> tuple[Image, Plane]:
        """Return two maps in stops: the offset from each channel of a pixel to its base, and the texture."""
        tree, bases, tone = self._plate.tree, self._plate.bases, self._plate.tone
        albedo_share, blackest = tone.base_layers.albedo_share, tone.base_layers.blackest_albedo
        diffuse_name, to_709 = main_diffuse(tree.leaf_names()), matrix_to_709(tree)
        leaf = next((leaf for leaf in tree.leaves if leaf.name == diffuse_name), None)
        if leaf is None or tree.metadata.estimated:
            offset = np.full((*tree.shape, 3), -np.log2(TYPICAL_ALBEDO), np.float32)
            texture = bases.at_full_size(bases.leaves[self._leaves[0]].detail)
        else:
            evenly_lit = LayerTree({"d": Pair(leaf.reflectance, 1.0)}, tree.metadata)
            albedo = brightness(leaf.reflectance, to_709)[..., None].clip(blackest / 4, 1)
            texture = bases.at_full_size(Plate(evenly_lit, tone=tone).bases.leaves["I_d"].detail)
            offset = albedo_share * np.log2(albedo.clip(blackest) / TYPICAL_ALBEDO)
            offset = offset - np.log2((leaf.reflectance @ to_709.T).clip(albedo * _PUREST, 1))
        return offset - albedo_share * texture[..., None], texture


def regions_url(plate: Plate, fit: Fitter) -> str | None:
    """Return a map of the stops by which regions change each channel, or None if there are no regions."""
    return (
        None
        if plate.undo is None
        else data_url(0.5 - fit(np.log2(np.maximum(plate.undo, 1e-9))) / REGION_STOPS / 2)
    )
