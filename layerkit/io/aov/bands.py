"""A large render's leaves at full size, assembled a band of rows at a time so that they never fill memory."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from layerkit.errors import collected_warnings
from layerkit.io.aov.assembly import Assembly, assemble_band
from layerkit.io.aov.recognition import PassLayout
from layerkit.io.passes import Passes
from layerkit.separation.smoothing import REACH
from layerkit.tree import Image, LayerTree, Pair
from layerkit.tree.deferred import Band, Bands

BAND_PIXELS = 3_200_000
"""With its margins. 1080p is one band; at 8K a band takes under a gigabyte, and a third of it is margin."""


def leaf_bands(
    passes: Passes, layout: PassLayout, proxy: Assembly, beauty: Image, alpha: Image | None
) -> Bands:
    """Return the bands. The first is begun at once on another thread, while the caller meters the proxy."""
    surveys = passes.survey(name for lobe in proxy.lobes.values() for name in lobe.light)
    lobes = {
        pair: lobe
        for pair, lobe in proxy.lobes.items()
        if not lobe.light or any(surveys[name].is_lit for name in lobe.light)
    }
    whole, used = proxy._replace(lobes=lobes), layout._replace(beauty=None, lobes=lobes, groups={}).used()
    passes = replace(passes, planes={name: passes.planes[name] for name in used})
    height, width = passes.shape
    step = height if height * width <= BAND_PIXELS else max(BAND_PIXELS // width - 2 * REACH, 2 * REACH)

    def band(top: int) -> Band:
        rows = slice(top, min(top + step, height))
        padded = slice(max(top - REACH, 0), min(rows.stop + REACH, height))
        cover = None if alpha is None else alpha[padded]
        pairs = assemble_band(passes.band(used, padded), layout, beauty[padded], cover, whole)
        black = {next(iter(proxy.pairs)): Pair(0.0, np.zeros_like(beauty[padded]))} if not pairs else {}
        with collected_warnings():  # The survey has counted what is repaired.
            return Band(rows, padded, LayerTree(pairs or black, passes.metadata))

    thread = ThreadPoolExecutor(1, "layerkit band")
    begun = [thread.submit(band, 0)]
    thread.shutdown(wait=False)

    def each() -> Iterator[Band]:
        if step == height:  # It is kept, for the next cue.
            yield begun[0].result()
            return
        for top in range(0, height, step):
            yield begun.pop().result() if begun else band(top)

    pairs = dict.fromkeys([*proxy.pairs, *lobes])
    return Bands([f"I_{pair}" for pair in pairs], each)
