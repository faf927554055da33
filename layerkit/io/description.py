"""Builds the report of `layerkit info` as plain data."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, Never

import msgspec
import numpy as np

from layerkit.io.files import FilePath
from layerkit.io.reading import Readable, ReadOptions, Report, read_any, refuse_keywords
from layerkit.look import Look, checked_look
from layerkit.pipeline.chain import Pipeline
from layerkit.pipeline.exposure_report import exposure_report
from layerkit.tone.full_range import luminance_weights
from layerkit.tone.leaf_curve import leaf_settings
from layerkit.tone.plate import Plate
from layerkit.tone.samples import light_range, sample
from layerkit.tree.kinds import leaf_label


def describe(
    source: Readable,
    look: Look | None = None,
    *,
    mapping: FilePath | None = None,
    layer: str | None = None,
    view: str | None = None,
    colour_space: str | None = None,
    ocio_config: str | None = None,
    white_luminance: float | None = None,
    estimate: str = "auto",
    header: Mapping[str, Any] | None = None,
    **options: Never,
) -> dict[str, Any]:
    """Return what is recognised in a source, its exposure under the look, and each leaf's range and box.

    The source and the keywords are those of `read`. The source may also be a tree.
    """
    refuse_keywords("describe", options)
    reading = ReadOptions(mapping, layer, view, colour_space, ocio_config, white_luminance, estimate)
    tree, report = read_any(source, reading, header)
    return summarise(Pipeline(tree), report, checked_look(look))


def summarise(pipeline: Pipeline, report: Report, look: Look) -> dict[str, Any]:
    tree, lit = pipeline.tree, pipeline.relight(look).tree
    cells = sample(lit)
    light = np.maximum([leaf.radiance @ cells.weights for leaf in cells.leaves], 0)
    shares = (light / np.maximum(light.sum(0), 1e-300)).sum(1)
    settings = leaf_settings(pipeline.measure(look), leaves=look.leaves)
    leaves = {}
    for leaf, share in zip(lit.leaves, shares / max(shares.sum(), 1e-300), strict=True):
        leaf_range = light_range(lit, leaf.name, luminance_weights(tree, preset=look.preset))
        box = msgspec.structs.asdict(settings[leaf.name])
        leaves[leaf.name] = {
            "label": leaf_label(leaf.name),
            "share": float(share),
            "range": leaf_range and [leaf_range[0], leaf_range[2]],
            "box": box,
        }
    metadata, exposure = tree.metadata, exposure_report(pipeline, look)
    return {
        **asdict(report),
        "width": tree.shape[1],
        "height": tree.shape[0],
        "origin": metadata.origin,
        "display_window": metadata.display_window and metadata.display_window._asdict(),
        "colour_space": metadata.colour_space.name.replace("unknown", "its own primaries"),
        "white_luminance": metadata.white_luminance,
        "assumed_luminance": metadata.assumed_luminance,
        "white_unit": metadata.white_unit,
        "alpha": tree.alpha is not None and bool(tree.alpha.min() < 1),
        "contrast": _contrast(pipeline.as_read),
        "light_groups": list(tree.light_groups),
        "light_factors": pipeline.light_factors(look),
        "names": {layer.kind: sorted(layer.manifest) for layer in tree.mattes.cryptomattes},
        "channels": list(tree.mattes.channels),
        "preset": look.preset,
        "exposure": exposure._asdict() | {"steps": [step._asdict() for step in exposure.steps]},
        "leaves": leaves,
    }


def _contrast(plate: Plate) -> float | None:
    """Return the ratio of the brightest pixel to the darkest thousandth of the lit pixels."""
    tree = plate.tree
    luminance = plate.beauty[tree.visible] @ np.array(tree.metadata.luminance_weights, np.float32)
    lit = luminance[luminance > 0]
    return float(lit.max()) / float(np.quantile(lit, 0.001)) if lit.size else None
