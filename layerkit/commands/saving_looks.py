"""`--save-look`, for the commands that take it."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from layerkit.errors import LayerkitError, brief, warn
from layerkit.io.group_names import group_names
from layerkit.io.looks import LookFile, load_look
from layerkit.io.reading import ReadOptions
from layerkit.look import Look
from layerkit.look.revisions import all_groups, mixes_lights, with_record
from layerkit.projects.cameras import Cameras
from layerkit.projects.file import is_project, load_project
from layerkit.projects.groups import RenderedGroups


def save_look(path: Path, look: Look, source: LookFile | None, groups: Iterable[str] = ()) -> None:
    """Save the look that a command used. `source` is the file of `--look`, opened when the command began.

    If both are one file, whatever another program has saved there meanwhile is kept. Any other file is
    replaced, with a warning if it had cues that are now gone. `groups` are the light groups of the render,
    which the look records if it mixes them.
    """
    look = with_record(look, groups) if mixes_lights(look) else look
    if source and source.path.resolve() == path.resolve():
        saved = source.save(look)
        loss = saved.conflicts and f"another program has also changed {brief(saved.conflicts)}"
    else:
        dropped = []
        with suppress(LayerkitError):
            dropped = (
                [name for name in load_look(path).cues if name not in look.cues] if path.is_file() else []
            )
        saved = LookFile(path, look).overwrite(look)
        loss = dropped and f"had cues that the new look lacks ({brief(dropped)})"
    if loss:
        warn(f"{path}: {loss}" + (f". The earlier text is kept as {saved.copy}" if saved.copy else ""))


def rendered_groups(inputs: list[Path], reading: ReadOptions) -> list[str]:
    """Return the light groups of a command's render, of its sequence's first frame, or of its project.

    They are read anew, because a look that mixes nothing is composed without them.
    """
    with suppress(LayerkitError):  # The command itself reports a file that it cannot read.
        if is_project(inputs):
            of_cameras, of_planes = RenderedGroups().of(Cameras(load_project(inputs[0]), reading))
            return all_groups((of_cameras | of_planes).values())
        return group_names(inputs, reading)
    return []
