"""Formats the text and numbers that the reports, the pictures and the window have in common."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from layerkit.analysis.gloss import GLOSS
from layerkit.analysis.light_map import unit_of
from layerkit.look import MASTER, Look
from layerkit.tree import BLENDER_LUMINANCE, Metadata

if TYPE_CHECKING:
    from layerkit.analysis.figures import Figures

WEIGHTINGS = {
    "position": "Means are weighted by surface area, from the position pass.",
    "depth": "Means are weighted by surface area, from depth. That is exact on one flat surface.",
    "pixel": "The file has no depth or position, so near surfaces count for more than far ones.",
    "solid angle": "Means are weighted by solid angle, within the fisheye's circle.",
}


_LISTED_SHARES, _LEAST_SHARE = 4, 0.005
"""At most this many light groups are listed, and only those with at least this fraction of the light."""
_EXACT_ENOUGH = 0.05
"""A label on the picture states its error if that is more than this fraction of the level."""


class Calibration(NamedTuple):
    white_luminance: float
    """The luminance of RGB 1,1,1, in cd/m²."""
    assumed: bool
    source: str
    unit: str = "cd/m²"
    """The unit of `white_luminance`. It is lx for a picture of illuminance."""

    @classmethod
    def of(cls, metadata: Metadata, look: Look) -> "Calibration":
        """Return the calibration of a tree. `metadata` must come from the tree after the look's mix."""
        if metadata.white_luminance is not None:
            return cls(
                metadata.white,
                False,
                "as set" if look.white_luminance or metadata.white_is_set else "from the file",
                metadata.white_unit,
            )
        if look.assumed_luminance not in (None, BLENDER_LUMINANCE):
            return cls(metadata.white, True, "as the look assumes")
        blender = metadata.white == BLENDER_LUMINANCE
        return cls(
            metadata.white, True, "if Blender's lights have real watts" if blender else "the file states none"
        )

    @property
    def mark(self) -> str:
        """The prefix of every figure: a tilde if the scale is assumed, and otherwise nothing."""
        return "~" * self.assumed

    def __str__(self) -> str:
        scale = "Assumed scale" if self.assumed else "Scale"
        return f"{scale}: RGB 1,1,1 is {number(self.white_luminance)} {self.unit}, {self.source}"


def number(value: float) -> str:
    """Format a level with three significant digits, and without an exponent where possible."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if 100 <= rounded < 1e9 else f"{rounded:.3g}"


def with_error(value: float, error: float, mark: str) -> str:
    return f"{mark}{number(value)} ± {number(float(f'{error:.2g}'))}"


def between(low: float, high: float, mark: str) -> str:
    """Format the bounds of a level that is unknown. Two digits are enough, and they are rounded outwards."""

    def rounded(value: float, toward: Callable[[float], int]) -> str:
        step = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1
        return number(step * toward(value / step))

    return f"{mark}{rounded(low, math.floor)} to {rounded(high, math.ceil)}"


def group_label(name: str) -> str:
    return "(no group)" if name == MASTER else name


def listed_shares(
    shares: Mapping[str, float | None], ranges: Mapping[str, Sequence[float]] | None = None
) -> dict[str, str]:
    """Return the largest few shares, in per cent. A share that is unknown is given as its range."""
    ends = {name: span for name, span in (ranges or {}).items() if shares.get(name) is None}
    sizes = {name: share for name, share in shares.items() if share is not None}
    texts = {name: f"{share:.0%}" for name, share in sizes.items()}
    for name, (low, high) in ends.items():
        sizes[name], texts[name] = (low + high) / 2, f"{math.floor(100 * low)}-{math.ceil(100 * high)}%"
    largest = sorted(sizes, key=sizes.__getitem__, reverse=True)[:_LISTED_SHARES]
    return {group_label(name): texts[name] for name in largest if sizes[name] >= _LEAST_SHARE}


def aligned(rows: Sequence[Mapping[str, str]], columns: Sequence[str]) -> list[str]:
    """Return the lines of a table for the terminal. A column that is empty in every row is left out."""
    from rich.cells import cell_len, set_cell_size  # Some scripts have letters of double width.

    widths = {
        name: max(len(name), *(cell_len(row.get(name, "")) for row in rows))
        for name in columns
        if any(row.get(name) for row in rows)
    }
    return [
        "  ".join(set_cell_size(row.get(name, ""), width) for name, width in widths.items()).rstrip()
        for row in ({name: name for name in widths}, *rows)
    ]


def title(look: Look) -> str:
    return f"{look.analysis.quantity.capitalize()}, {unit_of(look.analysis)}"


def label(figures: "Figures", unit: str, mark: str) -> str:
    """Return the text that is drawn next to a probe, or on an area."""
    if figures.mean is None:
        return f"{figures.name}: {unknown_level(figures)}"
    level, error = f"{mark}{number(figures.mean)}", figures.mean_error or 0
    if error > _EXACT_ENOUGH * figures.mean:
        level = with_error(figures.mean, error, mark)
    if figures.uniformity is None:
        return f"{figures.name}: {level} {unit}"
    uniformity, error = f"{figures.uniformity:.2f}", figures.uniformity_error or 0
    return f"{figures.name}: {level} {unit}, U0 {uniformity}" + f" ± {error:.2f}" * (error > _EXACT_ENOUGH)


def unknown_level(figures: "Figures") -> str:
    """Return the words that stand in place of a level that is unknown."""
    return "unknown (gloss)" if figures.cause == GLOSS else figures.cause
