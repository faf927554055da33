"""Fits a function of a pixel's colour alone to the picture that a look makes of a render.

A table whose entries are all fitted would follow the render's few colours, and do anything between them. This
function has the look's own steps instead: a white balance, a tone curve that scales all three channels, a
saturation, and the look's roll-off. It therefore behaves as the look does on light that the render lacks.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from layerkit.colour import ColourSpace
from layerkit.compositing.compositor import Composition
from layerkit.display.encoding import encode
from layerkit.look import Display, Look
from layerkit.luts.curves import (
    LEAST_LIGHT,
    SAMPLES,
    Floats,
    Shown,
    ToneCurve,
    fit_curve,
    in_stops,
    median_level,
)
from layerkit.tone.leaf_curve import LeafCurve
from layerkit.tone.roll_off import RollOff, roll_off_colours
from layerkit.tree import Image, LayerTree

_LEAST_SLOPE = 0.25
"""In stops for each stop. A flatter curve has a little less error, but turns a lit wall into one tone."""
_STIFFNESS = 2.0
"""With less, the curve follows the render's commonest tones, and its bends show as bands on a ramp."""
_FREE, _HELD = 1.0, 1e4
"""The costs, in codes of mean error, of the square of an unknown of `Colouring.changed`."""
_LEAST_SATURATION = 0.05  # At 0, an empty channel would differ from a nearly empty one.
_LEAST_LUMINANCE = 0.02
"""As a fraction of the strongest channel. It acts only on colours that are outside every gamut."""
_EVENNESS = 0.5
"""The part of the curve's input that is the channels' mean. By luminance alone, pure blue would be compressed
less than the hues beside it, and would turn white long before them."""
_LEAST_ALPHA = 0.5
"""Pixels with less coverage are left out, so that an empty background does not flatter the error."""


class Colouring(NamedTuple):
    """What is done to a colour besides the tone curve."""

    balance: Floats
    """The gain of each channel."""
    saturation: float
    """The power of each channel's ratio to the luminance."""
    is_balance_known: bool
    """Whether the look balances all light alike. The fit then keeps that, so that greys get no false cast."""

    def changed(self, unknowns: Floats) -> "Colouring":
        """Return it with stops added to the gains of red and blue, and a number added to the saturation."""
        red, blue, saturation = unknowns.clip(-8, 8)
        balance = self.balance * np.exp2([red, 0, blue])
        return self._replace(balance=balance, saturation=max(self.saturation + saturation, _LEAST_SATURATION))

    @classmethod
    def of(cls, curves: Collection[LeafCurve], look: Look) -> "Colouring":
        """Return the colouring that most of the leaves have."""
        gains = np.array([curve.colour for curve in curves if any(curve.colour)] or [(1, 1, 1)], float)
        gains /= gains.max(1, keepdims=True)
        varies = np.ptp(gains, axis=0).max() > 1e-6 or look.lights or look.crossfade or look.night
        return cls(np.median(gains, 0), float(np.median([curve.exponent for curve in curves])), not varies)


class Finish(NamedTuple):
    """The steps of a look that are the same for every pixel, which a LUT takes as they are."""

    roll_off: RollOff | None
    space: ColourSpace
    display: Display

    def signal(self, colours: Floats) -> Floats:
        """Return the display's signal, from 0 to 1, for compressed light with one colour in each row."""
        image = colours.clip(-1e20, 1e20).astype(np.float32, order="C")
        return self.encoded(roll_off_colours(image, self.roll_off) if self.roll_off else image)

    def encoded(self, colours: Image) -> Floats:
        display = replace(self.display, dither=False)
        return encode(colours[None], display, colour_space=self.space, bits=16)[0] / 65535


class Pixels(NamedTuple):
    """Pixels of a render and of its picture, one in each row, and what is known of the look."""

    light: Image
    picture: Image
    colouring: Colouring
    finish: Finish

    @classmethod
    def of(cls, tree: LayerTree, composition: Composition, look: Look) -> "Pixels":
        """Return the pixels that are seen, with straight colours. `tree` is the render as it was read."""
        light, picture = (image[tree.visible].reshape(-1, 3) for image in (tree.beauty, composition.image()))
        alpha = np.ones(1, np.float32) if tree.alpha is None else tree.alpha[tree.visible].ravel().clip(max=1)
        if alpha.min() < 1 and (covered := alpha >= _LEAST_ALPHA).any():
            light, picture = (image[covered] / alpha[covered, None] for image in (light, picture))
        finish = Finish(composition.roll_off, tree.metadata.colour_space, look.display)
        return cls(light, picture, Colouring.of(composition.curves.values(), look), finish)

    def sampled(self, count: int, seed: int = 0) -> "Pixels":
        """Return at most this many. They are drawn at random, because a stride may match a texture."""
        if len(self.light) <= count:
            return self
        chosen = np.random.default_rng(seed).choice(len(self.light), count, replace=False)
        return self._replace(light=self.light[chosen], picture=self.picture[chosen])

    @staticmethod
    def joined(frames: Sequence["Pixels"]) -> "Pixels":
        light, picture = (np.concatenate([frame[index] for frame in frames]) for index in (0, 1))
        return frames[len(frames) // 2]._replace(light=light, picture=picture)


class GlobalLook(NamedTuple):
    curve: ToneCurve
    colouring: Colouring
    finish: Finish

    def __call__(self, light: Floats) -> Floats:
        """Return the display's signal for the render's light, with one colour in each row."""
        stops, shown = _model(light, self.colouring, self.finish)
        return shown(self.curve(stops)) / 255


def fit_look(pixels: Pixels) -> GlobalLook:
    light, picture, known, finish = pixels.sampled(SAMPLES)
    balance_cost = _HELD if known.is_balance_known else _FREE
    curve, unknowns = fit_curve(
        lambda unknowns: _model(light, known.changed(unknowns), finish),
        255 * finish.encoded(picture),
        median_level(light.max(1), picture.mean(1)),
        _LEAST_SLOPE,
        _STIFFNESS,
        (balance_cost, balance_cost, _FREE),
    )
    return GlobalLook(curve, known.changed(unknowns), finish)


def _model(light: Floats | Image, colouring: Colouring, finish: Finish) -> tuple[Floats, Shown]:
    light = np.asarray(light, float)
    least = np.maximum(_LEAST_LUMINANCE * np.abs(light).max(1), LEAST_LIGHT)
    luminance = np.maximum(light @ finish.space.luminance_weights, least)
    colours = np.sign(light) * np.abs(light / luminance[:, None]) ** colouring.saturation * colouring.balance
    level = (1 - _EVENNESS) * luminance + _EVENNESS * np.maximum(light, 0).mean(1)
    colours *= (luminance / level)[:, None]
    return in_stops(level), lambda stops: 255 * finish.signal(colours * np.exp2(stops.clip(max=60))[:, None])
