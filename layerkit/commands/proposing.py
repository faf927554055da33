"""The commands `share` and `report`, which make a proposal for the client."""

from layerkit.commands import options, projects
from layerkit.commands.arguments import (
    Entries,
    File,
    Files,
    Given,
    Names,
    gathered,
)
from layerkit.commands.feedback import Feedback, Progress
from layerkit.delivering.renders import Renders
from layerkit.look import Look


def share(
    inputs: Files,
    output: File,
    *,
    title: str | None = None,
    side: int | None = None,
    look: Look | File | None = None,
    preset: str | None = None,
    strength: float | None = None,
    exposure: float | None = None,
    denoise: bool = False,
    set: Entries | None = None,
    cue: Names | None = None,
    camera: Names | None = None,
    mapping: File | None = None,
    layer: str | None = None,
    eye: str | None = None,
    input_space: str | None = None,
    ocio_config: File | None = None,
    white_luminance: float | None = None,
    estimate: str | None = None,
    progress: Progress | Feedback | None = None,
) -> None:
    """Write one page, from a render or a project, in which a client tries the cues and mixes the lights."""
    given = gathered(locals())
    from layerkit.delivering.page import deliver_page

    deliver_page(given["output"], *_chosen(given), given["progress"].step, side, title)


def report(
    inputs: Files,
    output: File,
    *,
    title: str | None = None,
    look: Look | File | None = None,
    preset: str | None = None,
    strength: float | None = None,
    exposure: float | None = None,
    denoise: bool = False,
    set: Entries | None = None,
    cue: Names | None = None,
    camera: Names | None = None,
    mapping: File | None = None,
    layer: str | None = None,
    eye: str | None = None,
    input_space: str | None = None,
    ocio_config: File | None = None,
    white_luminance: float | None = None,
    estimate: str | None = None,
    progress: Progress | Feedback | None = None,
) -> None:
    """Write a proposal as a PDF, from a render or a project."""
    given = gathered(locals())
    from layerkit.delivering.report import deliver_report

    deliver_report(given["output"], *_chosen(given), given["progress"].step, title)


def _chosen(given: Given) -> tuple[Renders, Look, dict[str, Look]]:
    """Return the renders, the look and the cues that the options choose."""
    project, given = projects.open_project(given["inputs"], given)
    look = options.build_look(given)
    cues = options.chosen_or_all_cues(given, look)
    return projects.renders_of(project, given["inputs"], given, look), look, cues
