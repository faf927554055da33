"""The command `add_mix`, which brings a client's mix into the designer's look."""

import os
from pathlib import Path

from layerkit.commands.arguments import (
    File,
    Files,
    as_paths,
    gathered,
)
from layerkit.commands.feedback import Feedback, Progress
from layerkit.errors import LayerkitError, brief, warn
from layerkit.io.looks import LookFile
from layerkit.io.looks.client_mixes import read_mix, with_mix
from layerkit.projects.file import is_project, load_project


def add_mix(
    target: File,
    files: Files,
    *,
    name: str | None = None,
    progress: Progress | Feedback | None = None,
) -> list[str]:
    """Add mixes that a client saved to a look's file, or to a project's look. Return the cue of each."""
    given, paths = gathered(locals()), as_paths(files, "files")
    if name is not None and len(paths) > 1:
        raise LayerkitError("--name is for one mix, and there are several")
    file = LookFile(_look_of(given["target"]))
    look, cues, lines, notes = file.look, [], [], []
    for path in paths:
        if not (mix := read_mix(path)):
            advice = (
                "Name your look first, and then the mix"
                if read_mix(file.path)
                else "No `client_mix` in it names one of its cues"
            )
            raise LayerkitError(f"{path}: is not a mix that a client's page saved. {advice}")
        added = with_mix(look, os.path.dirname(file.path), mix, name)
        look = added.look
        cues.append(added.cue)
        notes += [f"{path}: {note}" for note in added.notes]
        lines.append(
            f"Added the cue '{added.cue}' to {file.path}."
            if added.is_new
            else f"{file.path} has this mix already, as the cue '{added.cue}'."
        )
    if look != file.look:
        saved = file.save(look)
        if saved.conflicts:
            notes.append(f"{file.path}: another program has also changed {brief(saved.conflicts)}")
        lines += [f"The earlier look is kept as {saved.copy}"] if saved.copy else []
    for note in notes:
        warn(note)
    given["progress"].tell("\n".join(lines))
    return cues


def _look_of(target: Path) -> Path:
    if not is_project([target]):
        return target
    if (look := load_project(target).look) is None:
        raise LayerkitError(f'{target}: names no look. To use the mix as its look, add look = "MIX" to it')
    return look
