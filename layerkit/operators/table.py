"""The table of tone-mapping operators, and the functions that run them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from layerkit.errors import LayerkitError, nearest
from layerkit.filters.planes import Progress
from layerkit.operators import (
    bilateral,
    curves,
    foveal,
    histogram,
    lcis,
    levelset,
    multiresolution,
    tumblin_rushmeier,
    visibility,
    wls,
)
from layerkit.operators.frame import Frame
from layerkit.operators.options import from_keywords
from layerkit.operators.statistics import Statistic, Statistics
from layerkit.support.results import as_picture
from layerkit.support.settings import Settings
from layerkit.tree import Image, Metadata


class Operator(NamedTuple):
    """A row of the table. `function(frame, settings)` returns linear display RGB, not premultiplied."""

    name: str
    summary: str
    settings: type[Settings]
    function: Callable[[Frame, Any], Image]


OPERATORS = {
    row.name: row
    for row in (
        Operator("wls", "Weighted least squares base and detail (Farbman and others).", wls.Wls, wls.wls),
        Operator(
            "lcis",
            "A hierarchy of smooth regions with sharp boundaries (Tumblin and Turk).",
            lcis.Lcis,
            lcis.lcis,
        ),
        Operator(
            "levelset",
            "An S-curve on a level set profile (Xu and Pattanaik).",
            levelset.LevelSet,
            levelset.levelset,
        ),
        Operator(
            "robust",
            "Edge-aware means at several sizes; a second pass changes nothing (DiCarlo and Wandell).",
            multiresolution.Robust,
            multiresolution.robust,
        ),
        Operator(
            "gaussian",
            "Plain Gaussian means at several sizes, which make halos.",
            multiresolution.Gaussian,
            multiresolution.gaussian,
        ),
        Operator(
            "bilateral",
            "Bilateral base and detail (Durand and Dorsey).",
            bilateral.Bilateral,
            bilateral.bilateral,
        ),
        Operator(
            "histogram",
            "Histogram adjustment (Ward Larson and others).",
            histogram.Histogram,
            histogram.histogram,
        ),
        Operator(
            "foveal",
            "The picture as seen by an eye adapted to one spot (Tumblin, Hodgins and Guenter).",
            foveal.Foveal,
            foveal.foveal,
        ),
        Operator(
            "tumblin-rushmeier",
            "One power law that matches brightness (Tumblin and Rushmeier, revised).",
            tumblin_rushmeier.TumblinRushmeier,
            tumblin_rushmeier.tumblin_rushmeier,
        ),
        Operator(
            "ward", "One scale factor that matches visibility (Ward).", visibility.Ward, visibility.ward
        ),
        Operator(
            "ferwerda",
            "Rods and cones: dim scenes turn grey and soft (Ferwerda and others).",
            visibility.Ferwerda,
            visibility.ferwerda,
        ),
        Operator("clip", "Exposure only; values above white are clipped.", curves.Clip, curves.clip),
        Operator("power", "A power of luminance that just fits the display.", curves.Power, curves.power),
        Operator("log", "The logarithm of luminance.", curves.Log, curves.log),
        Operator("sigmoid", "The S-curve of layering, without layers.", curves.Sigmoid, curves.sigmoid),
        Operator("schlick", "Schlick's rational curve.", curves.Schlick, curves.schlick),
        Operator("reinhard", "Reinhard's photographic curve.", curves.Reinhard, curves.reinhard),
    )
}


def settings_for(operator: str, keywords: Mapping[str, Any]) -> Settings:
    """Return the named operator's settings record, with `keywords` overriding the defaults."""
    if operator not in OPERATORS:
        raise LayerkitError(f"'{operator}' is not an operator. {nearest(operator, OPERATORS)}")
    return from_keywords(keywords, OPERATORS[operator].settings, operator)


def measure_statistics(
    image: Image, operator: str, metadata: Metadata, alpha: Image | None, keywords: Mapping[str, Any]
) -> dict[str, Statistic]:
    """Return the statistics that the operator measures on an image. A black image gives none."""
    record, frame = settings_for(operator, keywords), Frame(image, metadata, alpha)
    if frame.luminance.any():
        OPERATORS[operator].function(frame, record)
    return frame.statistics.values


def tonemap(
    image: ArrayLike,
    operator: str,
    *,
    metadata: Metadata | None = None,
    alpha: ArrayLike | None = None,
    statistics: Statistics | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Image:
    """Map a linear image to linear display values, where the display's range is 0 to 1.

    `operator` is a key of `OPERATORS`, and `settings` are the fields of its settings record. With `alpha`,
    the image and the result are premultiplied. The operator records its measurements in `statistics`, and
    reuses any that are already there. Slow operators call `progress(done, total)`.
    """
    record = settings_for(operator, settings)
    frame = Frame(image, metadata, alpha, statistics, progress)
    return as_picture(frame.premultiplied(OPERATORS[operator].function(frame, record)), metadata, frame.alpha)
