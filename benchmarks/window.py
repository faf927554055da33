"""Measures the viewer's frame rates while xdotool moves the pointer.

The real window runs on a virtual display, with Mesa's software renderer. Frame rates are in wall time, so
run this on an idle machine. Each row also gives the processor time, which a busy machine disturbs less.
"""

import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
from imgui_bundle import imgui

import layerkit
import raytracer
from benchmarks.measuring import Row
from layerkit import LayerTree, Look, Metadata, Pair
from layerkit.commands.scene_source import SceneSource
from layerkit.support.allocator import reuse_freed_memory
from layerkit.viewer.loading.preview import Mode
from layerkit.viewer.loading.sources import Source, Trees
from layerkit.viewer.state.camera import Point
from layerkit.viewer.state.documents import Documents
from layerkit.viewer.state.session import Session
from layerkit.viewer.state.ui_state import Tab, UiState
from layerkit.viewer.ui.application import Application
from layerkit.viewer.ui.window import Window
from tests import charts
from tests.viewer.desktop import virtual_display, xdotool

SECONDS = 1.5  # The length of one measurement of a frame rate.
REPEATS = 3  # The best of this many measurements is reported.
_LARGE_WINDOW = 1860, 820  # In a window of this size, the picture fits beside the panel at 1:1.


def four_leaves() -> LayerTree:
    """Return a 1280x720 tree in which four leaves cover every pixel, which is the slowest case."""
    light, rng = charts.room(720, 1280), np.random.default_rng(0)
    pairs = {
        name: Pair(rng.uniform(0.05, 0.3, light.shape), light * (1 + index))
        for index, name in enumerate(("d", "s", "t", "coat"))
    }
    return LayerTree(pairs, Metadata(white_luminance=100.0), None, {"key": {"I_d": light / 2}})


@contextmanager
def opened(tree: LayerTree | Source, size: tuple[int, int]) -> Iterator[Application]:
    with closing(Session()) as session, closing(Window(size)) as window:
        session.open(tree if isinstance(tree, Source) else Trees([tree]))
        app = Application(UiState(session, Documents(session)), window)
        settle(app)
        yield app


def turn_until(app: Application, done: Callable[[], object]) -> None:
    """Run the window's event loop until `done` returns true."""
    while not done():
        app.turn()


def turn_for(app: Application, seconds: float) -> None:
    end = time.monotonic() + seconds
    turn_until(app, lambda: time.monotonic() > end)


def settle(app: Application) -> None:
    """Run the event loop until the picture is up to date and no more frames are due."""
    app.window.wake()
    turn_for(app, 0.3)
    turn_until(app, lambda: app.drawn and app.ui.session.answered and not app.window.frames_owed)


def frame_rate(app: Application) -> tuple[float, float]:
    """Return the new pictures per second, and the milliseconds of processor time per frame."""
    began, processor_start, frames, pictures = time.monotonic(), time.process_time(), app.frames, 0
    while (elapsed := time.monotonic() - began) < SECONDS:
        before = app.drawn
        app.turn()
        pictures += app.drawn != before
    return pictures / elapsed, 1000 * (time.process_time() - processor_start) / (app.frames - frames)


def sweep(app: Application, work: str, start: Point, reach: int, button_down: bool) -> Row:
    """Move the pointer `reach` pixels sideways and back, many times, and measure the rate of new pictures."""
    x, y = map(round, start)
    xdotool("mousemove", x, y, *(("mousedown", 1) if button_down else ()))
    settle(app)
    there_and_back = [*range(0, reach, 1 if reach > 0 else -1), *range(reach, 0, -1 if reach > 0 else 1)]
    moves = [f"mousemove {x + step} {y} sleep 0.005" for step in there_and_back * (4000 // abs(2 * reach))]
    pointer = subprocess.Popen(["xdotool", *" ".join(moves).split()])
    turn_for(app, 1.0)  # Shaders are compiled on first use.
    rate, cost = max(frame_rate(app) for _ in range(REPEATS))
    pointer.terminate()
    pointer.wait()
    xdotool("mouseup", 1)
    settle(app)
    beside = f"{cost:.0f} ms of processor time a frame"
    return Row(f"{work}: pictures a second", beside, rate)


def drag_edge(app: Application, work: str) -> Row:
    app.ui.tab = Tab.LAYERS
    app.window.wake()
    turn_for(app, 0.5)
    return sweep(app, work, app.panels.leaf.plot.grips["max"], -60, button_down=True)


def slider(app: Application, label: str) -> Point:
    """Return a point on the last visible slider with this label, by watching the layout of one frame."""
    places, widget = [], imgui.invisible_button

    def record_place(name: str, *arguments: object, **keywords: object) -> bool:
        if name == label and imgui.is_rect_visible((1, 20)):
            places.append(tuple(imgui.get_cursor_screen_pos()))
        return widget(name, *arguments, **keywords)

    with mock.patch.object(imgui, "invisible_button", record_place):
        app.window.wake()
        turn_until(app, lambda: places)
    return places[-1][0] + 110, places[-1][1] + 10


def drag_sliders(tree: LayerTree, select: str, name: str) -> Iterator[Row]:
    """Drag the sliders that change more than a shader's uniform. Each drag starts from the default look."""
    with opened(tree, (1280, 720)) as app:
        session, app.ui.tab = app.ui.session, Tab.LOOK
        for label, work in (("Strength", "strength"), ("Glare", "glare")):
            yield sweep(app, f"Dragging {work}, {name}", slider(app, label), 60, button_down=True)
            session.history.change(Look())
            settle(app)
        app.panels.side.controls.unfolded.add("Night and highlights")
        yield sweep(app, f"Dragging night, {name}", slider(app, "Night vision"), 60, button_down=True)
        session.history.change(Look())
        session.edit({"regions.part.select": select})
        app.ui.show_regions(True)
        session.region = "part"
        settle(app)
        yield sweep(
            app, f"Dragging a region's exposure, {name}", slider(app, "Exposure"), 60, button_down=True
        )


def drag_lights(tree: LayerTree) -> Iterator[Row]:
    """Drag the dimmers of some lights in turn, without resetting the mix, and report the slowest."""
    with opened(tree, (1280, 720)) as app:
        app.ui.tab = Tab.LIGHTS
        settle(app)
        names = list(tree.light_groups)
        work = f"Dragging any of {len(names)} lights, {tree.shape[1]}x{tree.shape[0]}"
        rows = [sweep(app, work, slider(app, name), 60, button_down=True) for name in names[:20:4]]
        yield min(rows, key=lambda row: row.figure)


def orbit(name: str) -> Row:
    """Measure the rate of draft renders while the middle button orbits the camera of a built-in scene."""
    with opened(SceneSource(Path(name), None, 1), (1280, 720)) as app:
        moves = [f"mousemove {560 + abs(step % 160 - 80)} 360 sleep 0.01" for step in range(1000)]
        pointer = subprocess.Popen(["xdotool", *" ".join(["mousemove 640 360 mousedown 2", *moves]).split()])
        turn_for(app, 3)
        session, drafts, began = app.ui.session, set(), time.monotonic()
        while (elapsed := time.monotonic() - began) < 2 * SECONDS:
            app.turn()
            drafts.add(session.preview.builder)
        pointer.terminate()
        pointer.wait()
        xdotool("mouseup", 2)
        width = np.median([draft.pipeline.tree.shape[1] for draft in drafts])
        return Row(
            f"Orbiting `{name}`: drafts a second", f"{width:.0f} pixels wide", (len(drafts) - 1) / elapsed
        )


def run(render: Path | None = None, lights: Path | None = None) -> Iterator[Row]:
    """Yield the table's rows. The file `render` has Cryptomatte, and `lights` has many light groups."""
    reuse_freed_memory()  # As `layerkit view` does.
    tree = four_leaves()
    with virtual_display(*_LARGE_WINDOW) as display:
        environment = {"DISPLAY": display, "LIBGL_ALWAYS_SOFTWARE": "1", "LAYERKIT_SCALE": "1"}
        with mock.patch.dict(os.environ, environment):
            with opened(tree, (1280, 720)) as app:
                yield drag_edge(app, "Dragging a box edge, 1280x720 window")
                app.ui.panels = False
                for mode in (Mode.FOVEAL, Mode.GAZE):
                    app.ui.session.mode = mode
                    yield sweep(app, f"{mode.value}, 1280x720 at 1:1", (300, 400), 200, button_down=False)
            with opened(tree, _LARGE_WINDOW) as app:
                yield drag_edge(app, "Dragging a box edge, 1280x720 at 1:1 beside the panel")
                turn_for(app, 1.5)
                frames = app.frames
                turn_for(app, SECONDS)
                yield Row("Idle: frames drawn", f"in {SECONDS:g} s", app.frames - frames)
            yield from drag_sliders(tree, "gradient:0.3 0.5 0.7 0.5", "1280x720")
            yield from drag_lights(layerkit.read(lights) if lights else tree)
            yield from map(orbit, raytracer.BUILT_IN)
            if render:
                yield from drag_sliders(layerkit.read(render), "material:*a*", "the 1080p render")
