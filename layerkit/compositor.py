"""The compositor: compress each leaf's light, multiply by its composite K, and add.

Tumblin, Hodgins and Guenter (1999), section 4. A leaf's light I, of luminance L, is shown as
`sig(L) * (I / L)^gamma`. Where there is no light, none is shown.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from layerkit.display import Codes, Encoder
from layerkit.errors import LayerkitError
from layerkit.look import Boxes, LeafLook, Look
from layerkit.support.kernels import exp2, for_bands, inline, kernel, least, log2, most
from layerkit.tree import Image, Leaf

_CHUNK_PIXELS = 80_000  # The sum of this many stays in the cache while every leaf is added.
_RUN = 3 * 512
_F = np.float32
_LEAST, _DARK = _F(1e-37), _F(-1e6)  # The least light that counts, and the stops of any less.


class Transfer(NamedTuple):
    """One leaf's settings as the numbers that the kernel and the shader take. Logarithms are to base 2.

    With t = 2^(g (log max(L, black) - log_adaptation)), the leaf shows, in each channel,
    `gain * 2^log_centre * (t + 1/k) / (1 + t/k) * min(1, L / black) * (I / L)^exponent`.
    """

    log_adaptation: float
    g: float
    inverse_k: float
    log_centre: float
    log_black: float
    exponent: float
    red: float
    green: float
    blue: float

    @property
    def is_linear(self) -> bool:
        """Whether the leaf is only scaled. Negative light then passes, so that `linear` is exact."""
        return self.inverse_k == 0 and self.g == 1 and self.exponent == 1

    @classmethod
    def of(cls, leaf: LeafLook, exposure: float = 0.0) -> "Transfer":
        """From a leaf's complete settings."""
        box = leaf.box
        sig = box.solve()
        scale = 0.0 if leaf.mute or leaf.level == 0 else leaf.gain * 2**exposure
        return cls(
            math.log2(box.adaptation),
            sig.g,
            1 / sig.k if sig.k < 1e30 else 0.0,
            sig.log_centre / math.log(2) + math.log2(leaf.level or 1.0),
            math.log2(box.min) if leaf.keep_black else -200.0,
            box.gamma * (1.0 if leaf.chroma is None else leaf.chroma) * leaf.saturation,
            *(scale * channel for channel in leaf.tint),
        )


def leaf_settings(look: Look, boxes: Boxes) -> dict[str, LeafLook]:
    """Each leaf's complete settings: the measured `boxes`, with the look's own values laid over them."""
    settings = {name: look.for_leaf(name, measured) for name, measured in boxes.items()}
    for name, leaf in settings.items():
        if leaf.box.min > leaf.box.max:
            raise LayerkitError(f"{name}: min ({leaf.min:.4g}) is more than max ({leaf.max:.4g})")
    return settings


class Composition:
    """Leaves and their complete settings, ready for the kernel."""

    def __init__(
        self,
        leaves: Sequence[Leaf],
        settings: Mapping[str, LeafLook],
        weights: tuple[float, float, float],
        exposure: float,
    ) -> None:
        self._leaves, self._shape = leaves, leaves[0].illumination.shape
        self._transfers = {name: Transfer.of(leaf, exposure) for name, leaf in settings.items()}
        self._numbers = {name: np.array(t, np.float32) for name, t in self._transfers.items()}
        self._weights = np.array(weights, np.float32)

    def image(self) -> Image:
        out = np.zeros(self._shape, np.float32)
        self._run(lambda start, stop: self._add(out[start:stop], start, self._transfers))
        return out

    def leaf_images(self) -> dict[str, Image]:
        images = {name: np.zeros(self._shape, np.float32) for name in self._transfers}

        def fill(start: int, stop: int) -> None:
            for name, transfer in self._transfers.items():
                self._add(images[name][start:stop], start, {name: transfer})

        self._run(fill)
        return images

    def encoded(self, encoder: Encoder) -> Codes:
        """Each few rows are encoded while they are in the cache."""

        def fill(start: int, stop: int) -> None:
            rows = np.zeros((stop - start, *self._shape[1:]), np.float32)
            self._add(rows, start, self._transfers)
            encoder.put(rows, start)

        self._run(fill)
        return encoder.codes

    def _run(self, function: Callable[[int, int], None]) -> None:
        height, width, _ = self._shape
        step = max(1, _CHUNK_PIXELS // width)

        def band(start: int, stop: int) -> None:
            for row in range(start, stop, step):
                function(row, min(row + step, stop))

        for_bands(height, band)

    def _add(self, rows: Image, start: int, transfers: Mapping[str, Transfer]) -> None:
        out, stop = rows.reshape(-1), start + len(rows)
        for name, k, light in self._leaves:
            t = transfers.get(name)
            if t is None or not (t.red or t.green or t.blue):
                continue
            k, light = k[start:stop].reshape(-1), light[start:stop].reshape(-1)
            if t.is_linear:
                scale = 2 ** min(t.log_centre - t.log_adaptation, 100)
                _add_scaled(out, k, light, _F(scale * t.red), _F(scale * t.green), _F(scale * t.blue))
            else:
                _add_compressed(out, k, light, self._numbers[name], self._weights)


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
