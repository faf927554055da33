"""The command `layerkit analyse`, which measures illuminance and luminance."""

import json
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from layerkit import commands
from layerkit.cli import console, head_start, options
from layerkit.cli.options import flag

ANALYSIS = {
    "quantity": flag(str, "--quantity", "NAME", "illuminance (the default) or luminance."),
    "unit": flag(str, "--unit", "NAME", "The unit of illuminance: lx (the default) or fc."),
    "at": flag(list[str], "--at", "X,Y", "A probe, in pixels from the top left. NAME=X,Y names it."),
    "area": flag(
        list[str],
        "--area",
        "NAME=X,Y,W,H",
        "An area to measure: a rectangle in pixels, a selection such as NAME=object:Desk, "
        "or the NAME of one of the look's regions.",
    ),
    "facing_up": flag(list[str], "--facing-up", "AREA", "Measure only the faces of an area that point up."),
    "up": flag(str, "--up", "AXIS", "The axis that points up, y or z, if the file does not say."),
    "range": flag(
        str, "--range", "LOW:HIGH", "The levels at the ends of the palette. Default: fitted to the picture."
    ),
    "linear": flag(bool, "--linear", "", "Use a linear scale instead of a logarithmic one."),
    "contours": flag(bool, "--contours", "", "Draw a line at each level of the legend."),
    "grid": flag(int, "--grid", "N", "Draw a grid of values, with N columns."),
    "calibrate": flag(
        list[str], "--calibrate", "X,Y=LEVEL", "Set the scale so that this spot has this level."
    ),
    "goal": flag(
        list[str], "--goal", "AREA=LEVEL", "Set the dimmers so that an area or a plane has this mean level."
    ),
    "solve": flag(bool, "--solve", "", "Set the dimmers to meet the planes' targets, or the look's goals."),
    "hold": flag(list[str], "--hold", "GROUP", "A light that goals must not change, such as the sun."),
    "limit": flag(list[str], "--limit", "GROUP=LOW:HIGH", "A dimmer's limits in per cent. Default: 0:100."),
}


@options.shared(
    ANALYSIS, options.LOOK, options.CUE, options.PROJECT, options.READING, options.FRAMES, without="estimate"
)
def analyse(
    given: options.Given,
    inputs: options.InputsOrProject,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="OUT", help="The false-colour picture: a .png, .jpg or .tif."),
    ] = None,
    plans: Annotated[
        Path | None,
        Option(metavar="OUT", help="The plans of a project's calculation planes, as {plane}.png."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the figures for a spreadsheet.")] = None,
    save_look: Annotated[
        Path | None, Option(metavar="FILE", help="Write the look, with its probes, scale and dimmers.")
    ] = None,
) -> None:
    """Measure lux or cd/m², draw them in false colour, and set dimmers from goals."""
    head_start.begin_reading(inputs, keeps_spare=True)
    head_start.begin_compiling()
    from layerkit.commands.batch import LISTED_FAILURES

    result = commands.analyse(
        inputs, output, plans=plans, csv=csv, save_look=save_look, progress=console.Terminal(), **given
    )
    for cause in result.failed[:LISTED_FAILURES]:
        console.say(f"error: {cause}")
    if result.data:
        print(json.dumps(result.data, indent=2) if as_json else console.printable(result.text))
    raise Exit(int(bool(result.failed)))
