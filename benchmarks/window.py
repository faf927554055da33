"""The real window on a virtual display, with Mesa's software renderer, under a pointer that xdotool moves.

Frame rates are by the clock, so run it on an idle machine. Processor time is beside them, for a busy one.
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
from layerkit.cli.scene_source import SceneSource
from layerkit.viewer.loading.preview import Mode
from layerkit.viewer.loading.sources import Source, Trees
from layerkit.viewer.state.camera import Point
from layerkit.viewer.state.documents import Documents
from layerkit.viewer.state.session import Session
from layerkit.viewer.state.ui_state import UiState
from layerkit.viewer.ui.application import Application
from layerkit.viewer.ui.window import Window
from tests import charts
from tests.viewer.desktop import virtual_display, xdotool

SECONDS, SPELLS = 1.5, 3
_ROOMY = 1860, 820  # The picture fits between the panels at 1:1.


def four_leaves() -> LayerTree:
    """1280x720. Every leaf covers every pixel, which is the worst case."""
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
    while not done():
        app.turn()


def turn_for(app: Application, seconds: float) -> None:
    end = time.monotonic() + seconds
    turn_until(app, lambda: time.monotonic() > end)


def settle(app: Application) -> None:
    app.window.wake()
    turn_for(app, 0.3)
    turn_until(app, lambda: app.drawn and app.ui.session.answered and not app.window.frames_owed)


def spell(app: Application) -> tuple[float, float]:
    """New pictures a second, and milliseconds of processor time a frame."""
    began, used, frames, pictures = time.monotonic(), time.process_time(), app.frames, 0
    while (elapsed := time.monotonic() - began) < SECONDS:
        before = app.drawn
        app.turn()
        pictures += app.drawn != before
    return pictures / elapsed, 1000 * (time.process_time() - used) / (app.frames - frames)


def sweep(app: Application, work: str, start: Point, reach: int, held: bool) -> Row:
    """Move the pointer to and fro, and count the frames whose picture is new."""
    x, y = map(round, start)
    xdotool("mousemove", x, y, *(("mousedown", 1) if held else ()))
    settle(app)
    there_and_back = [*range(0, reach, 1 if reach > 0 else -1), *range(reach, 0, -1 if reach > 0 else 1)]
    moves = [f"mousemove {x + step} {y} sleep 0.005" for step in there_and_back * (4000 // abs(2 * reach))]
    hand = subprocess.Popen(["xdotool", *" ".join(moves).split()])
    turn_for(app, 1.0)  # Shaders are compiled on first use.
    rate, cost = max(spell(app) for _ in range(SPELLS))
    hand.terminate()
    hand.wait()
    xdotool("mouseup", 1)
    settle(app)
    beside = f"{cost:.0f} ms of processor time a frame"
    return Row(f"{work}: pictures a second", beside, rate)


def drag_edge(app: Application, work: str) -> Row:
    return sweep(app, work, app.panels.leaf.plot.grips["max"], -60, held=True)


def slider(app: Application, label: str) -> Point:
    """A place on the last slider of this name, found by watching one frame being laid out."""
    places, widget = [], imgui.invisible_button

    def watched(name: str, *arguments: object, **keywords: object) -> bool:
        if name == label and imgui.is_rect_visible((1, 20)):
            places.append(tuple(imgui.get_cursor_screen_pos()))
        return widget(name, *arguments, **keywords)

    with mock.patch.object(imgui, "invisible_button", watched):
        app.window.wake()
        turn_until(app, lambda: places)
    return places[-1][0] + 110, places[-1][1] + 10


def drag_sliders(tree: LayerTree, select: str, name: str) -> Iterator[Row]:
    """Those that change more than a uniform, each from the plain look."""
    with opened(tree, (1280, 720)) as app:
        session = app.ui.session
        for label, work in (("Strength", "strength"), ("Glare", "glare")):
            yield sweep(app, f"Dragging {work}, {name}", slider(app, label), 60, held=True)
            session.history.change(Look())
            settle(app)
        app.panels._controls.unfolded.add("Night and finish")
        yield sweep(app, f"Dragging night, {name}", slider(app, "Night"), 60, held=True)
        session.history.change(Look())
        session.edit({"regions.part.select": select})
        app.ui.show_regions(True)
        session.region = "part"
        settle(app)
        yield sweep(app, f"Dragging a region's exposure, {name}", slider(app, "Exposure"), 60, held=True)


def drag_lights(tree: LayerTree) -> Iterator[Row]:
    """Drag some lights in turn, each from the mix that the last one left, and report the slowest."""
    with opened(tree, (1280, 720)) as app:
        app.ui.show_lights(True)
        settle(app)
        names = list(tree.light_groups)
        work = f"Dragging any of {len(names)} lights, {tree.shape[1]}x{tree.shape[0]}"
        rows = [sweep(app, work, slider(app, name), 60, held=True) for name in names[:20:4]]
        yield min(rows, key=lambda row: row.figure)


def orbit(name: str) -> Row:
    """Count the drafts that are drawn while the middle button drags."""
    with opened(SceneSource(Path(name), None, 1), (1280, 720)) as app:
        moves = [f"mousemove {560 + abs(step % 160 - 80)} 360 sleep 0.01" for step in range(1000)]
        hand = subprocess.Popen(["xdotool", *" ".join(["mousemove 640 360 mousedown 2", *moves]).split()])
        turn_for(app, 3)
        session, drafts, began = app.ui.session, set(), time.monotonic()
        while (elapsed := time.monotonic() - began) < 2 * SECONDS:
            app.turn()
            drafts.add(session.preview.builder)
        hand.terminate()
        hand.wait()
        xdotool("mouseup", 2)
        width = np.median([draft.pipeline.tree.shape[1] for draft in drafts])
        return Row(
            f"Orbiting `{name}`: drafts a second", f"{width:.0f} pixels wide", (len(drafts) - 1) / elapsed
        )


def run(render: Path | None = None, lights: Path | None = None) -> Iterator[Row]:
    """`render` has Cryptomatte, and `lights` many light groups."""
    tree = four_leaves()
    with virtual_display(*_ROOMY) as display:
        environment = {"DISPLAY": display, "LIBGL_ALWAYS_SOFTWARE": "1", "LAYERKIT_SCALE": "1"}
        with mock.patch.dict(os.environ, environment):
            with opened(tree, (1280, 720)) as app:
                yield drag_edge(app, "Dragging a box edge, 1280x720 window")
                app.ui.panels = False
                for mode in (Mode.FOVEAL, Mode.GAZE):
                    app.ui.session.mode = mode
                    yield sweep(app, f"{mode.value}, 1280x720 at 1:1", (300, 400), 200, held=False)
            with opened(tree, _ROOMY) as app:
                yield drag_edge(app, "Dragging a box edge, 1280x720 at 1:1 between the panels")
                turn_for(app, 1.5)
                frames = app.frames
                turn_for(app, SECONDS)
                yield Row("Idle: frames drawn", f"in {SECONDS:g} s", app.frames - frames)
            yield from drag_sliders(tree, "gradient:0.3 0.5 0.7 0.5", "1280x720")
            yield from drag_lights(layerkit.read(lights) if lights else tree)
            yield from map(orbit, raytracer.BUILT_IN)
            if render:
                yield from drag_sliders(layerkit.read(render), "material:*a*", "the 1080p render")
