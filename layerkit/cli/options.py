"""Options that several commands share, and how they become a look and the options of reading."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from layerkit.cli import console
from layerkit.errors import LayerkitError, warn

if TYPE_CHECKING:
    from layerkit.io.reading import ReadOptions, Report
    from layerkit.look import Display, Look
    from layerkit.pipeline.chain import Pipeline
    from layerkit.tree import LayerTree


def option(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text, show_default=False)


Inputs = Annotated[
    list[Path],
    Argument(
        metavar="IN",
        help="A render or an image; one file a pass, or their folder; or a sequence, as shot.####.exr.",
    ),
]
Output = Annotated[Path, Option("-o", "--output", metavar="OUT", help="A .png, .jpg, .tif or .exr file.")]
Bits = Annotated[int | None, option("--bits", "N", "8 or 16 for PNG and TIFF; 32 or 16 for EXR.")]

Mapping = Annotated[Path | None, option("--mapping", "FILE", "Names the passes of another renderer.")]
Layer = Annotated[str | None, option("--layer", "NAME", "The view layer, or the one pass to show.")]
Sky = Annotated[Path | None, option("--sky", "FILE", "Lights a scene with this HDR panorama.")]
Eye = Annotated[str | None, option("--eye", "NAME", "The stereo view, such as left.")]
InputSpace = Annotated[
    str | None,
    option("--input-space", "NAME", "Overrides IN's colour space: rec709, acescg, or an OCIO name."),
]
WhiteLuminance = Annotated[
    float | None, option("--white-luminance", "NITS", "Overrides IN's cd/m² of RGB 1,1,1.")
]
Estimate = Annotated[
    str,
    option(
        "--estimate",
        "FILTER",
        "Finds a flat image's layers: auto, wls, lcis, levelset, robust, bilateral, gaussian or none.",
    ),
]

Preset = Annotated[str | None, option("--preset", "NAME", "auto (the default), paper or linear.")]
Strength = Annotated[
    float | None, option("--strength", "0..1", "From a plain exposure to the flattest picture. Default: 0.5.")
]
Exposure = Annotated[float | None, option("--exposure", "STOPS", "Brightens the result. Default: 0.")]
Denoise = Annotated[
    bool, Option("--denoise", help="Clean the light groups, and a noisy render. Needs the extra [denoise].")
]
LookFile = Annotated[Path | None, option("--look", "FILE", "A saved look.")]
Assignments = Annotated[
    list[str] | None,
    option(
        "--set",
        "KEY=VALUE",
        "Sets part of the look: I_s.gain=2, *.gamma=0.8, exposure=-1, lights.sun.stops=1.",
    ),
]

DisplayName = Annotated[
    str | None, option("--display", "NAME", "srgb (the default), p3, pq, scene-linear, or an OCIO display.")
]
View = Annotated[str | None, option("--view", "NAME", "An OCIO view. The default only encodes.")]
OcioLook = Annotated[str | None, option("--ocio-look", "NAME", "An OCIO look, applied before the view.")]
OcioConfig = Annotated[
    str | None, option("--ocio-config", "FILE", "Default: $OCIO, or else the built-in config.")
]
Peak = Annotated[float | None, option("--peak", "NITS", "An HDR display's peak luminance. Default: 1000.")]
Dither = Annotated[bool, Option("--dither", help="Add noise of one step to hide banding.")]


def build_look(
    file: Path | None = None,
    assignments: list[str] | None = None,
    preset: str | None = None,
    strength: float | None = None,
    exposure: float | None = None,
    denoise: bool = False,
    **display: Any,
) -> Look:
    """The look file, then the options, then `--set`. `display` holds fields of `Display`."""
    from layerkit.io.looks import load_look
    from layerkit.look import Look
    from layerkit.support.validation import parse_assignments

    look = load_look(file) if file else Look()
    given = {"preset": preset, "strength": strength, "exposure": exposure, "denoise": denoise}
    for name, value in (given | {f"display.{key}": value for key, value in display.items()}).items():
        if value is not None and value is not False:
            flag = (
                name.replace("display.name", "display")
                .replace("display.look", "ocio-look")
                .removeprefix("display.")
                .replace("_", "-")
            )
            look = look.updated({name: value}, f"--{flag}")
    if strength is not None and look.preset != "auto":
        warn(f"--strength does nothing with the preset '{look.preset}'")
    typed = parse_assignments(assignments or ())
    changed = look.updated(typed, "--set")
    for name in look.outranked([*typed, *(["strength"] if strength is not None else [])]):
        warn(f"{file}: has frozen leaves, which {name} does not reach")
    return changed


def read(inputs: list[Path], reading: ReadOptions) -> tuple[LayerTree, Report]:
    from layerkit.io.reading import read_with_report

    with console.progress("Estimating layers") as progress:
        return read_with_report(inputs, reading, progress)


def build_display(**display: Any) -> Display:
    return build_look(**display).display


def check_names(pipeline: Pipeline, look: Look, file: Path | None, assignments: list[str] | None) -> None:
    """A name that the tree lacks is a mistake in `--set`, but not in a look file, which serves many shots."""
    from msgspec.structs import replace

    from layerkit.pipeline.checks import idle_settings, unmatched_regions

    tree, leaves = pipeline.tree, pipeline.leaf_names(look)
    typed_look = replace(look, regions=build_look(None, assignments).regions)
    if typed := build_look(None, assignments).unknown_names(leaves, tree.group_names) + unmatched_regions(
        pipeline, typed_look
    ):
        raise LayerkitError(f"--set: {typed[0]}")
    for sentence in idle_settings(pipeline, look):
        warn(f"{file}: {sentence}" if file else sentence)
