"""Formats a report as a table for the terminal, or as CSV for a spreadsheet."""

import csv
import io
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from layerkit.analysis.gloss import PLANE_ADVICE
from layerkit.analysis.wording import (
    WEIGHTINGS,
    Calibration,
    aligned,
    between,
    group_label,
    listed_shares,
    number,
    with_error,
)

Row = Mapping[str, Any]
_PLACES = ("name", "camera", "cue", "frame")
_NOT_IN_CSV = ("shares", "share_ranges", "calibration", "grid", "size", "spacing")
_MONTHS = "january february march april may june july august september october november december"


class Table(NamedTuple):
    above: list[str]
    columns: list[str]
    rows: list[dict[str, str]]
    below: list[str]
    """`above` and `below` are the sentences that go with the table."""


def as_text(report: Row) -> str:
    above, columns, rows, below = table_of(report)
    return "\n".join([*above, "", *aligned(rows, columns), *[""] * bool(below), *below])


def table_of(report: Row) -> Table:
    """Return the report as a table that lists the cues and frames of each probe or area together."""
    rows, calibration = report["figures"], Calibration(**report["calibration"])
    order = {
        key: index for index, key in enumerate(dict.fromkeys((row["kind"], row["name"]) for row in rows))
    }
    rows = sorted(rows, key=lambda row: order[row["kind"], row["name"]])
    cells = [dict(_cells(row, calibration.mark)) for row in rows]
    columns = (*_PLACES, "mean", "minimum", "maximum", "uniformity", "goal", "lit by", "unknown")
    notes = dict.fromkeys(WEIGHTINGS[row["weighted_by"]] for row in rows if row["weighted_by"])
    advice = ["Gloss leaves some levels or shares unknown.", f"{PLANE_ADVICE}."]
    return Table(
        [f"{report['quantity'].capitalize()}, {report['unit']}. {calibration}.", *notes],
        [name for name in columns if any(row.get(name) for row in cells)],
        cells,
        advice if any(row.get("glossy") for row in rows) else [],
    )


def _cells(row: Row, mark: str) -> Iterator[tuple[str, str]]:
    """Yield the column name and the text of each non-empty cell in a row of the table."""
    yield from ((key, str(row[key])) for key in _PLACES if row.get(key) is not None)
    for key in ("mean", "minimum", "maximum"):
        if row[key] is not None:
            yield key, with_error(row[key], row[f"{key}_error"], mark)
        elif key == "mean" and row.get("mean_high") is not None:
            yield key, f"unknown: {between(row['mean_low'], row['mean_high'], mark)}"
        elif row["kind"] == "area" and row.get("glossy"):
            yield key, "unknown"
    if row["uniformity"] is not None:
        error = row.get("uniformity_error")
        yield (
            "uniformity",
            f"{row['uniformity']:.2f}" + ("" if error is None else f" ± {max(error, 0.01):.2f}"),
        )
    if row["goal"] is not None:
        yield "goal", number(row["goal"])
    if shares := listed_shares(row["shares"], row.get("share_ranges")):
        yield "lit by", ", ".join(map(" ".join, shares.items()))
    if round(row["unknown"], 2):
        yield "unknown", f"{row['unknown']:.0%}: {row['cause']}"


def as_csv(report: Row) -> str:
    """Return the report as CSV. It starts with a byte order mark, so that spreadsheets read it as UTF-8."""
    planes = ({"kind": "plane", "quantity": "illuminance"} | row for row in report.get("planes", ()))
    rows = [*report["figures"], *planes]
    groups = list(dict.fromkeys(name for row in rows for name in row["shares"]))
    table = [
        {key: value for key, value in row.items() if key not in _NOT_IN_CSV}
        | _scale_columns({**report, **row})
        | {f"share of {group_label(name)}": row["shares"].get(name) for name in groups}
        | {
            f"{word} share of {group_label(name)}": row.get("share_ranges", {}).get(name, (None, None))[end]
            for name in groups
            for end, word in enumerate(("lowest", "highest"))
        }
        for row in rows
    ]
    text = io.StringIO("\ufeff")
    text.seek(1)
    columns = list(dict.fromkeys(["name", *(key for row in table for key in row)]))
    lines = [columns, *([_cell(row.get(key)) for key in columns] for row in table)]
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue()


def _scale_columns(row: Row) -> dict[str, Any]:
    return {
        "quantity": row["quantity"],
        "unit": row["unit"],
        "white_luminance": row["calibration"]["white_luminance"],
        "scale": "assumed" if row["calibration"]["assumed"] else "calibrated",
    }


def _cell(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula, a number or a date."""
    if isinstance(value, str):
        word = value.rstrip("0123456789 -/.,").casefold()
        dated = (
            word != value.casefold()
            and len(word) >= 3
            and any(month.startswith(word) for month in _MONTHS.split())
        )
        return (
            f"'{value}" if value and (not value[0].isalpha() or dated or word in ("true", "false")) else value
        )
    return f"{value:.6g}" if isinstance(value, float) else value
