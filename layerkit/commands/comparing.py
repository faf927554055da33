"""The command `compare`, which shows several operators or cues side by side."""

from collections.abc import Mapping
from typing import Any

from layerkit.commands import options
from layerkit.commands.arguments import (
    Entries,
    File,
    Files,
    Names,
    gathered,
)
from layerkit.commands.feedback import Feedback, Progress
from layerkit.comparison import side_by_side
from layerkit.comparison.sheet import contact_sheet
from layerkit.errors import LayerkitError
from layerkit.io.files import refuse_overwriting
from layerkit.io.reading import read_with_report, source_files
from layerkit.io.writing import check_output, write_codes
from layerkit.look import Look
from layerkit.operators import OPERATORS
from layerkit.separation.estimate import EstimatedTree
from layerkit.tree import LayerTree


def compare(
    inputs: Files,
    output: File | None = None,
    *,
    operators: Names | None = None,
    set: Entries | None = None,
    columns: int | None = None,
    width: int = 640,
    look: Look | File | None = None,
    cue: Names | None = None,
    mapping: File | None = None,
    layer: str | None = None,
    eye: str | None = None,
    input_space: str | None = None,
    white_luminance: float | None = None,
    progress: Progress | Feedback | None = None,
) -> list[dict[str, Any]]:
    """Show operators or a look's cues side by side, and return each operator's TMQI, clipping and time."""
    given = gathered(locals())
    if width < 1 or (columns is not None and columns < 1):
        raise LayerkitError("--width and --columns must be 1 or more")
    names = [
        name.strip() for listed in given["operators"] or () for name in listed.split(",") if name.strip()
    ]
    names = (
        [side_by_side.LAYERING, *OPERATORS]
        if "all" in names
        else names or list(side_by_side.DEFAULT_OPERATORS)
    )
    settings = _by_operator(given["set"])
    changes = settings.pop(side_by_side.LAYERING, {})
    given = {**given, "set": {}}
    base = options.build_look(given).updated(changes, "--set")
    if (cues := options.build_cues(given, base)) and (operators or settings or not output):
        raise LayerkitError("--cue makes a sheet of cues: give -o SHEET, and no operators or --json")
    if output and check_output(output)[0] == "EXR":
        raise LayerkitError(f"{output}: a sheet is for a display; write it as .png, .jpg or .tif")
    refuse_overwriting([output], [*source_files(given["inputs"]), given["mapping"], given["look"]])
    tree, _ = read_with_report(given["inputs"], options.build_reading(given))
    if cues and output:
        with given["progress"].step(f"{len(cues)} cues") as update:
            tiles = side_by_side.cue_tiles(
                tree, {n: cue_look.updated(changes) for n, cue_look in cues.items()}, update
            )
        write_codes(output, contact_sheet(tiles, columns=columns, width=width))
        return []
    # Discard estimated layers, so that estimating them counts in the time that layering takes.
    if isinstance(tree, EstimatedTree):
        tree = LayerTree.flat(tree.collapse(), tree.metadata, tree.alpha)
    with given["progress"].step("compare") as update:
        result = side_by_side.compare(tree, names, settings=settings, look=base, progress=update)
    if output:
        write_codes(output, result.sheet(columns=columns, width=width))
    return [entry.figures() for entry in result.entries]


def _by_operator(assignments: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Sort settings named OPERATOR.KEY into a dictionary of settings for each operator."""
    settings: dict[str, dict[str, Any]] = {}
    for name, value in assignments.items():
        operator, dot, key = name.partition(".")
        if not dot:
            raise LayerkitError(f"--set {name}: name the operator too, as in wls.{name}")
        settings.setdefault(operator, {})[key] = value
    return settings
