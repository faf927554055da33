"""The compositor: compress each leaf's light, multiply by its composite K, and add.

Tumblin, Hodgins and Guenter (1999), section 4. A leaf's light I, of luminance L, is shown as
`sig(L) * (I / L)^gamma`. Where there is no light, none is shown.

A leaf on its base layer B is shown as `sig(B) / B * L * (I / L)^gamma` instead, so that its detail escapes
the curve. local_exposure.py finds that gain for all such leaves together.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from layerkit.compression.leaf_curve import LeafCurve, common_gain, curve_gain, sig
from layerkit.compression.local_exposure import LocalExposure, leaf_gain
from layerkit.display.encoding import Codes, Encoder
from layerkit.errors import LayerkitError
from layerkit.filters.planes import Plane
from layerkit.finishing.edge_blending import REACH
from layerkit.finishing.roll_off import RollOff, finished
from layerkit.look import Boxes, LeafLook, overlaid
from layerkit.separation.plate import Plate
from layerkit.support.kernels import exp2, for_bands, inline, kernel, log2, maximum, minimum, stack_array
from layerkit.tree import Image, LayerTree, Leaf

PAPER_WEIGHTS = (5 / 16, 9 / 16, 2 / 16)  # Eq. 6

_CHUNK_PIXELS = 2**18  # Their sum stays in the cache, and fewer would have the threads wait for the GIL.
_LEAST_ROWS = 16
_RUN_PIXELS = 512
_RUN = 3 * _RUN_PIXELS
_F = np.float32
_LEAST, _DARK = _F(1e-37), _F(-1e6)  # The least light that counts, and the stops of any less.


def luminance_weights(tree: LayerTree, *, preset: str) -> tuple[float, float, float]:
    return PAPER_WEIGHTS if preset == "paper" else tree.metadata.luminance_weights


def leaf_settings(boxes: Boxes, *, leaves: Mapping[str, LeafLook]) -> dict[str, LeafLook]:
    """Return each leaf's complete settings: its measured box, with the look's own values over it."""
    settings = {name: overlaid(name, measured, leaves) for name, measured in boxes.items()}
    for name, leaf in settings.items():
        if leaf.box.min > leaf.box.max:
            raise LayerkitError(f"{name}: min ({leaf.min:.4g}) is more than max ({leaf.max:.4g})")
    return settings


class Composition:
    """A plate and the curves of its leaves, ready for the kernels."""

    def __init__(
        self,
        plate: Plate,
        curves: Mapping[str, LeafCurve],
        weights: Sequence[float],
        roll_off: RollOff | None,
    ) -> None:
        self._plate, self._shape, self.curves, self.roll_off = (
            plate,
            (*plate.tree.shape, 3),
            curves,
            roll_off,
        )
        self._weights = tuple(map(_F, weights))
        on_base = {name: curve for name, curve in self.curves.items() if curve.base}
        self._exposure = LocalExposure(plate.bases, on_base) if on_base else None
        self._planes = plate.shared if any(own.shared for own in self.curves.values()) else None
        self._whole = common_gain(self.curves.values())
        if self.roll_off:  # Found now, because the bands' threads cannot spread work over the cores.
            self._edge_blend, self._coverage = plate.edge_blend(bool(on_base)), plate.coverage

    def image(self) -> Image:
        out = np.empty(self._shape, np.float32)
        self._finish(lambda rows, start: np.copyto(out[start : start + len(rows)], rows))
        return out

    def leaf_images(self) -> dict[str, Image]:
        """Return each leaf's part of the picture, in proportion to what its own curve gives."""
        leaves = self._plate.tree.leaves
        images = {name: np.empty(self._shape, np.float32) for name in self.curves}
        gains = {
            name: leaf_gain(self._plate.bases, name, curve)
            for name, curve in self.curves.items()
            if curve.base
        }

        def fill(start: int, stop: int) -> None:
            own = {name: gain[start:stop] for name, gain in gains.items()}
            parts = np.array([self._sum([leaf], start, stop, own.get(leaf.name)) for leaf in leaves])
            if self.roll_off or gains:
                parts = parts.clip(0, 1e30).astype(float)
                if self.roll_off:  # Desaturation fills channels that were empty.
                    parts += 1e-3 * parts.sum(3, keepdims=True)
                parts += 1e-200
                parts *= self._rows(start, stop, leaves) / parts.sum(0)
            for image, part in zip(images.values(), parts, strict=True):
                image[start:stop] = part

        self._run(fill)
        return images

    def unfinished(self, leaf: Leaf) -> Image:
        """Return what one leaf adds to the sum."""
        out = np.empty(self._shape, np.float32)
        self._run(lambda start, stop: np.copyto(out[start:stop], self._sum([leaf], start, stop)))
        return out

    def gain(self) -> Image | None:
        """Return what the beauty is multiplied by, if all leaves have a `common_gain`."""
        return self._whole and self._gain(self._whole, 0, self._shape[0])[..., None] * np.array(
            self._whole.colour, _F
        )

    def encoded(self, encoder: Encoder) -> Codes:
        """Return the picture's code values. Each few rows are encoded while they are in the cache."""
        self._finish(encoder.put)
        return encoder.codes

    def _finish(self, put: Callable[[Image, int], object]) -> None:
        """Give `put` each few finished rows, and the number of the first."""

        def fill(rows: slice | None, leaves: Sequence[Leaf], top: int) -> None:
            self._run(lambda start, stop: put(self._rows(start, stop, leaves, top), start), rows)

        tree = self._plate.tree
        if self._whole:
            fill(None, (), 0)
        elif tree.bands and all(curve.base for curve in self.curves.values()):
            for band in tree.bands.each():
                fill(band.rows, band.tree.leaves, band.padded.start)
                del band  # Its memory serves the next.
        else:
            fill(None, tree.leaves, 0)

    def _run(self, function: Callable[[int, int], object], rows: slice | None = None) -> None:
        """Call a function on all cores, for a few of the given rows at a time. By default they are all."""
        top, bottom = (rows.start, rows.stop) if rows else (0, self._shape[0])
        step = max(_LEAST_ROWS, _CHUNK_PIXELS // self._shape[1])

        def band(start: int, stop: int) -> None:
            for row in range(top + start, top + stop, step):
                function(row, min(row + step, top + stop))

        for_bands(bottom - top, band)

    def _rows(self, start: int, stop: int, leaves: Sequence[Leaf], top: int = 0) -> Image:
        """Return finished rows of the picture, from leaves that begin at the row `top`.

        Edge blending needs a few more rows on each side.
        """
        first, last = (
            (max(start - REACH, 0), min(stop + REACH, self._shape[0])) if self.roll_off else (start, stop)
        )
        if self._whole:
            rows, gain = np.empty((last - first, *self._shape[1:]), _F), self._gain(self._whole, first, last)
            beauty = self._plate.beauty[first:last]
            _multiply(rows.reshape(-1), beauty.reshape(-1), gain.reshape(-1), self._whole.for_kernel)
        else:
            rows = self._sum(leaves, first, last, top=top)
        if not self.roll_off:
            return rows
        coverage = None if self._coverage is None else self._coverage[first:last]
        undo = None if self._plate.undo is None else self._plate.undo[first:last]
        return finished(rows, self.roll_off, coverage, undo, self._edge_blend[start:stop], start - first)

    def _sum(
        self, leaves: Sequence[Leaf], start: int, stop: int, local: Plane | None = None, top: int = 0
    ) -> Image:
        """Return rows of the sum of some leaves. `local` stands in for their local exposure."""
        rows = np.zeros((stop - start, *self._shape[1:]), np.float32)
        gains: dict[LeafCurve | None, Plane] = {} if local is None else {None: local}
        for name, *images in leaves:
            if not any((t := self.curves[name]).colour):
                continue
            out, k, light = (
                rows.reshape(-1),
                *(image[start - top : stop - top].reshape(-1) for image in images),
            )
            if t.is_local:
                if (key := None if t.base else t) not in gains:
                    gains[key] = self._gain(t, start, stop)
                _add_gained(out, k, light, gains[key].reshape(-1), t.for_kernel, self._weights)
            elif t.is_linear:
                scale = 2 ** min(t.log_centre - t.log_adaptation, 100)
                _add_scaled(out, k, light, _F(scale * t.red), _F(scale * t.green), _F(scale * t.blue))
            else:
                _add_compressed(out, k, light, t.for_kernel, self._weights)
        return rows

    def _gain(self, curve: LeafCurve, start: int, stop: int) -> Plane:
        """Return rows of a curve's gain, without its colour. All leaves on their base layers have one."""
        if curve.base and self._exposure:
            return self._exposure.rows(start, stop)
        assert self._planes is not None
        gain = np.empty((stop - start, self._shape[1]), np.float32)
        _shared_gain(gain.reshape(-1), self._planes[start:stop].reshape(-1), curve.for_kernel)
        return gain


@kernel
def _shared_gain(gain: Plane, planes: Image, curve: LeafCurve) -> None:
    for p in range(gain.size):
        gain[p] = curve_gain(planes[2 * p], planes[2 * p + 1], curve)


@kernel
def _multiply(shown: Image, colour: Image, factor: Plane, curve: LeafCurve) -> None:
    for p in range(factor.size):
        shown[3 * p] = colour[3 * p] * (factor[p] * curve.red)
        shown[3 * p + 1] = colour[3 * p + 1] * (factor[p] * curve.green)
        shown[3 * p + 2] = colour[3 * p + 2] * (factor[p] * curve.blue)


@kernel
def _add_gained(out: Image, k: Image, light: Image, gain: Plane, curve: LeafCurve, weights: Any) -> None:
    for first in range(0, gain.size, _RUN_PIXELS):
        start, factor = 3 * first, gain[first : first + _RUN_PIXELS]
        total, reflectance, colour = out[start:], k[start : start + _RUN], light[start:]
        if _is_black(reflectance):
            continue
        if curve.exponent == 1:
            for p in range(factor.size):
                _add_pixel(total, reflectance, p, _pixel(colour, p), factor[p], curve)
        else:
            for p in range(factor.size):
                r, g, b = _pixel(colour, p)
                grey = _luminance(r, g, b, weights)
                tinted = _tinted(r, grey, curve), _tinted(g, grey, curve), _tinted(b, grey, curve)
                _add_pixel(total, reflectance, p, tinted, factor[p], curve)


@inline
def _pixel(colours: Image, p: int) -> Any:
    return colours[3 * p], colours[3 * p + 1], colours[3 * p + 2]


@inline
def _tinted(channel: Any, grey: Any, curve: LeafCurve) -> Any:
    return grey * exp2(curve.exponent * log2(maximum(channel / maximum(grey, _LEAST), _LEAST)))


@inline
def _add_pixel(total: Image, k: Image, p: int, light: Any, gain: Any, curve: LeafCurve) -> None:
    (red, green, blue), (r, g, b) = _pixel(total, p), _pixel(k, p)
    total[3 * p] = red + r * light[0] * (gain * curve.red)
    total[3 * p + 1] = green + g * light[1] * (gain * curve.green)
    total[3 * p + 2] = blue + b * light[2] * (gain * curve.blue)


@kernel
def _add_scaled(out: Image, k: Image, light: Image, red: Any, green: Any, blue: Any) -> None:
    for pixel in range(out.size // 3):
        i = 3 * pixel
        out[i] += k[i] * light[i] * red
        out[i + 1] += k[i + 1] * light[i + 1] * green
        out[i + 2] += k[i + 2] * light[i + 2] * blue


@kernel
def _add_compressed(out: Image, k: Image, light: Image, curve: LeafCurve, weights: Any) -> None:
    """Add a leaf whose curve takes its own light. Several short loops vectorise better than a long one."""
    grey, stops = stack_array(_RUN_PIXELS, _F), stack_array(_RUN, _F)
    red, green, blue = _stops(curve.red), _stops(curve.green), _stops(curve.blue)
    exponent = curve.exponent
    absent = _DARK if exponent > 0 else _F(0)
    for start in range(0, out.size, _RUN):
        total, reflectance, colour = (
            out[start : start + _RUN],
            k[start : start + _RUN],
            light[start : start + _RUN],
        )
        if _is_black(reflectance):  # Most leaves, such as lamps and glass, are in most places.
            continue
        pixels = total.size // 3
        for p in range(pixels):
            grey[p] = _luminance(colour[3 * p], colour[3 * p + 1], colour[3 * p + 2], weights)
        _compress(grey[:pixels], curve)
        for p in range(pixels):
            stops[3 * p], stops[3 * p + 1], stops[3 * p + 2] = grey[p] + red, grey[p] + green, grey[p] + blue
        for i in range(total.size):
            stops[i] += exponent * log2(colour[i]) if colour[i] > _LEAST else absent
        for i in range(total.size):
            total[i] += reflectance[i] * (exp2(minimum(stops[i], _F(64))) if stops[i] > _F(-120) else _F(0))


@inline
def _stops(value: Any) -> Any:
    return log2(value) if value > _LEAST else _DARK


@inline
def _is_black(values: Image) -> Any:
    if values[0] != 0:  # Then the rest is first read by the loop that uses it, while that computes.
        return False
    bits = np.int32(0)
    for i in range(values.size):
        bits = np.int32(bits | _F(values[i]).view(np.int32))
    return bits == 0


@inline
def _luminance(r: Any, g: Any, b: Any, weights: Any) -> Any:
    """Return a colour's luminance. It is bounded below, for the ratios of impossible colours."""
    luminance = weights[0] * r + weights[1] * g + weights[2] * b
    return maximum(luminance, maximum(maximum(r, g), b) * _F(1 / 64)) if luminance > _LEAST else _F(0)


@inline
def _compress(values: Image, curve: LeafCurve) -> None:
    """Turn each L into the stops of sig(L) / L^exponent, in place."""
    for p in range(values.size):
        values[p] = _stops(values[p])
    for p in range(values.size):
        log_l = values[p]
        held = maximum(log_l, curve.log_black)
        bend = log2(sig(held, curve)) if curve.inverse_k > 0 else curve.g * (held - curve.log_adaptation)
        values[p] = (
            curve.log_centre + bend + log_l - held - curve.exponent * log_l if log_l > _DARK else _DARK
        )
