"""The viewer's entry points, which open a window or draw the same picture without a window."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from layerkit.display.encoding import Codes, target_of
from layerkit.errors import LayerkitError, nearest
from layerkit.io.files import FilePath
from layerkit.io.looks import LookFile
from layerkit.io.reading import ReadOptions
from layerkit.io.sequences import Shot
from layerkit.look import Look, checked_look
from layerkit.operators.foveal import Foveal, gaze_of
from layerkit.operators.options import from_keywords
from layerkit.support.libraries import failed_library, loading_advice, opengl_advice
from layerkit.support.results import as_picture
from layerkit.tree import LayerTree, require_tree
from layerkit.viewer.loading.preview import Mode, PreviewBuilder
from layerkit.viewer.loading.project_source import ProjectSource
from layerkit.viewer.loading.shot_loader import settled_preview
from layerkit.viewer.loading.sources import Progress, Source, Trees
from layerkit.viewer.state.documents import Documents, find_source
from layerkit.viewer.state.history import State, Storage
from layerkit.viewer.state.plan import plan
from layerkit.viewer.state.session import Session
from layerkit.viewer.state.ui_state import UiState

if TYPE_CHECKING:
    import moderngl

Viewable = LayerTree | Iterable[LayerTree] | Source | FilePath | Sequence[FilePath]
"""A tree, an iterable of successively better trees, a `Feed`, or the path of anything `compose` opens."""


def view(
    source: Viewable | None = None, look: Look | None = None, *, mode: str = "layers", **gaze: Any
) -> Look:
    """Open the viewer, and return the look as it is when the window closes. Call it on the main thread.

    `mode` is `layers`, `foveal` or `gaze`; further keywords are the settings of the `foveal` operator.
    An iterable of trees is read on another thread, and each tree replaces the one before.
    """
    session = _session(look, mode, gaze)
    session.keeps_preset = look is not None
    return run_window(Documents(session), None if source is None else _opened(source, session, look))


def screenshot(source: Viewable, look: Look | None = None, *, mode: str = "layers", **gaze: Any) -> Codes:
    """Return the viewer's picture as 8-bit RGB or RGBA, drawn by its shaders with no window."""
    session = _session(look, mode, gaze)
    codes = draw_alone(session, _opened(source, session, look))
    return as_picture(codes, display=session.look.display)


def run_window(documents: Documents, source: Source | Shot | None) -> Look:
    """Show a source in a window until the user closes it, and return the final look."""
    session = documents.session
    with closing(session):
        if source is not None:
            session.open(source)  # Reading continues while the window opens.
        with window_libraries():
            from layerkit.viewer.ui.application import Application
            from layerkit.viewer.ui.window import Window
        with closing(Window()) as window:
            ui = UiState(session, documents)
            application = Application(ui, window)
            try:
                application.run()
            finally:
                application.panels.dialogs.close()
                documents.exports.close()
                documents.recovery.close(on_purpose=ui.closing)
    return session.history.document


def draw_alone(
    session: Session,
    source: Source | Shot,
    progress: Progress | None = None,
    bits: int = 8,
    alpha: bool = True,
) -> Codes:
    """Draw a source's last picture, or a shot's first frame, without a window.

    If `alpha` is false, the picture is composited over black.
    """
    with window_libraries():
        from layerkit.viewer.gl.painter import Painter

    with headless_context() as context:
        if isinstance(source, Shot):
            preview = settled_preview(source, session.reading, session.request())
        elif last := deque(source.trees(progress or (lambda done, total: None)), 1):
            preview = PreviewBuilder(require_tree(last[0]), viewpoint=source.viewpoint).build(
                session.request()
            )
        else:
            raise LayerkitError(f"{source.title}: the source produced no layer tree to show")
        session.take(preview)
        if conflict := session.conflict():
            raise LayerkitError(conflict)
        # Refuse a gaze that is outside the picture. A window would move the gaze inside instead.
        gaze_of(session.eye.settings, preview.content.framing.window)
        session.eye.instant = True
        session.eye.adapt(preview, 0.0)
        picture = plan(session, preview).picture
        return Painter(context).codes(picture if alpha else picture.over_black(), bits)


@contextmanager
def headless_context() -> Iterator["moderngl.Context"]:
    """Create an OpenGL context without a window, using EGL on Linux and the system's default elsewhere."""
    with window_libraries():
        import moderngl

    options: dict[str, Any] = {"backend": "egl"} if sys.platform == "linux" else {}
    try:
        context = moderngl.create_standalone_context(require=330, **options)
    except Exception as error:  # moderngl raises a plain Exception.
        advice = opengl_advice("libegl1, libgl1 and libgl1-mesa-dri")
        raise LayerkitError(
            f"there is no OpenGL 3.3 to draw with ({error}). {advice}. "
            "`layerkit compose` gives the same picture without OpenGL"
        ) from None
    try:
        yield context
    finally:
        context.release()


@contextmanager
def window_libraries() -> Iterator[None]:
    """Turn a failure to import the window's libraries into advice for this system."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise LayerkitError(
            f"the viewer needs {error.name}, which has no prebuilt package for some machines. To build it, "
            "install layerkit with the [view] extra. Every other command works without it"
        ) from None
    except (ImportError, OSError) as error:
        if sys.platform != "linux":
            raise LayerkitError(loading_advice(failed_library(error) or "the viewer", error)) from None
        raise LayerkitError(
            f"the window's libraries cannot be loaded ({error}). On Debian, install libgl1 and libx11-6; "
            "`layerkit compose` needs neither"
        ) from None


def _session(look: Look | None, mode: str, gaze: dict[str, Any]) -> Session:
    modes = {member.name.lower(): member for member in Mode}
    if mode not in modes:
        raise LayerkitError(f"'{mode}' is not a mode of the viewer. {nearest(mode, modes)}")
    look = checked_look(look)
    target_of(look.display)
    reading = ReadOptions(ocio_config=look.display.ocio_config)
    return Session(look, modes[mode], from_keywords(gaze, Foveal, "gaze"), reading)


def _opened(viewable: Any, session: Session, look: Look | None) -> Source | Shot:
    """Return the source. If it is a project and no `look` was given, the session gets the project's look."""
    source = _source(viewable)
    if look is None and isinstance(source, ProjectSource) and (path := source.contents.project.look):
        file = LookFile(path)
        target_of(file.look.display)
        session.history.state, session.history.storage = State.of(file.look), Storage(file.look, file)
    return source


def _source(viewable: Any) -> Source | Shot:
    if isinstance(viewable, Source):
        return viewable
    names = viewable if isinstance(viewable, list | tuple) else [viewable]
    if names and all(isinstance(name, str | PathLike) for name in names):
        return find_source([Path(name) for name in names])
    if isinstance(viewable, Iterable) and not (hasattr(viewable, "shape") or isinstance(viewable, Mapping)):
        return Trees(viewable)
    return Trees([require_tree(viewable)])
