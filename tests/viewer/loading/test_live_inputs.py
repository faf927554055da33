"""Inputs that change while the window is open: files, sequences, scenes and other renderers."""

import threading
import time
from pathlib import Path

import numpy as np
import pytest

import layerkit
import raytracer
from layerkit import LayerkitError, Look
from tests import charts
from tests.helpers import cli, load_codes
from tests.viewer import scenes
from tests.viewer.desktop import xdotool
from tests.viewer.ui.test_window import CLEAR, picture

SCENE = """
version = 1
render = {{ size = [96, 64], samples = {samples} }}
camera = {{ position = [0, 2, 4], look_at = [0, 0, 0] }}
materials.floor = {{ type = "diffuse", color = {colour} }}
objects = [{{ type = "plane", size = [40, 40], material = "floor" }}]
lights = [{{ type = "area", position = [0, 3, 0], look_at = [0, 0, 0], size = [1, 1], lumens = 1000 }}]
"""


def test_a_changed_file_is_reloaded_and_a_half_written_one_keeps_the_picture(launch):
    user, dim = launch("studio.exr --set I_d.gain=0.7"), scenes.studio(0.02)
    layerkit.write_tree("next.exr", dim)
    whole = Path("next.exr").read_bytes()
    Path("studio.exr").write_bytes(whole[: len(whole) // 2])
    assert "studio.exr: is cut short, or still" in user.until(lambda: user.session.loader.problem)
    user.until_sees(picture({"I_d.gain": 0.7}), CLEAR)
    Path("studio.exr").write_bytes(whole)
    user.until_sees(picture({"I_d.gain": 0.7}, dim))
    assert user.session.loader.problem is None


def test_dropped_files_are_opened_and_a_bad_one_is_refused(launch):
    user = launch("", shown=False)
    user.until(lambda: user.controls)

    def drop(name):  # xdotool cannot be the source of a drag, so this stands for GLFW's callback.
        user.app.window.dropped.append([Path(name)])
        user.settle()

    Path("bad.exr").write_text("not a picture")
    Path("warm.toml").write_text("[leaves.I_d]\ntint = [1, 0.8, 0.5]")
    drop("bad.exr")
    user.until(lambda: any("bad.exr: is not an EXR" in notice.text for notice in user.session.notices))
    user.press("ctrl+o")
    user.type("missing.exr")
    assert "missing.exr: cannot be read" in user.ui.dialog.problem
    user.click("Cancel")
    drop("studio.exr")
    drop("warm.toml")
    user.until_shown()
    user.until_sees(picture({"I_d.tint": [1, 0.8, 0.5]}), np.s_[:80])


def test_an_input_that_cannot_be_shown_ends_the_command_with_its_cause(launch):
    with pytest.raises(LayerkitError, match=r"--set: there is no leaf 'I_x'"):
        launch("studio.exr --set I_x.gain=2", shown=False).until_closed()


def test_a_sequence_is_scrubbed_and_played_with_the_pixels_of_compose(launch):
    for number, brightness in enumerate((1, 1.3, 0.9, 1.4), 11):
        layerkit.write_tree(f"shot.{number:04d}.exr", scenes.studio(brightness))
    cli("compose shot.####.exr -o out.####.png")
    assert abs(load_codes("out.0014.png") - picture(tree=scenes.studio(1.4))).max() > 2  # Smoothing shows.
    user = launch("shot.####.exr")
    user.until_sees(load_codes("out.0011.png"))
    user.drag(user.find("timeline"), 700)
    user.until_sees(load_codes("out.0014.png"))
    user.press("Left")
    user.until_sees(load_codes("out.0013.png"))
    shown, take = [], user.session.take
    user.session.take = lambda preview: shown.append(preview.request.frame) or take(preview)
    xdotool("key", "space")
    user.until(lambda: len(shown) >= 6)
    assert shown[:6] == [14, 11, 12, 13, 14, 11]


def test_a_scene_renders_into_the_window_and_starts_again_when_it_is_saved(launch, monkeypatch):
    def first_render_never_ends(scene, progress, **options):
        monkeypatch.setattr(raytracer, "render_progressively", render)
        yield from render(scene, progress=progress, **options)
        while True:
            progress(1, 2)  # This raises an exception once the render is no longer wanted.
            time.sleep(0.01)

    def hue():
        red, _, blue = user.sees()[32:48].mean((0, 1))
        return red - blue

    render = raytracer.render_progressively
    monkeypatch.setattr(raytracer, "render_progressively", first_render_never_ends)
    Path("floor.toml").write_text(SCENE.format(samples=4, colour=[0.8, 0.1, 0.1]))
    user = launch("floor.toml")
    user.until(lambda: hue() > 30)
    user.press("e")
    assert user.session.look.exposure == 0.5 and user.session.loader.activity == "Rendering"
    Path("floor.toml").write_text(SCENE.format(samples=4, colour="["))
    assert "floor.toml: is not valid TOML" in user.until(lambda: user.session.loader.problem)
    Path("floor.toml").write_text(SCENE.format(samples=4, colour=[0.1, 0.1, 0.8]))
    user.until(lambda: user.session.loader.finished and hue() < -30)
    assert user.session.look.exposure == 0.5


def test_a_renderer_pushes_trees_and_gets_the_look_back(launch):
    feed = layerkit.Feed("my renderer")
    user = launch(lambda: layerkit.view(feed, Look(strength=0.3)), shown=False)
    user.until(lambda: user.controls)
    for tree in (scenes.studio(), scenes.deep(1)):
        feed.push(tree)
        user.until_shown()
        user.until_sees(picture({"strength": 0.3}, tree))
    with pytest.raises(LayerkitError, match="expected a LayerTree, got a ndarray"):
        feed.push(tree.collapse())
    user.press("e", "ctrl+q")
    assert not feed.closed
    user.move(*user.find("Discard"))
    xdotool("click", 1)
    assert user.until_closed() == Look(strength=0.3, exposure=0.5)
    assert feed.closed


@pytest.mark.filterwarnings("ignore:the image has no absolute scale")
@pytest.mark.slow
def test_every_panel_copes_with_degenerate_pictures(launch):
    feed = layerkit.Feed()
    user = launch(lambda: layerkit.view(feed), shown=False)
    user.until(lambda: user.controls)
    user.move(590, 380)
    user.press("a", "w")
    for image in charts.degenerate_images().values():
        feed.push(tree := layerkit.LayerTree.flat(image))
        for keys in ("p", "gv", "fv", "li", "i"):
            user.do("type", "--delay", 0, keys)
            user.until(lambda: user.session.answered and user.session.preview.tree is tree)
            user.settle()
            assert user.session.loader.problem is None
            assert not any(notice.warning for notice in user.session.notices)


def test_the_window_answers_while_its_source_is_busy(launch):
    ready = threading.Event()

    def slow():
        ready.wait()
        yield scenes.studio()

    user = launch(lambda: layerkit.view(slow()), shown=False)
    user.until(lambda: user.controls)
    user.press("p")
    ready.set()
    assert user.session.look.preset != "auto"
    user.until_shown()
    user.until_sees(picture({"preset": user.session.look.preset}))
