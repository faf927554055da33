"""What `--passes` adds to an EXR for a compositor, beside each leaf's part of the picture."""

import re
from typing import Any, NamedTuple

import numpy as np

from layerkit.display.encoding import encode
from layerkit.errors import warn
from layerkit.io.formats.cryptomatte import stored
from layerkit.io.formats.layer_exr import rgb_channels
from layerkit.io.looks import look_text
from layerkit.look import MASTER, Look
from layerkit.pipeline.chain import Pipeline
from layerkit.tree import LARGEST, Image

_NOT_IN_LAYERS = re.compile(r"\W")  # A dot would start a channel's name, and Nuke takes no spaces.
_LONGEST_NAME = 50  # Letters, of up to four bytes. A channel's name has 255.


class HandOver(NamedTuple):
    channels: dict[str, Any]
    attributes: dict[str, str]


def hand_over(pipeline: Pipeline, look: Look, picture: Image, half: bool) -> HandOver:
    """Return the gain, the relit light groups, the mattes and the regions' masks; and the look."""
    groups = pipeline.relit_groups(look) if pipeline.tree.light_groups else {}
    named = {"ungrouped" if name == MASTER else name: image for name, image in groups.items()}
    masks = {name: pipeline.selector.mask(own.entries) for name, own in look.regions.items() if own.entries}
    mattes, manifests = stored(pipeline.tree.mattes)
    channels = rgb_channels({"gain": _gain(picture, pipeline.as_read.beauty)}, half=False)
    channels |= rgb_channels(_as_layers("light", named), half)
    channels |= {
        f"{name}.A": mask.astype("f2" if half else "f") for name, mask in _as_layers("region", masks).items()
    }
    return HandOver(mattes | channels, manifests | {"layerkit/look": look_text(look)})


def _gain(picture: Image, beauty: Image) -> Image:
    """Return what the beauty must be multiplied by to give the picture. Where it is black, nothing can."""
    with np.errstate(over="ignore"):
        gain = np.divide(picture, beauty, out=np.ones_like(picture), where=beauty != 0).clip(
            -LARGEST, LARGEST
        )
    unlit = (beauty == 0).any(2) & picture.any(2)
    if unlit.any():
        wanted, got = (encode(own[unlit][None]).astype(int) for own in (picture, gain * beauty))
        if count := int((np.abs(wanted - got).max(2) > 1).sum()):
            warn(
                f"the gain cannot give {count:,} pixels of the picture: glare, edge blending or "
                "desaturation put light in a channel where the beauty has none"
            )
    return gain


def _as_layers(kind: str, images: dict[str, Any]) -> dict[str, Any]:
    layers: dict[str, Any] = {}
    for name, image in images.items():
        layer = f"{kind}_{_NOT_IN_LAYERS.sub('_', name)[:_LONGEST_NAME]}"
        while layer in layers:
            layer += "_"
        layers[layer] = image
    return layers
