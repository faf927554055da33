"""The real window on a virtual display, with Mesa's software renderer, under a pointer that xdotool moves.

Frame rates are by the clock, so run it on an idle machine. Processor time is beside them, for a busy one.
Run from the root of the repository: python -m benchmarks.window
"""

import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from unittest import mock

import numpy as np

from layerkit import LayerTree, Metadata, Pair
from layerkit.viewer.loading.sources import Trees
from layerkit.viewer.loading.stage import Mode
from layerkit.viewer.state.camera import Point
from layerkit.viewer.state.documents import Documents
from layerkit.viewer.state.session import Session
from layerkit.viewer.state.ui_state import UiState
from layerkit.viewer.ui.application import Application
from layerkit.viewer.ui.window import Window
from tests import charts
from tests.viewer.desktop import virtual_display, xdotool

Row = tuple[str, str, float, str]

SECONDS = 3.0
TARGET = "at least 30"
_ROOMY = 1860, 820  # The picture fits between the panels at 1:1.
LIGHT_SLIDER = (100, 530)


def four_leaves() -> LayerTree:
    """1280x720. Every leaf covers every pixel, which is the worst case."""
    light, rng = charts.room(720, 1280), np.random.default_rng(0)
    pairs = {
        name: Pair(rng.uniform(0.05, 0.3, light.shape), light * (1 + index))
        for index, name in enumerate(("d", "s", "t", "coat"))
    }
    return LayerTree(pairs, Metadata(white_luminance=100.0), None, {"key": {"I_d": light / 2}})


@contextmanager
def opened(tree: LayerTree, size: tuple[int, int]) -> Iterator[Application]:
    with closing(Session()) as session, closing(Window(size)) as window:
        session.open(Trees([tree]))
        app = Application(UiState(session, Documents(session)), window)
        settle(app)
        yield app


def turn_until(app: Application, done: Callable[[], object]) -> None:
    while not done():
        app.turn()


def turn_for(app: Application, seconds: float) -> None:
    end = time.monotonic() + seconds
    turn_until(app, lambda: time.monotonic() > end)


def settle(app: Application) -> None:
    turn_for(app, 0.3)
    turn_until(app, lambda: app.drawn and app.ui.session.answered and not app.window.frames_owed)


def sweep(app: Application, work: str, start: Point, reach: int, held: bool, target: str = TARGET) -> Row:
    """Move the pointer to and fro, and count the frames whose picture is new."""
    x, y = map(round, start)
    xdotool("mousemove", x, y, *(("mousedown", 1) if held else ()))
    settle(app)
    there_and_back = [*range(0, reach, 1 if reach > 0 else -1), *range(reach, 0, -1 if reach > 0 else 1)]
    moves = [f"mousemove {x + step} {y} sleep 0.005" for step in there_and_back * (4000 // abs(2 * reach))]
    hand = subprocess.Popen(["xdotool", *" ".join(moves).split()])
    turn_for(app, 1.0)  # Shaders are compiled on first use.
    began, used, frames, pictures = time.monotonic(), time.process_time(), app.frames, 0
    while (elapsed := time.monotonic() - began) < SECONDS:
        before = app.drawn
        app.turn()
        pictures += app.drawn != before
    cost = 1000 * (time.process_time() - used) / (app.frames - frames)
    hand.terminate()
    hand.wait()
    xdotool("mouseup", 1)
    settle(app)
    beside = f"{cost:.0f} ms of processor time a frame"
    return f"{work}: pictures a second", beside, pictures / elapsed, target


def drag_edge(app: Application, work: str) -> Row:
    return sweep(app, work, app.panels.leaf.plot.grips["max"], -60, held=True)


def run() -> list[Row]:
    """Rows of work, what it is measured beside, the figure, and the target."""
    tree = four_leaves()
    with virtual_display(*_ROOMY) as display:
        environment = {"DISPLAY": display, "LIBGL_ALWAYS_SOFTWARE": "1", "LAYERKIT_SCALE": "1"}
        with mock.patch.dict(os.environ, environment):
            with opened(tree, (1280, 720)) as app:
                rows = [drag_edge(app, "Dragging a box edge, 1280x720 window")]
                app.ui.panels = False
                for mode in (Mode.FOVEAL, Mode.GAZE):
                    app.ui.session.mode = mode
                    rows.append(sweep(app, f"{mode.value}, 1280x720 at 1:1", (300, 400), 200, held=False))
            with opened(tree, _ROOMY) as app:
                rows.append(drag_edge(app, "Dragging a box edge, 1280x720 at 1:1 between the panels"))
                rows.append(sweep(app, "Dragging a light's intensity", LIGHT_SLIDER, 60, True, "at least 5"))
                turn_for(app, 1.5)
                frames = app.frames
                turn_for(app, SECONDS)
                rows.append(("Idle: frames drawn", f"in {SECONDS:g} s", app.frames - frames, "at most 0"))
    return rows


if __name__ == "__main__":
    for work, beside, figure, target in run():
        print(f"{work:76} {beside:34} {figure:5.3g}   {target}")
