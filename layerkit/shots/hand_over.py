"""Builds the extra channels that `--passes` adds to an EXR for a compositor, besides the leaves."""

import re
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from layerkit.colour import ColourSpace, convert
from layerkit.display.encoding import encode
from layerkit.errors import warn
from layerkit.io.formats.cryptomatte import stored
from layerkit.io.formats.layer_exr import rgb_channels
from layerkit.io.looks import look_text
from layerkit.look import MASTER, Look
from layerkit.pipeline.chain import Pipeline
from layerkit.tree import LARGEST, Image

# A dot would separate the layer from the channel's name, and Nuke does not accept spaces.
_NOT_IN_LAYERS = re.compile(r"\W")
# The limit is in characters, each of up to four bytes. A channel's name can have 255 bytes.
_LONGEST_NAME = 50


class HandOver(NamedTuple):
    channels: dict[str, Any]
    attributes: dict[str, str]


def hand_over(pipeline: Pipeline, look: Look, picture: Image, space: ColourSpace, half: bool) -> HandOver:
    """Return channels for the gain, relit light groups, mattes and region masks, and the look as text.

    The picture is in `space`, and the light groups are converted to it. So is the beauty that the gain
    multiplies, because a gain for each channel cannot itself be converted.
    """
    into = partial(convert, source=pipeline.tree.metadata.colour_space, target=space)
    groups = pipeline.relit_groups(look) if pipeline.tree.light_groups else {}
    group_images = {"ungrouped" if name == MASTER else name: into(image) for name, image in groups.items()}
    masks = {
        name: pipeline.selector.mask(region.entries)
        for name, region in look.regions.items()
        if region.entries
    }
    mattes, manifests = stored(pipeline.tree.mattes)
    channels = rgb_channels({"gain": _gain(picture, into(pipeline.as_read.beauty))}, half=False)
    channels |= rgb_channels(_as_layers("light", group_images), half)
    channels |= {
        f"{name}.A": mask.astype("f2" if half else "f") for name, mask in _as_layers("region", masks).items()
    }
    return HandOver(mattes | channels, manifests | {"layerkit/look": look_text(look)})


def _gain(picture: Image, beauty: Image) -> Image:
    """Return the factor that turns the beauty into the picture.

    Where the beauty is black, no factor can do so. A warning says how many pixels visibly differ for that
    reason.
    """
    with np.errstate(over="ignore"):
        gain = np.divide(picture, beauty, out=np.ones_like(picture), where=beauty != 0).clip(
            -LARGEST, LARGEST
        )
    unlit = (beauty == 0).any(2) & picture.any(2)
    if unlit.any():
        target_codes, actual_codes = (
            encode(image[unlit][None]).astype(int) for image in (picture, gain * beauty)
        )
        if count := int((np.abs(target_codes - actual_codes).max(2) > 1).sum()):
            warn(
                f"the gain cannot give {count:,} pixels of the picture: glare, edge blending or "
                "desaturation put light in a channel where the beauty has none"
            )
    return gain


def _as_layers(kind: str, images: dict[str, Any]) -> dict[str, Any]:
    """Return the images under unique layer names that are valid in an EXR and begin with `kind`."""
    layers: dict[str, Any] = {}
    for name, image in images.items():
        layer = f"{kind}_{_NOT_IN_LAYERS.sub('_', name)[:_LONGEST_NAME]}"
        while layer in layers:
            layer += "_"
        layers[layer] = image
    return layers
