"""The HTML that a notebook shows for a tree and for an analysis. It takes its colours from the notebook."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np

from layerkit.analysis.tables import table_of
from layerkit.errors import brief, collected_warnings
from layerkit.io.framing import Fitter
from layerkit.look import Look
from layerkit.notebook.pictures import png
from layerkit.pipeline.chain import Pipeline
from layerkit.tree import HALF_ROUNDING, Image, LayerTree, Metadata, in_beauty
from layerkit.tree.kinds import RESIDUAL, leaf_label

_PICTURE_SIDE, _THUMBNAIL_SIDE = 480, 192  # In pixels, along the longer side.
_COMPOSED_SIDE = 2 * _PICTURE_SIDE
"""A large tree is subsampled to no fewer than this many pixels before it is composed, so a cell is quick."""
_MOST_THUMBNAILS = 12  # For the leaves, and again for the light groups. The others are only named.
_SHOWN_LIGHT = 0.35
"""A leaf's light has no white. Its median is put at this fraction of the level where the curve bends."""
_LEFT = 'style="text-align:left"'


def layer_sheet(tree: LayerTree) -> str:
    """Return the tree's default picture, then each leaf's K, I and share of it, and then the light groups."""
    step = max(tree.shape) // _COMPOSED_SIDE
    small = tree.subsampled(step) if step > 1 else tree
    with collected_warnings():
        composition = Pipeline(small).compose(Look())
        picture = composition.image()
        parts = [
            f"<p><b>Layer tree</b>, {escape(_summary(tree))}</p>",
            _image(picture, small.metadata, "the picture", _PICTURE_SIDE, small.alpha),
            _leaves(small, composition.leaf_images()),
            _light_groups(small, picture),
        ]
    mattes = [f"{layer.kind} (Cryptomatte)" for layer in tree.mattes.cryptomattes]
    mattes += [f"channel:{name}" for name in tree.mattes.channels]
    return f"<div>{''.join(parts)}{_names('Mattes', mattes)}</div>"


def analysis_table(report: Mapping[str, Any]) -> str:
    """Return the table that `layerkit analyse` prints."""
    above, columns, rows, below = table_of(report)
    table = _table(map(escape, columns), ([escape(row.get(name, "")) for name in columns] for row in rows))
    before, after = (f"<p>{escape(' '.join(lines))}</p>" * bool(lines) for lines in (above, below))
    return f"<div>{before}{table}{after}</div>"


def _summary(tree: LayerTree) -> str:
    metadata = tree.metadata
    facts = [
        f"{tree.shape[1]} × {tree.shape[0]}",
        metadata.colour_space.name.replace("unknown", "its own primaries"),
    ]
    facts += ["with alpha"] * bool(tree.alpha is not None and tree.alpha.min() < 1)
    return ", ".join(facts + ["layers estimated from a flat image"] * metadata.estimated)


def _leaves(tree: LayerTree, shown: Mapping[str, Image]) -> str:
    rows, metadata, beauty = [], tree.metadata, np.abs(tree.beauty).max(2, keepdims=True)
    for name, k, light in tree.leaves[:_MOST_THUMBNAILS]:
        if name == RESIDUAL:  # Where it is only the rounding of the other leaves, its K would show as noise.
            k = k * (np.abs(k * light).max(2, keepdims=True) > HALF_ROUNDING * beauty)
        images = {"reflectance": k, "light": _compressed(light, k), "part of the picture": shown[name]}
        cells = [_image(image, metadata, f"the {words} of {name}") for words, image in images.items()]
        rows.append([f"<b>{escape(name)}</b><br>{escape(leaf_label(name))}", *cells])
    others = [leaf.name for leaf in tree.leaves[_MOST_THUMBNAILS:]]
    columns = ("leaf", "reflectance, K", "light, I, at its own exposure", "its part of the picture")
    return _table(columns, rows) + _names("More leaves", others)


def _compressed(light: Image, k: Image) -> Image:
    """Return a leaf's light with its peak at white, under Reinhard's curve. It is black where K hides it."""
    light = light.clip(0) * (k.max(2, keepdims=True) > 0)
    strongest = light.max(2, keepdims=True)
    typical = float(np.median(strongest[strongest > 0])) if strongest.any() else 1.0
    shown = light / (strongest + np.float32(max(typical / _SHOWN_LIGHT, 1e-30)))
    return shown / max(float(shown.max()), 1e-30)


def _light_groups(tree: LayerTree, picture: Image) -> str:
    """Return each group's part of the picture. The groups may be noisy, so their thumbnails are compared."""
    names = list(tree.light_groups)
    if not names:
        return ""
    fit, metadata = Fitter(tree.metadata, tree.shape, _THUMBNAIL_SIDE), Metadata(tree.metadata.colour_space)
    beauty, shown = fit(tree.guides.get("noisy", tree.beauty)), fit(picture)
    figures = []
    for name in names[:_MOST_THUMBNAILS]:
        light = fit(in_beauty(tree, tree.light_groups[name])).clip(0, beauty.clip(0))
        share = np.divide(light, beauty, out=np.zeros_like(beauty), where=beauty > 0)
        image = _image(shown * share, metadata, f"the light group {name}")
        figures.append(
            f'<div style="display:inline-block;margin:0 12px 8px 0">{image}<br>{escape(name)}</div>'
        )
    more = _names("More light groups", names[_MOST_THUMBNAILS:])
    return f"<p><b>Light groups</b></p><div>{''.join(figures)}</div>{more}"


def _image(
    image: Image, metadata: Metadata, text: str, side: int = _THUMBNAIL_SIDE, alpha: Image | None = None
) -> str:
    # Clipping comes first, or else a highlight would spread as the image is scaled down.
    data = png(image.clip(0, 1), metadata, alpha, side=side)
    return f'<img alt="{escape(text)}" src="data:image/png;base64,{data}">'


def _names(title: str, names: list[str]) -> str:
    return f"<p><b>{title}:</b> {escape(brief(names, _MOST_THUMBNAILS))}</p>" if names else ""


def _table(columns: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """Return a table of cells that are HTML already."""
    head = "".join(f"<th {_LEFT}>{name}</th>" for name in columns)
    body = "".join(f"<tr>{''.join(f'<td {_LEFT}>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f'<table style="margin-left:0"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
