"""What the commands that take a project have in common."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from layerkit.commands import options
from layerkit.commands.arguments import Given
from layerkit.errors import LayerkitError, nearest

if TYPE_CHECKING:
    from layerkit.delivering.renders import Renders
    from layerkit.look import Look
    from layerkit.projects.file import Project


def open_project(inputs: list[Path], given: Given) -> tuple[Project | None, Given]:
    """Return the project that the inputs name, if any, and the options with its look as the default."""
    if not any(path.suffix.casefold() == ".toml" for path in inputs):
        if given["camera"]:
            raise LayerkitError(f"{inputs[0]}: is not a project, so --camera has nothing to choose")
        return None, given
    from layerkit.projects.file import SUFFIX, is_project, load_project

    if not is_project(inputs):
        name = next(path for path in inputs if path.suffix.casefold() == ".toml")
        raise LayerkitError(
            f"{name}: is not a render. A project's name ends in {SUFFIX}, a look follows --look, and "
            "`layerkit render` renders a scene"
        )
    project = load_project(inputs[0])
    for name in given["camera"] or ():
        if name not in project.cameras:
            raise LayerkitError(f"{project.path}: has no camera '{name}'. {nearest(name, project.cameras)}")
    return project, with_look_of(project, given)


def with_look_of(project: Project, given: Given) -> Given:
    return given if given["look"] or "start" in given else {**given, "look": project.look}


def renders_of(project: Project | None, inputs: list[Path], given: Given, look: Look) -> Renders:
    """Return the renders that the options name, to be read for a look."""
    from layerkit.delivering.renders import Renders

    return Renders(
        project,
        inputs,
        options.build_reading(given, look),
        given["look"],
        given["camera"] or (),
        lambda pipeline, state: options.refuse_unknown_names(pipeline, state, given),
    )
