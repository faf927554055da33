"""The compositor: compress each leaf's light, multiply by its composite K, and add.

Tumblin, Hodgins and Guenter (1999), section 4. A leaf's light I, of luminance L, is shown as
`sig(L) * (I / L)^gamma`. Where there is no light, none is shown.

A leaf on its base layer B is shown as `sig(B) / B * L * (I / L)^gamma` instead, so that its detail escapes
the curve. local_exposure.py finds that gain for all such leaves together.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from layerkit.display import Codes, Encoder
from layerkit.errors import LayerkitError
from layerkit.filters.planes import Plane
from layerkit.finishing import Finish, display_matrices, finished
from layerkit.handles import white_gains
from layerkit.leaf_curve import Transfer, common_gain, curve_gain, curve_of
from layerkit.local_exposure import LocalExposure, leaf_gain
from layerkit.look import Boxes, LeafLook, Look
from layerkit.separation.edges import REACH
from layerkit.separation.scene import Scene
from layerkit.separation.sketch import is_layered
from layerkit.support.kernels import exp2, for_bands, inline, kernel, least, log2, most
from layerkit.tree import Image, Leaf

_CHUNK_PIXELS = 80_000  # The sum of this many stays in the cache while every leaf is added.
_LEAST_ROWS = 16
_RUN = 3 * 512
_F = np.float32
_LEAST, _DARK = _F(1e-37), _F(-1e6)  # The least light that counts, and the stops of any less.


def leaf_settings(look: Look, boxes: Boxes) -> dict[str, LeafLook]:
    """Each leaf's complete settings: the measured `boxes`, with the look's own values laid over them."""
    settings = {name: look.for_leaf(name, measured) for name, measured in boxes.items()}
    for name, leaf in settings.items():
        if leaf.box.min > leaf.box.max:
            raise LayerkitError(f"{name}: min ({leaf.min:.4g}) is more than max ({leaf.max:.4g})")
    return settings


class Composition:
    """A scene and the complete settings of its leaves, ready for the kernels."""

    def __init__(
        self,
        scene: Scene,
        settings: Mapping[str, LeafLook],
        weights: tuple[float, float, float],
        look: Look,
    ) -> None:
        self._scene, self._shape = scene, (*scene.tree.shape, 3)
        balance = white_gains(look, scene.tree.metadata.colour_space)
        self._transfers = {name: Transfer.of(leaf, look.exposure, balance) for name, leaf in settings.items()}
        self._weights = np.array(weights, np.float32)
        on_base = {name: transfer for name, transfer in self._transfers.items() if transfer.base}
        self._exposure = LocalExposure(scene.bases, on_base) if on_base else None
        self._planes = scene.shared if any(own.shared for own in self._transfers.values()) else None
        self._whole = common_gain(self._transfers.values())
        self._finish = Finish.of(look, settings.values(), is_layered(scene.tree))
        if self._finish:  # Found now, because the bands' threads cannot spread work over the cores.
            self._mixtures, self._coverage = scene.mixtures(bool(on_base)), scene.coverage
            self._matrices = display_matrices(look, scene.tree.metadata.colour_space)

    def image(self) -> Image:
        out = np.empty(self._shape, np.float32)
        self._run(lambda start, stop: np.copyto(out[start:stop], self._rows(start, stop)))
        return out

    def leaf_images(self) -> dict[str, Image]:
        """Each leaf has the part of the picture that its own curve asks for."""
        leaves = self._scene.tree.leaves
        images = {name: np.empty(self._shape, np.float32) for name in self._transfers}
        gains = {
            name: leaf_gain(self._scene.bases, name, transfer)
            for name, transfer in self._transfers.items()
            if transfer.base
        }

        def fill(start: int, stop: int) -> None:
            own = {name: gain[start:stop] for name, gain in gains.items()}
            parts = np.array([self._sum([leaf], start, stop, own.get(leaf.name)) for leaf in leaves])
            if self._finish or gains:
                parts = parts.clip(0, 1e30).astype(float)
                if self._finish:  # Paling fills channels that were empty.
                    parts += 1e-3 * parts.sum(3, keepdims=True)
                parts += 1e-200
                parts *= self._rows(start, stop) / parts.sum(0)
            for image, part in zip(images.values(), parts, strict=True):
                image[start:stop] = part

        self._run(fill)
        return images

    def unfinished(self, leaf: Leaf) -> Image:
        """What one leaf adds to the sum."""
        out = np.empty(self._shape, np.float32)
        self._run(lambda start, stop: np.copyto(out[start:stop], self._sum([leaf], start, stop)))
        return out

    def gain(self) -> Image | None:
        """What the beauty is multiplied by, if all leaves have a `common_gain`."""
        return self._whole and self._gain(self._whole, 0, self._shape[0])

    def encoded(self, encoder: Encoder) -> Codes:
        """Each few rows are encoded while they are in the cache."""
        self._run(lambda start, stop: encoder.put(self._rows(start, stop), start))
        return encoder.codes

    def _run(self, function: Callable[[int, int], None]) -> None:
        height, width, _ = self._shape
        step = max(_LEAST_ROWS, _CHUNK_PIXELS // width)

        def band(start: int, stop: int) -> None:
            for row in range(start, stop, step):
                function(row, min(row + step, stop))

        for_bands(height, band)

    def _rows(self, start: int, stop: int) -> Image:
        """Of the picture. Finishing needs some rows more on each side."""
        first, last = (
            (max(start - REACH, 0), min(stop + REACH, self._shape[0])) if self._finish else (start, stop)
        )
        if self._whole:
            rows = self._gain(self._whole, first, last)
            rows *= self._scene.beauty[first:last]
        else:
            rows = self._sum(self._scene.tree.leaves, first, last)
        if not self._finish:
            return rows
        coverage = None if self._coverage is None else self._coverage[first:last]
        undo = None if self._scene.undo is None else self._scene.undo[first:last]
        return finished(
            rows, self._finish, self._matrices, coverage, undo, self._mixtures[start:stop], start - first
        )

    def _sum(self, leaves: Sequence[Leaf], start: int, stop: int, local: Plane | None = None) -> Image:
        """`local` stands in for the local exposure of these rows."""
        rows = np.zeros((stop - start, *self._shape[1:]), np.float32)
        out, gains = rows.reshape(-1), {}
        for name, k, light in leaves:
            t = self._transfers[name]
            if not any(t.colour):
                continue
            k, light = k[start:stop].reshape(-1), light[start:stop].reshape(-1)
            if t.is_local:
                if t.use not in gains:
                    own = (
                        self._gain(t, start, stop)
                        if local is None
                        else local[..., None] * np.array(t.colour, _F)
                    )
                    gains[t.use] = own.reshape(-1)
                _add_gained(out, k, light, gains[t.use], _F(t.exponent), self._weights)
            elif t.is_linear:
                scale = 2 ** min(t.log_centre - t.log_adaptation, 100)
                _add_scaled(out, k, light, _F(scale * t.red), _F(scale * t.green), _F(scale * t.blue))
            else:
                _add_compressed(out, k, light, np.array(t, np.float32), self._weights)
        return rows

    def _gain(self, transfer: Transfer, start: int, stop: int) -> Image:
        if transfer.base and self._exposure:
            return self._exposure.rows(start, stop, transfer.colour)
        assert self._planes is not None
        gain = np.empty((stop - start, *self._shape[1:]), np.float32)
        _shared_gain(gain.reshape(-1), self._planes[start:stop].reshape(-1), np.array(transfer, np.float32))
        return gain


@kernel
def _shared_gain(gain: Image, planes: Image, numbers: Image) -> None:
    (red, green, blue), curve = numbers[6:9], curve_of(numbers)
    grey = np.empty(_RUN // 3, np.float32)
    for start in range(0, gain.size // 3, grey.size):
        out, levels = gain[3 * start : 3 * start + _RUN], planes[2 * start : 2 * (start + grey.size)]
        for p in range(out.size // 3):
            grey[p] = curve_gain(levels[2 * p], levels[2 * p + 1], curve)
        for p in range(out.size // 3):
            out[3 * p], out[3 * p + 1], out[3 * p + 2] = grey[p] * red, grey[p] * green, grey[p] * blue


@kernel
def _add_gained(out: Image, k: Image, light: Image, gain: Image, exponent: Any, weights: Image) -> None:
    grey, tinted = np.empty(_RUN // 3, np.float32), np.empty(_RUN, np.float32)
    for start in range(0, out.size, _RUN):
        stop = start + _RUN
        total, reflectance, colour, factor = (
            out[start:stop],
            k[start:stop],
            light[start:stop],
            gain[start:stop],
        )
        if _is_black(reflectance):
            continue
        if exponent != 1:
            _luminance(grey[: total.size // 3], colour, weights)
            for p in range(total.size // 3):
                tinted[3 * p] = tinted[3 * p + 1] = tinted[3 * p + 2] = grey[p]
            for i in range(total.size):
                ratio = most(colour[i] / most(tinted[i], _LEAST), _LEAST)
                tinted[i] *= exp2(exponent * log2(ratio))
            colour = tinted
        for i in range(total.size):
            total[i] += reflectance[i] * colour[i] * factor[i]


@kernel
def _add_scaled(out: Image, k: Image, light: Image, red: Any, green: Any, blue: Any) -> None:
    for pixel in range(out.size // 3):
        i = 3 * pixel
        out[i] += k[i] * light[i] * red
        out[i + 1] += k[i + 1] * light[i + 1] * green
        out[i + 2] += k[i + 2] * light[i + 2] * blue


@kernel
def _add_compressed(out: Image, k: Image, light: Image, numbers: Image, weights: Image) -> None:
    """In stops, a run of pixels at a time. Several short loops keep a processor busier than one long one."""
    grey, stops = np.empty(_RUN // 3, np.float32), np.empty(_RUN, np.float32)
    red, green, blue = _stops(numbers[6]), _stops(numbers[7]), _stops(numbers[8])
    exponent = numbers[5]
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
        _luminance(grey[:pixels], colour, weights)
        _curve(grey[:pixels], numbers)
        for p in range(pixels):
            stops[3 * p], stops[3 * p + 1], stops[3 * p + 2] = grey[p] + red, grey[p] + green, grey[p] + blue
        for i in range(total.size):
            stops[i] += exponent * log2(colour[i]) if colour[i] > _LEAST else absent
        for i in range(total.size):
            total[i] += reflectance[i] * (exp2(least(stops[i], _F(64))) if stops[i] > _F(-120) else _F(0))


@inline
def _stops(value: Any) -> Any:
    return log2(value) if value > _LEAST else _DARK


@inline
def _is_black(values: Image) -> Any:
    bits = np.int32(0)
    for i in range(values.size):
        bits = np.int32(bits | _F(values[i]).view(np.int32))
    return bits == 0


@inline
def _luminance(out: Image, colour: Image, weights: Image) -> None:
    weight_r, weight_g, weight_b = weights[0], weights[1], weights[2]
    for p in range(out.size):
        r, g, b = colour[3 * p], colour[3 * p + 1], colour[3 * p + 2]
        luminance = weight_r * r + weight_g * g + weight_b * b
        bounded = most(luminance, most(most(r, g), b) * _F(1 / 64))  # For the ratios of impossible colours.
        out[p] = bounded if luminance > _LEAST else _F(0)


@inline
def _curve(values: Image, numbers: Image) -> None:
    """From L to the stops of sig(L) / L^exponent, in place."""
    log_adaptation, g, inverse_k, log_centre, log_black, exponent = numbers[:6]
    for p in range(values.size):
        values[p] = _stops(values[p])
    for p in range(values.size):
        log_l = values[p]
        held = most(log_l, log_black)
        u = g * (held - log_adaptation)
        t = exp2(least(most(u, _F(-60)), _F(60)))
        bend = log2((t + inverse_k) / (t * inverse_k + _F(1))) if inverse_k > 0 else u  # Eq. 9
        values[p] = log_centre + bend + log_l - held - exponent * log_l if log_l > _DARK else _DARK
