"""Compares operators on one scene, giving each a score, a fraction of clipped pixels and a running time."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from layerkit.comparison.quality import WINDOW, clipped_share, tmqi
from layerkit.comparison.sheet import Picture, Tile, contact_sheet
from layerkit.display.encoding import encode
from layerkit.errors import LayerkitError, nearest
from layerkit.filters.planes import Progress, silent, subprogress
from layerkit.io.framing import framed
from layerkit.look import Display, Look
from layerkit.operators import OPERATORS, tonemap
from layerkit.operators.frame import Frame
from layerkit.operators.options import from_keywords
from layerkit.pipeline.api import compose
from layerkit.separation.estimate import estimate_layers
from layerkit.support.results import as_picture
from layerkit.tree import LayerTree, Metadata

LAYERING = "layering"
"""The name that selects `compose` in a list of operators."""

DEFAULT_OPERATORS = (
    LAYERING,
    "wls",
    "lcis",
    "levelset",
    "robust",
    "bilateral",
    "histogram",
    "reinhard",
    "clip",
)


class Entry(NamedTuple):
    """One operator's picture, in 8-bit sRGB at full size, and its measurements."""

    operator: str
    picture: Picture
    tmqi: float | None
    """The TMQI quality score, or None if the picture is too small to score."""
    clipped: float
    seconds: float
    """The time taken to tone-map the image, excluding compiling, reading and encoding."""

    @property
    def caption(self) -> str:
        score = "" if self.tmqi is None else f"TMQI {self.tmqi:.3f}    "
        return f"{score}{self.clipped:.1%} clipped    {self.seconds:.2f} s"

    def figures(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if name != "picture"}


class Comparison(NamedTuple):
    entries: list[Entry]

    def sheet(self, *, columns: int | None = None, width: int | None = 640) -> Picture:
        """Return the labelled pictures, each at most `width` wide, as one 8-bit sRGB picture."""
        tiles = [Tile(entry.picture, entry.operator, entry.caption) for entry in self.entries]
        return as_picture(contact_sheet(tiles, columns=columns, width=width))


def cue_tiles(tree: LayerTree, cues: Mapping[str, Look], progress: Progress = silent) -> list[Tile]:
    """Return a tile for each cue, with its picture in sRGB and its name as the title."""
    tiles = []
    for name, look in cues.items():
        image = framed(compose(tree, replace(look, display=Display())), tree.metadata, name)
        tiles.append(Tile(np.asarray(encode(image, colour_space=tree.metadata.colour_space), np.uint8), name))
        progress(len(tiles), len(cues))
    return tiles


def compare(
    scene: LayerTree | ArrayLike,
    operators: Sequence[str] = DEFAULT_OPERATORS,
    *,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    look: Look | None = None,
    metadata: Metadata | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Tone-map a tree, or a linear image with its `metadata`, with each of `operators`.

    The operator `layering` runs `compose` with `look`, on the tree's layers or, for a flat image, on
    estimated layers. The other operators are keys of `OPERATORS`, and work on the collapsed image. `settings`
    maps each of their names to that operator's keyword arguments.
    """
    settings = settings or {}
    names = _checked_names(operators, settings)
    tree = scene if isinstance(scene, LayerTree) else LayerTree.flat(Frame(scene).source, metadata)
    image, progress = tree.collapse(), progress or silent
    framed_scene, entries = framed(image, tree.metadata), []
    for index, name in enumerate(names):
        keywords = settings.get(name, {})
        _compile(name, keywords)
        started = time.perf_counter()
        if name != LAYERING:
            report = subprogress(progress, index, len(names))
            shown = tonemap(
                image, name, metadata=tree.metadata, alpha=tree.alpha, progress=report, **keywords
            )
        elif tree.is_flat:
            shown = compose(estimate_layers(image, metadata=tree.metadata, alpha=tree.alpha), look)
        else:
            shown = compose(tree, look)
        seconds = time.perf_counter() - started
        picture: Any = encode(framed(shown, tree.metadata), colour_space=tree.metadata.colour_space)
        score = (
            tmqi(framed_scene, picture, tree.metadata).quality if min(picture.shape[:2]) >= WINDOW else None
        )
        entries.append(Entry(name, picture, score, clipped_share(picture), seconds))
        subprogress(progress, index, len(names))(1, 1)
    return Comparison(entries)


def _compile(name: str, keywords: Mapping[str, Any]) -> None:
    """Run an operator on a few pixels, so that loading its kernels does not count as its time."""
    ramp = np.geomspace(1e-3, 1e3, 144).reshape(12, 12)
    if name == LAYERING:
        compose(estimate_layers(ramp))
    else:
        tonemap(ramp, name, metadata=Metadata(white_luminance=1), **keywords)


def _checked_names(operators: Sequence[str], settings: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Validate all names and settings before any slow operator runs. Return the names without duplicates."""
    names = list(dict.fromkeys([operators] if isinstance(operators, str) else operators))
    known = [LAYERING, *OPERATORS]
    if not names:
        raise LayerkitError("there is no operator to compare")
    for name in (*names, *settings):
        if name not in known:
            raise LayerkitError(f"'{name}' is not an operator. {nearest(name, known)}")
    for name, keywords in settings.items():
        if name == LAYERING:
            raise LayerkitError(f"{LAYERING} takes no operator settings; give it a look instead")
        if name not in names:
            raise LayerkitError(f"there are settings for '{name}', but it is not among those compared")
        from_keywords(keywords, OPERATORS[name].settings, name)
    return names
