"""The HDR rendition of a look: the same picture, in which lamps, views and glints go on past white."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from layerkit.display.encoding import target_of
from layerkit.look import Boxes, Display, Look
from layerkit.pipeline.chain import Pipeline
from layerkit.support.ramps import smoothstep
from layerkit.tree import Image
from layerkit.tree.kinds import Role, path_of

_SHINES_FROM = 0.5
"""The level, as a fraction of white, up to which a surface stays as it is in the ordinary picture."""


def hdr_rendition(
    pipeline: Pipeline, look: Look, peak: float, boxes_for: Callable[[Look], Boxes | None]
) -> Image:
    """Return the picture for a screen of `peak` cd/m².

    Surfaces keep their usual curves, except where their HDR curves take them past white. That is how a
    window shines in a flat image, or a sunlit street outside a room: the passes do not mark those as views.
    `boxes_for` returns the boxes to use in place of metering, or None.
    """
    bright = replace(look, display=Display(name="pq", peak=peak, contrast=look.display.contrast))
    headroom = target_of(bright.display).headroom
    usual, roomy = (pipeline.measure(each, boxes_for(each)) for each in (look, bright))
    boxes = {name: (usual if path_of(name)[0].role is Role.DIFFUSE else roomy)[name] for name in usual}
    held, free = (pipeline.compose(bright, each).image() for each in (boxes, roomy))
    shining = smoothstep(free.max(2, keepdims=True), _SHINES_FROM, headroom)
    return np.minimum(held + shining * np.maximum(free - held, 0), headroom, dtype=np.float32)
