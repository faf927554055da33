"""`export`, which writes from a tree in memory any file that `layerkit compose` writes from a still."""

from typing import TYPE_CHECKING

from layerkit.errors import LayerkitError, warn
from layerkit.io.files import FilePath, check_writable, is_lut, refuse_overwriting
from layerkit.look import Look, checked_look
from layerkit.look.cues import recall_cue
from layerkit.pipeline.api import pipeline_of
from layerkit.pipeline.checks import idle_settings
from layerkit.shots.jobs import ComposeJob, gain_map_peak
from layerkit.tree import LayerTree

if TYPE_CHECKING:
    from layerkit.luts.writing import LutError


def export(
    path: FilePath,
    tree: LayerTree,
    look: Look | None = None,
    *,
    cue: str | None = None,
    bits: int | None = None,
    passes: bool = False,
    output_space: str | None = None,
    gain_map: bool = False,
    peak: float | None = None,
    burn_in: str | None = None,
    side: int | None = None,
) -> "LutError | None":
    """Compose a tree, and write its picture. For a .clf or a .cube, write a LUT and return its error.

    It refuses to replace a file that the tree was read from, or a mask of the look.

    Args:
        cue: A cue of the look.
        bits: 8 or 16 for PNG and TIFF; 32 or 16 for EXR.
        passes: Adds the layers, the lights, the mattes and the gain to an EXR.
        output_space: An EXR's linear colour space, such as `acescg`. By default, the tree's.
        gain_map: Adds a gain map to a JPEG.
        peak: The peak of the gain map, or else of the look's HDR display, in cd/m².
        burn_in: A name to write on the picture, beside the cue's.
        side: The most pixels along the picture's longer side.
    """
    look, text = checked_look(look), None
    look = look if cue is None else recall_cue(look, cue)
    if peak is not None and not gain_map:
        look = look.updated({"display.peak": peak}, "peak")
    if burn_in is not None:
        from layerkit.shots.burn_in import BurnIn

        if not isinstance(burn_in, str):
            raise LayerkitError(f"burn_in: a tree has no name, so give the text to write, not {burn_in!r}")
        text = BurnIn(burn_in, cue or "")
    job = job_for(path)(
        look,
        bits=bits,
        passes=passes,
        gain_map=gain_map_peak(gain_map, peak),
        burn_in=text,
        side=side,
        output_space=output_space,
    )
    job.check(path)
    check_writable(path)
    pipeline = pipeline_of(tree)
    refuse_overwriting([path], [*tree.files, *look.masks])
    for sentence in idle_settings(pipeline, look):
        warn(sentence)
    return job.render(pipeline).write(path)


def job_for(output: FilePath | None) -> type[ComposeJob]:
    """Return the kind of job that composes into a file of this name."""
    if output is None or not is_lut(output):
        return ComposeJob
    from layerkit.luts.jobs import LutJob

    return LutJob
