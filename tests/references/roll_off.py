"""The roll-off: blacks lose a veil, and bright colours bend toward a white of 1, and desaturate."""

import numpy as np

from tests.references.filters import divide, mix, smoothstep

MOST_SOFTENING = 0.3


def contrast_removed(boxes):
    """Return the fraction of the light's contrast, in stops, that the median box removes."""
    kept = [np.log2(2 * box.contrast) / np.log2(2 * box.max / box.min) for box in boxes]
    return max(1 - np.median(kept), 0)


def roll_off(colours, tone, amount=1, shoulder=1, paling=1, flatness=0):
    """Roll off straight Rec. 709 colours. `flatness` is the contrast that was removed from a flat image."""
    tuned, plain = tone.roll_off, colours.clip(min=0)
    grey = plain.min(-1, keepdims=True)
    colours = plain - divide(grey * tuned.veil, grey + 2 * tuned.veil)
    top = np.maximum(colours.max(-1, keepdims=True), 1e-30)

    # The shoulder spans `shoulder` stops. It leaves the knee with a slope of 1, and ends at white.
    knee = 2 ** (-tuned.under_white * shoulder)
    reach = (knee * 2**shoulder - knee) / (1 - knee)
    t = np.clip((top - knee) / (1 - knee), 0, reach)
    shown = np.minimum(top, knee) + (1 - knee) * t * (1 + t / reach**2) / (1 + t)

    fade = max(tuned.fade, tuned.flat_fade * flatness)
    saturation = np.sqrt(shown / top) * smoothstep(np.log2(top), tuned.white_out, 0)
    saturation *= 1 - fade * smoothstep(top, tuned.fade_from, 1)
    softening = min(tuned.flat_softening * flatness * paling, MOST_SOFTENING)
    turn = tuned.hue_bend * min(paling, 1) * smoothstep(top[..., 0], tuned.fade_from, tuned.hue_bend_to)
    lack = 1 - np.sqrt(hue_bent(colours, turn) / top)
    lack = mix(lack, lack * (1 + lack - lack**2), tuned.vividness)
    root = 1 - np.maximum(saturation, 1e-30) ** paling * (lack - softening * lack**3)
    return mix(plain, shown * root**2, amount)


def hue_bent(colours, amount):
    """Turn orange toward yellow, and blue toward cyan. These are the hues whose middle channel is green."""
    weakest, middle, strongest = np.moveaxis(np.sort(colours), -1, 0)
    hue = divide(middle - weakest, strongest - weakest)  # It is 0 at red or blue, and 1 at yellow or cyan.
    hue = hue + amount * (1 - divide(weakest, strongest)) * hue * (1 - hue) ** 2
    red, green, blue = np.moveaxis(colours, -1, 0)
    return np.stack([red, np.where(green == middle, mix(weakest, strongest, hue), green), blue], -1)
