"""While a control that changes the layers themselves is held, the window shows the change on a proxy."""

import math
from dataclasses import replace

from layerkit.pipeline.chain import Pipeline
from layerkit.pipeline.stages import MIX, meter_key, plate_key, relights, weigh_detail, wrap_borders
from layerkit.tree import LayerTree
from layerkit.viewer.loading.preview import Preview, PreviewBuilder, Request

_LEAF_PIXELS = 240_000  # Over all the leaves of a proxy: what two cores can change 30 times a second.
_PIXELS = 40_000, 130_000  # The least and the most, however many leaves there are.
_SLOW_SHARE = 0.55  # Of those, under stages that filter the picture, which take twice as long.


def needs_proxy(preview: Preview, request: Request) -> bool:
    """Return whether the request changes only the look, in a way that takes long on the preview's tree."""
    old = preview.request
    slow = plate_key(old.look) != plate_key(request.look)
    return slow and old == replace(request, look=old.look) and _step(preview.tree) > 1


def make_proxy(preview: Preview, request: Request) -> Preview:
    builder, look = preview.builder, request.look
    step = _step(preview.tree, _SLOW_SHARE if set(relights(look)) - {*MIX, weigh_detail, wrap_borders} else 1)
    if step not in builder.proxies:
        builder.proxies[step] = PreviewBuilder(
            Pipeline(preview.tree.subsampled(step), original=preview.pipeline)
        )
    numbers = preview.numbers if meter_key(look) == meter_key(preview.request.look) else None
    return builder.proxies[step].build(request, numbers, like=preview)


def _step(tree: LayerTree, share: float = 1) -> int:
    wanted = min(max(_LEAF_PIXELS / len(tree.leaves), _PIXELS[0]), _PIXELS[1])
    return round(math.sqrt(math.prod(tree.shape) / (share * wanted)))
