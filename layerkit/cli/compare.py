"""The command `layerkit compare`, which shows several operators or cues side by side."""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from layerkit import commands
from layerkit.cli import console, options
from layerkit.errors import LayerkitError


@options.shared({"look": options.LOOK["look"]}, options.CUE, options.READING, without="ocio_config estimate")
def compare(
    given: options.Given,
    inputs: options.Inputs,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="SHEET", help="A .png, .jpg or .tif file for the sheet."),
    ] = None,
    operators: Annotated[
        list[str] | None,
        Option(
            "--operators",
            "--operator",
            metavar="A,B,...",
            help="What to compare: layering, names from `tonemap --list`, or all. "
            "Default: layering and eight others.",
        ),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="OPERATOR.KEY=VALUE",
            help="Change a setting, such as wls.contrast=20 or layering.strength=0.7.",
        ),
    ] = None,
    columns: Annotated[
        int | None, Option(metavar="N", min=1, help="The number of pictures in each row.")
    ] = None,
    width: Annotated[int, Option(metavar="PIXELS", min=1, help="The maximum width of each picture.")] = 640,
    as_json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Show operators side by side, with TMQI, clipping and time; or show a look's cues."""
    if given["cue"] and as_json:
        raise LayerkitError("--cue makes a sheet of cues: give -o SHEET, and no operators or --json")
    rows = commands.compare(
        inputs,
        output,
        operators=operators,
        set=assignments,
        columns=columns,
        width=width,
        progress=console.Terminal(),
        **given,
    )
    if as_json:
        print(json.dumps(rows, indent=2))
    elif rows:
        print(f"{'operator':20}{'TMQI':>6}{'clipped':>10}{'seconds':>10}")
        for row in rows:
            score = "-" if row["tmqi"] is None else f"{row['tmqi']:.3f}"
            print(f"{row['operator']:20}{score:>6}{row['clipped']:>10.1%}{row['seconds']:>10.2f}")
