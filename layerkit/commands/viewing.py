"""The command `view`, which opens the viewer on files."""

import os
from pathlib import Path
from typing import Any

from layerkit.commands import options, projects
from layerkit.commands.arguments import (
    Entries,
    File,
    Files,
    Frames,
    Given,
    Names,
    Size,
    as_size,
    gathered,
)
from layerkit.commands.feedback import Feedback, Progress
from layerkit.commands.scene_source import SceneSource, names_scene
from layerkit.display.encoding import target_of
from layerkit.errors import LayerkitError
from layerkit.io.files import refuse_overwriting
from layerkit.io.sequences import Shot
from layerkit.io.writing import check_output, write_codes
from layerkit.look import Look
from layerkit.operators.foveal import Foveal
from layerkit.operators.options import from_keywords
from layerkit.projects.file import is_project, load_project
from layerkit.support.settings import fields
from layerkit.viewer.loading.preview import Mode
from layerkit.viewer.loading.project_source import ProjectSource
from layerkit.viewer.loading.sources import Source
from layerkit.viewer.opening import draw_alone, run_window
from layerkit.viewer.state.documents import Documents, find_source
from layerkit.viewer.state.history import State, Storage
from layerkit.viewer.state.session import Session


def view(
    inputs: Files | None = None,
    *,
    foveal: bool = False,
    gaze: bool = False,
    screenshot: File | None = None,
    size: Size | None = None,
    samples: int | None = None,
    sky: File | None = None,
    camera: File | None = None,
    listen: bool = False,
    look: Look | File | None = None,
    preset: str | None = None,
    strength: float | None = None,
    exposure: float | None = None,
    denoise: bool = False,
    set: Entries | None = None,
    cue: Names | None = None,
    display: str | None = None,
    view: str | None = None,
    ocio_look: str | None = None,
    peak: float | None = None,
    dither: bool = False,
    mapping: File | None = None,
    layer: str | None = None,
    eye: str | None = None,
    input_space: str | None = None,
    ocio_config: File | None = None,
    white_luminance: float | None = None,
    estimate: str | None = None,
    frames: Frames | None = None,
    progress: Progress | Feedback | None = None,
) -> None:
    """Open the viewer on any input of `compose` or on a scene, and return when it is closed."""
    _view(gathered(locals()), None if camera is None else os.fspath(camera))


def _view(given: Given, camera: str | None) -> None:
    inputs, foveal, gaze, listen = (given[name] for name in ("inputs", "foveal", "gaze", "listen"))
    screenshot, size, samples, sky = (given[name] for name in ("screenshot", "size", "samples", "sky"))
    if foveal and gaze:
        raise LayerkitError("--foveal and --gaze are two modes: choose one")
    eye_keys = {field.name for field in fields(Foveal)} - {"night"} if foveal or gaze else set()
    eye_settings = {key: value for key, value in given["set"].items() if key in eye_keys}
    given = {**given, "set": {key: value for key, value in given["set"].items() if key not in eye_keys}}
    given = options.for_clients_mix(given, inputs or [])
    project = load_project(inputs[0]) if inputs and not listen and is_project(inputs) else None
    if project:
        given = projects.with_look_of(project, given)
    (look, file), look_file = options.open_look({**given, "keeps_estimate": True}), given["look"]
    target_of(look.display)
    reading = options.build_reading(given, look)
    mode = Mode.FOVEAL if foveal else Mode.GAZE if gaze else Mode.LAYERS
    session = Session(look, mode, from_keywords(eye_settings, Foveal, "--set"), reading)
    session.history.state = state = State(look, *options.one_cue(given, look))
    session.history.storage = Storage(session.history.document, file)
    session.keeps_preset = bool(given["preset"]) or "preset" in given["set"]
    session.check_first = lambda pipeline: options.check_names(pipeline, state.look, given)
    pixels = as_size(size)

    def opener(paths: list[Path], frames: str | None = None) -> Source | Shot:
        if names_scene(paths) and frames is None:
            return SceneSource(
                paths[0], pixels, samples, sky, Path(camera) if camera and not project else None
            )
        return find_source(paths, reading, frames)

    if listen:
        if screenshot or len(inputs or ()) > 1:
            raise LayerkitError("--listen opens a window, and takes at most one HOST:PORT")
        run_window(Documents(session, opener), _listener(str(inputs[0]) if inputs else "", session, given))
        return
    source: Source | Shot | None
    if project and given["frames"] is None:
        source = ProjectSource(project.path, reading, camera)
    else:
        source = opener(inputs, given["frames"]) if inputs else None
    if isinstance(source, SceneSource):
        source.load()
    elif inputs and (size or sky or (camera and not project) or samples is not None):
        raise LayerkitError(
            f"{inputs[0]}: is not a scene, and --camera, --size, --samples and --sky are for scenes"
        )
    if screenshot is None:
        run_window(Documents(session, opener), source)
        return

    if source is None:
        raise LayerkitError("say what to draw, as in `layerkit view render.exr --screenshot picture.png`")
    form, bits = check_output(screenshot, look.display)
    if form == "EXR":
        raise LayerkitError(
            f"{screenshot}: a screenshot is a .png, .jpg or .tif; `layerkit compose` writes EXR"
        )
    refuse_overwriting([screenshot], [*source.files(), look_file])
    with given["progress"].step("Tracing") as progress:
        codes = draw_alone(session, source, progress, bits, alpha=form != "JPEG")
    write_codes(screenshot, codes, look.display)


def _listener(address: str, session: Session, given: Given) -> Any:
    from layerkit.viewer.loading.listener import Listener, is_local

    listener = Listener(address, session.reading, session.tell)
    # Do not check the look's names, or a picture from any sender could close the window with an error.
    session.check_first = lambda pipeline: None
    given["progress"].say(f"Listening on {listener.title}.")
    if not is_local(listener.host):
        given["progress"].say(
            "warning: anyone who can reach that address can show pictures here, and fill memory. "
            "There is no password and no encryption. Only programs on this machine can open its files"
        )
    return listener
