"""The order in which a new light is shown. The test holds the denoiser back, so no clock is needed."""

import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit import Look
from layerkit.projects.cameras import Cameras
from layerkit.relighting import oidn
from layerkit.relighting.devices import MEDIUM, SMALL, Device
from layerkit.relighting.interrupting import check_for_interruption, interruptible
from layerkit.viewer.loading import proxy
from layerkit.viewer.loading.averaging import averaged
from layerkit.viewer.loading.drafts import UnwantedError
from layerkit.viewer.loading.preview import Mode, Quality
from layerkit.viewer.state import cues
from layerkit.viewer.state.commands import press
from layerkit.viewer.state.documents import Documents
from layerkit.viewer.state.measuring import illuminance_at
from layerkit.viewer.state.session import Session
from layerkit.viewer.state.ui_state import UiState
from tests.helpers import cli, load_codes
from tests.relighting.renders import lights, save_render
from tests.viewer import scenes
from tests.viewer.desktop import until

pytestmark = pytest.mark.slow
pytest.importorskip("pyoidn", reason="Open Image Denoise has no package for this machine")

SHAPE, SPOT = (48, 80), (43, 24)
TRUTH = lights(*SHAPE)[1]
LOOK = """\
version = 4
light_groups = ["sun", "sky", "left", "right"]

[cues.Night]
lights.sun.on = false
lights.sky.stops = -3

[cues.Lamp]
lights.left.solo = true
"""
DAY, NIGHT = dict.fromkeys(TRUTH, 1), {"sky": 1 / 8, "left": 1, "right": 1}
LAMP = {"left": 1}


class Gates:
    """Holds back the denoiser of the drafts, and that of the final picture. A held run can be cancelled."""

    def __init__(self, monkeypatch):
        self.clean, self.final, self.is_holding_final = (threading.Event() for _ in range(3))
        denoised = Device.denoised

        def held(device, tile):
            is_draft = tile.network is SMALL
            while not (self.clean if is_draft else self.final).wait(0.005):
                if not is_draft:
                    self.is_holding_final.set()
                check_for_interruption()  # The library makes this check between its layers.
            return denoised(device, tile)

        monkeypatch.setattr(Device, "denoised", held)

    def open(self):
        self.clean.set()
        self.final.set()


@pytest.fixture
def gates(monkeypatch):
    return Gates(monkeypatch)


@pytest.fixture
def ui(folder, gates, monkeypatch):
    monkeypatch.setenv("LAYERKIT_CACHE", str(folder / "cache"))
    for seed, name in enumerate(("door.exr", "corner.exr")):
        save_render(name, SHAPE, seed=seed)
    Path("look.toml").write_text(LOOK, "utf-8")
    cameras = "[cameras.door]\nfile = 'door.exr'\n[cameras.corner]\nfile = 'corner.exr'\n"
    Path("a.project.toml").write_text(f"version = 1\nlook = 'look.toml'\n{cameras}", "utf-8")
    session = Session()
    yield UiState(session, Documents(session))
    gates.open()
    session.close()


def has_light(preview, levels):
    truth = sum(level * TRUTH[name] for name, level in levels.items())
    return preview.mixed.beauty.mean((0, 1)) == pytest.approx(truth.mean((0, 1)), rel=0.1)


def run(ui, done, levels=None):
    """Turn the window's loop. If `levels` are given, any other light must be labelled and have no figures."""
    session = ui.session

    def turn():
        session.update()
        ui.documents.update()
        ui.documents.watch()
        if levels and session.visible and not has_light(session.visible, levels):
            assert session.caveat not in (None, "Draft")
            assert session.results is None and illuminance_at(session, *SPOT) is None
        return done()

    return until(turn)


def reach(ui, quality, levels):
    session, caveat = ui.session, None if quality is Quality.FINAL else "Draft"
    run(
        ui, lambda: session.visible and (session.visible.quality, session.caveat) == (quality, caveat), levels
    )
    assert has_light(session.visible, levels)
    if quality is Quality.FINAL:
        run(ui, lambda: session.answered, levels)
    else:
        assert not session.answered


def opened(ui, name="a.project.toml"):
    ui.open([Path(name)])
    run(ui, lambda: ui.session.answered and ui.session.loader.finished)
    return ui.session


def saved_by_another(ui):
    Path("look.toml").write_text(LOOK.replace("\n\n", "\nlights.sun.on = false\n\n", 1), "utf-8")
    run(ui, lambda: ui.session.look.lights)


def error(preview, levels):
    truth = sum(level * TRUTH[name] for name, level in levels.items()).sum(2)
    return np.median(np.abs(preview.mixed.beauty.sum(2) / truth - 1))


WITHOUT_SUN = DAY | {"sun": 0}
CHANGES = {
    "number key": (lambda ui: press(ui, "1"), NIGHT),
    "dimmer": (lambda ui: ui.desk.dim("sun", -2), DAY | {"sun": 0.25}),
    "switch": (lambda ui: ui.desk.change("sun", "on", False), WITHOUT_SUN),
    "solo": (lambda ui: ui.desk.solo("left"), LAMP),
    "another program": (saved_by_another, WITHOUT_SUN),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_new_light_is_drafted_then_cleaned_and_then_final(ui, gates, name):
    session, (change, levels) = opened(ui), CHANGES[name]
    session.analysing = True
    by_day = run(ui, lambda: session.answered and illuminance_at(session, *SPOT))
    change(ui)
    reach(ui, Quality.QUICK, levels)
    noisy = error(session.visible, levels)
    assert session.results and (illuminance_at(session, *SPOT) or 0) < 0.7 * by_day
    gates.clean.set()
    reach(ui, Quality.CLEAN, levels)
    assert error(session.visible, levels) < max(noisy / 2, 0.05)
    gates.final.set()
    reach(ui, Quality.FINAL, levels)


def test_the_final_picture_and_an_export_made_meanwhile_equal_compose(ui, gates):
    session = opened(ui)
    ui.recall("Night")
    session.edit({"lights.left.temperature": 5000})
    run(ui, lambda: session.caveat == "Draft")
    ui.documents.exports.start_shown(Path("meanwhile.png"), None, ())
    gates.open()
    run(ui, lambda: not ui.documents.exports.is_running)
    cli("compose a.project.toml --camera door --cue Night --set lights.left.temperature=5000 -o wanted.png")
    assert np.array_equal(load_codes("meanwhile.png"), wanted := load_codes("wanted.png"))
    drawn = layerkit.picture(session.preview.prepared, Look(leaves=session.shown_settings()))
    assert session.caveat is None and np.abs(drawn.astype(int) - wanted).max() <= 1


def test_a_second_click_and_undo_do_not_wait_for_the_first(ui, gates):
    session = opened(ui)
    gates.clean.set()
    press(ui, "1")
    reach(ui, Quality.CLEAN, NIGHT)
    run(ui, gates.is_holding_final.is_set, NIGHT)
    for keys, levels in (("2", LAMP), ("Ctrl+Z", NIGHT)):
        press(ui, keys)
        reach(ui, Quality.CLEAN, levels)
    session.mode, session.analysing = Mode.GAZE, True  # Another view must not bring the old light back.
    run(ui, lambda: session.visible.pyramids and session.results and session.caveat == "Draft", NIGHT)
    press(ui, "Ctrl+Z")
    reach(ui, Quality.FINAL, DAY)  # The denoiser is still held, so its work has been cancelled.
    assert not session.loader.problem


def test_a_cue_at_opening_another_camera_and_a_new_render_are_drafted(ui, gates):
    session = ui.session
    ui.open([Path("a.project.toml")])
    ui.recall("Night")
    reach(ui, Quality.QUICK, NIGHT)
    gates.clean.set()
    reach(ui, Quality.CLEAN, NIGHT)
    ui.show_camera("corner")
    assert not session.answered
    reach(ui, Quality.CLEAN, NIGHT)
    assert session.visible.builder.viewpoint.name == "corner"
    old = session.preview.tree
    save_render("corner.exr", SHAPE, seed=7)
    run(ui, lambda: session.preview.tree is not old, NIGHT)
    reach(ui, Quality.CLEAN, NIGHT)
    gates.final.set()
    reach(ui, Quality.FINAL, NIGHT)


def test_a_large_camera_is_drafted_while_its_file_is_read(ui, gates, monkeypatch):
    monkeypatch.setattr(proxy, "_PIXELS", (900, 900))
    session, may_read, read = opened(ui), threading.Event(), Cameras.tree
    monkeypatch.setattr(Cameras, "tree", lambda *arguments: may_read.wait() and read(*arguments))
    try:
        ui.show_camera("corner")
        for key, levels in (("1", NIGHT), ("2", LAMP)):
            press(ui, key)
            reach(ui, Quality.QUICK, levels)
            assert (session.visible.builder.viewpoint.name, session.viewpoint.name) == ("corner", "door")
    finally:
        may_read.set()
    gates.open()
    reach(ui, Quality.FINAL, LAMP)
    assert session.viewpoint.name == "corner"


def test_the_wipe_and_the_thumbnails_need_no_denoiser(ui):
    session = opened(ui)
    session.shows_cues = True
    cues.wipe_against(session, "Night")
    reach(ui, Quality.QUICK, DAY)
    assert has_light(session.visible.reference, NIGHT) and session.visible.content is session.preview.content
    run(ui, lambda: not session.loader.outdated_thumbnails)
    tree, boxes = session.preview.tree, Look(leaves=session.preview.boxes)
    for name, levels in (("Night", NIGHT), ("Lamp", LAMP)):
        light = sum(level * TRUTH[group] for group, level in levels.items()) / lights(*SHAPE)[0]
        truth = layerkit.picture(tree.with_illumination({"I_d": light}), boxes).mean()
        assert session.loader.thumbnails[name][..., :3].mean() == pytest.approx(truth, rel=0.1)
    for step in (lambda: cues.rename(session, "Lamp", "Other"), session.history.undo):
        step()
        run(ui, lambda: set(session.loader.thumbnails) == {None, *session.history.document.cues})


def test_a_tile_that_is_cancelled_halfway_is_not_cached(tmp_path, monkeypatch):
    monkeypatch.setenv("LAYERKIT_CACHE", str(tmp_path))
    checks, tree = [], scenes.studio()

    def cancel_at_the_third_check():
        checks.append(None)
        if len(checks) == 3:
            raise UnwantedError

    with (
        pytest.raises(UnwantedError),
        interruptible(cancel_at_the_third_check),
        closing(Device()) as processor,
    ):
        oidn.Denoiser(tree, MEDIUM).cleaned(tree.beauty, lambda done, total: None, processor)
    assert len(checks) == 3 and not list(tmp_path.iterdir())


def test_an_averaged_tree_has_the_mean_of_each_block():
    tree = scenes.studio()
    small = averaged(tree, 7)
    for y, x in ((0, 0), (2, 5), (17, 22), (3, 18)):
        block = np.s_[7 * y : 7 * y + 7, 7 * x : 7 * x + 7]
        assert small.beauty[y, x] == pytest.approx(tree.beauty[block].mean((0, 1)), rel=1e-4)


def test_a_live_render_and_a_shot_are_drafted_too(ui, gates):
    session, feed = ui.session, layerkit.Feed()
    ui.open([Path("look.toml")])
    ui.recall("Night")
    gates.clean.set()
    session.open(feed)
    for name in ("door.exr", "corner.exr"):
        feed.push(tree := layerkit.read(name))
        run(ui, lambda tree=tree: session.preview and session.preview.tree is tree, NIGHT)
        reach(ui, Quality.CLEAN, NIGHT)
    for frame in (1, 2):
        save_render(f"shot.{frame}.exr", SHAPE, seed=frame + 10)
    ui.open([Path("shot.#.exr")])
    run(ui, lambda: session.transport, NIGHT)
    for index in (0, 1):
        session.transport.go(index)
        run(ui, lambda index=index: session.visible.request.frame == index + 1, NIGHT)
        reach(ui, Quality.CLEAN, NIGHT)
    gates.final.set()
    reach(ui, Quality.FINAL, NIGHT)
