"""The real window, under a real pointer and keyboard. What is on the screen is compared with the CPU."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit import Look
from layerkit.gaze import gazed_look
from layerkit.support.settings import fields
from layerkit.viewer.state.file_questions import Sheet
from layerkit.viewer.state.plan import plan
from tests import charts
from tests.helpers import cli, load_codes
from tests.viewer import scenes
from tests.viewer.desktop import screen, until, xdotool

pytestmark = pytest.mark.slow

STUDIO = scenes.studio()
CLEAR = np.s_[12:100]
"""Rows of the picture that no badge or message covers."""


def picture(changes=(), tree=STUDIO):
    return layerkit.picture(tree, Look().updated(dict(changes))).astype(int)


def grip(user, name):
    return [place * user.scale for place in user.app.panels.leaf.plot.grips[name]]


def test_a_dragged_box_changes_the_picture_and_compose_repeats_it_from_the_saved_look(launch):
    user = launch()
    user.click("Layers")
    user.until_sees(before := picture())
    preview, measured = user.session.preview, layerkit.measure(STUDIO)["I_d"]
    for name, across, down in (("max", -40, 0), ("min", 12, 0), ("adaptation", 20, 0), ("contrast", 0, 20)):
        x, y = grip(user, name)
        user.drag((x, y), across, down)
        assert name in user.session.look.leaves["I_d"].given()
    leaf = user.session.look.leaves["I_d"]
    assert leaf.max < measured.max and leaf.min > measured.min
    assert leaf.adaptation > measured.adaptation and leaf.contrast > measured.contrast
    assert user.session.preview is preview  # Nothing was measured or filtered again.
    assert abs(user.sees() - before).max() > 20

    user.press("ctrl+s")
    user.type("mine.toml")
    user.until(Path("mine.toml").exists)
    user.press("ctrl+e")
    user.type("exported.png")
    user.until(Path("exported.png").exists)
    cli("compose studio.exr --look mine.toml -o composed.png")
    assert np.array_equal(load_codes("exported.png"), load_codes("composed.png"))
    user.until_sees(load_codes("composed.png"), CLEAR)

    user.press(*["ctrl+z"] * 4)  # A drag is one step.
    assert user.session.look == Look()
    user.press("ctrl+shift+z")
    assert list(user.session.look.leaves["I_d"].given()) == ["max"]


def test_the_default_look_of_an_earlier_release_can_be_chosen(launch):
    user = launch()
    user.click("Look")
    user.click("Metering")
    user.click("##Default look")
    user.click("As in layerkit 0.3")
    user.until_sees(layerkit.picture(STUDIO, layerkit.Look(tone_version=1)).astype(int))
    assert user.session.look.tone_version == 1


def test_every_setting_of_a_leaf_has_a_control(launch):
    user = launch()
    user.press("y")
    for label in ("Brightness", "Highlights", "Shadows", "Contrast", "Saturation"):
        user.slide(label, 12)
    user.click("Tint")
    x, y = user.find("Tint")
    user.move(x, y + 100)  # The picker opens below its swatch.
    user.do("click", 1)
    user.press("Escape")
    user.click("Limit box in numbers")
    user.do("click", "--repeat", 5, 5)  # Scrolls the panel.
    for label in (
        "Mid-tone light",
        "Darkest light",
        "Output contrast",
        "Mid-tone slope",
        "Output level",
        "Colour strength",
        "Clarity",
    ):
        user.slide(label, 12)
    user.double_click("Brightest light")
    user.type("7.25")
    user.click("Keep black")
    for model in ("direct", "base"):
        user.click("Keep detail")
        assert user.session.look.leaves["I_d"].model == model
    user.until_sees(layerkit.picture(STUDIO, user.session.look).astype(int))
    user.move(*user.find("Brightest light"))
    user.do("click", "--repeat", 5, 4)
    user.click("Mute")
    leaf = user.session.look.leaves["I_d"]
    without_controls = {"explicit", "partly"}
    assert set(leaf.given()) == {field.name for field in fields(layerkit.LeafLook)} - without_controls
    assert leaf.max == 7.25 and user.session.settings_of("I_d").base


def test_a_click_picks_a_leaf_which_can_be_muted_soloed_and_inspected(launch):
    user = launch()
    user.press("y")
    user.point_at(*scenes.MIRROR)
    user.do("click", 1)
    assert user.session.selected == "I_s.I_d"
    user.press("m")
    user.until_sees(picture({"I_s.I_d.mute": True}))
    user.click("mute I_s.I_d")
    user.click("solo I_e")
    user.until_sees(picture({"I_d.mute": True, "I_s.I_d.mute": True}), CLEAR)
    user.press("Escape", "Up", "k")
    assert user.session.selected == "I_s"
    user.until_sees(layerkit.encode(STUDIO.pairs["s"].reflectance).astype(int), CLEAR)
    user.slide("Brightness", 30)
    assert user.session.look.leaves["I_s.I_d"].gain > 1
    user.press("Up", "c", "j")
    user.click("Paper")
    unreflected = layerkit.LayerTree({"d": layerkit.Pair(1.0, STUDIO.pairs["d"].illumination)})
    user.until_sees(layerkit.picture(unreflected, Look(preset="paper")).astype(int), CLEAR)


def test_presets_lights_glare_and_the_display_reach_the_screen(launch):
    user = launch()
    user.click("Look")
    user.slide("Strength", 60)
    user.click("Lights")
    user.slide("key", -80)
    user.slide("Temperature", -60)
    user.click("switch fill")
    user.click("Look")
    user.slide("Glare", 80)
    user.click("##View")
    user.click(next(label for label in user.controls if "ACES 2.0" in label))
    look = user.session.look
    key, fill = look.lights["key"], look.lights["fill"]
    assert look.strength > 0.7 and look.glare > 0.05 and "ACES" in look.display.view
    assert key.stops < -2 and key.temperature < 4000 and not fill.on
    user.until_sees(layerkit.picture(STUDIO, look).astype(int))
    user.click("Paper")
    user.until_sees(layerkit.picture(STUDIO, look.updated({"preset": "paper"})).astype(int))


def test_regions_are_picked_and_painted_and_the_export_equals_the_window(launch):
    user = launch()
    user.press("o")
    user.point_at(*scenes.MIRROR)
    user.do("click", 1)
    assert user.session.look.regions["mirror"].entries == ("object:mirror",)
    user.until(lambda: user.session.preview.outline is not None)
    user.slide("Exposure", -40)
    user.slide("Highlights", -30)
    user.click("Brush")
    user.press("Escape")
    left, top = user.ui.camera.placement.to_screen((60, 80))
    user.drag((left, top), 90, 20)
    user.slide("Saturation", -100)
    user.slide("Warmth", 40)
    regions = user.session.look.regions
    assert regions["mirror"].exposure < -0.5 and regions["Brush"].saturation < 0.5
    user.press("Escape", "ctrl+e")
    user.type("exported.png")
    user.until(Path("exported.png").exists)
    layerkit.save_look("mine.toml", user.session.look)
    cli("compose studio.exr --look mine.toml -o composed.png")
    assert np.array_equal(load_codes("exported.png"), load_codes("composed.png"))
    user.until_sees(load_codes("composed.png"), CLEAR)
    assert abs(load_codes("composed.png") - picture()).max() > 20


@pytest.mark.slow
def test_a_surface_is_repainted_in_the_colour_that_is_typed(launch):
    user = launch()
    user.press("j")
    user.slide("Green-magenta", 30)
    user.press("o")
    user.point_at(*scenes.SHADOW)
    user.do("click", 1)
    x, y = user.find("Repaint the surface")
    user.click("Repaint the surface")
    user.move(x + 60, y + 240)  # The picker's hex field. A click selects its text.
    user.do("click", 1)
    user.until(lambda: user.typing)
    user.do("type", "1f3a5f")
    user.press("Return")
    user.until(lambda: user.session.look.regions["floor"].colour == "#1F3A5F")
    user.press("Escape", "Escape")
    assert user.session.look.green_magenta > 2
    user.until_sees(layerkit.picture(STUDIO, user.session.look).astype(int), CLEAR)


@pytest.mark.slow
def test_a_drag_goes_on_when_a_bar_appears(launch):
    user = launch()
    user.press("j")
    x, y = user.find("Exposure")
    user.slide("Exposure", 20, release=False)
    before = user.session.look.exposure
    user.session.analysing = True  # The legend appears, as a notice would.
    user.settle()
    user.move(x + 150, y)
    user.do("mouseup", 1)
    assert user.session.look.exposure > before > 0


def test_the_white_picker_reads_the_light_and_the_wipe_shows_agx(launch):
    user = launch()
    user.press("b")
    user.point_at(150, 100)
    user.do("click", 1)
    assert user.session.look.white_balance == pytest.approx((1, 0.8, 0.6), abs=0.01)
    user.press("w")
    user.until_sees(layerkit.picture(STUDIO, user.session.look).astype(int), np.s_[CLEAR, 84:])
    user.click("##against")
    user.click("##AgX 1")
    scene = STUDIO.collapse() * user.session.preview.exposure
    user.until_sees(layerkit.encode(scene, user.session.reference.display).astype(int), np.s_[CLEAR, :76])
    user.press("w")
    user.press("d")
    user.click("solo fill")
    user.click("Expose for the mix")
    assert user.session.look.meter == "mix" and user.session.look.lights["fill"].solo
    user.until_sees(layerkit.picture(STUDIO, user.session.look).astype(int), CLEAR)


def test_a_photograph_has_detail_sliders_that_show_while_they_are_held(launch):
    layerkit.write("photo.exr", charts.room(900, 1400))
    user = launch("photo.exr")
    user.click("Filters")
    before = user.sees()
    user.slide("Coarse", 120, release=False)
    user.until(lambda: user.session.proxy and user.session.proxy.request.look == user.session.look)
    user.until(lambda: user.app.drawn == plan(user.session, user.session.loader.proxy))
    user.settle()
    made = user.sees()
    user.do("mouseup", 1)
    user.until(lambda: user.session.answered and not user.session.proxy)
    user.settle()
    assert user.session.look.detail[:2] == (1, 1) and user.session.look.detail[2] > 2
    assert abs(user.sees() - made).mean() < 0.3 * abs(made - before).mean()


def test_the_wipe_and_the_clipping_warning(launch):
    user = launch()
    scene = STUDIO.collapse()
    plain = layerkit.encode(scene * user.session.preview.exposure).astype(int)
    user.press("w")
    user.until_sees(plain, np.s_[CLEAR, :76])
    user.until_sees(picture(), np.s_[CLEAR, 84:])
    area, zoom = user.app.panels.picture_area, user.ui.camera.zoom
    user.drag((area.x + area.width / 2, area.y + 100), 50 * zoom)
    user.until_sees(plain, np.s_[CLEAR, :126])

    user.press("w", "e", "e", "x")
    expected = picture({"exposure": 1})[CLEAR]
    marked = abs(user.sees()[CLEAR] - expected).max(2) > 1
    assert marked[expected.max(2) == 255].all() and 0 < marked.mean() < 0.5
    assert not marked[(expected.max(2) < 254) & (expected.max(2) > 1)].any()


def test_zoom_keeps_its_place_and_a_drag_pans(launch):
    user = launch()
    user.point_at(100, 70)
    zoom = user.ui.camera.zoom
    user.do("click", "--repeat", 4, "--delay", 1, 4)
    assert user.ui.camera.zoom == pytest.approx(2 * zoom) and user.ui.pixel == (100, 70)
    user.press("0", "ctrl+1")
    left, top, _ = user.ui.camera.placement
    user.drag((left + 30, top + 30), 41, -23)
    assert user.ui.camera.placement == (left + 41, top - 23, 1)
    assert abs(screen()[top - 23 : top + 97, left + 41 : left + 201] - picture()).max() <= 1
    user.press("0", "Tab")
    assert user.app.panels.picture_area == (0, 0, 1200, 760) and user.ui.camera.zoom > zoom
    user.until_sees(picture())
    xdotool("search", "--name", " - layerkit", "windowsize", 900, 500)
    user.until(lambda: user.app.panels.picture_area == (0, 0, 900, 500))
    user.until_sees(picture())
    user.press("F11")
    user.until(lambda: user.app.panels.picture_area == (0, 0, 1200, 760))


def test_a_high_dpi_screen_draws_and_picks_single_pixels(launch, monkeypatch):
    from layerkit.viewer.ui import bars

    written, write = [], bars.write
    monkeypatch.setattr(bars, "write", lambda *given, **how: written.append(given[1]) or write(*given, **how))
    monkeypatch.setenv("LAYERKIT_SCALE", "1.5")
    user = launch()
    user.click("1:1")
    user.click("Layers")
    user.until_sees(expected := picture())
    for x, y in ((21, 90), (22, 91), (23, 92)):
        written.clear()
        user.point_at(x, y)
        scene = STUDIO.collapse()[y, x]
        _, nits, lux, rgb, display = written[written.index(f"{x}, {y}") :: 2][:5]
        light = STUDIO.pairs["d"].illumination[y, x] @ charts.LUMA
        assert float(lux.removesuffix(" lx")) == pytest.approx(100 * np.pi * light, rel=0.006)
        assert list(map(float, rgb.split())) == pytest.approx(scene, rel=0.006)
        assert float(nits.split()[0]) == pytest.approx(100 * scene @ charts.LUMA, rel=0.006)
        assert list(map(int, display.split())) == pytest.approx(expected[y, x], abs=1)
        assert written[-2:] == ["Diffuse", "100%"]
    user.drag(grip(user, "max"), -30)
    assert list(user.session.look.leaves["I_d"].given()) == ["max"]


def away_from(x, y, diameter):
    rows, columns = np.mgrid[:120, :160]
    return abs(np.hypot(columns - x, rows - y) - diameter / 2) > 2


def test_adaptation_follows_the_cursor_from_shadow_to_lamp(launch):
    user = launch("studio.exr --foveal --set diameter=8")
    seen = []
    for x, y in (scenes.SHADOW, scenes.LAMP):
        user.point_at(x, y)
        cli(f"tonemap studio.exr -o eye.png --operator foveal --set x={x} --set y={y} --set diameter=8")
        user.until_sees(load_codes("eye.png"), away_from(x, y, 8))
        seen.append(user.sees())
    assert seen[0][80:100, 10:30].mean() > 10 * seen[1][80:100, 10:30].mean()

    user.press("a")
    user.do("click", "--repeat", 4, "--delay", 1, 4)
    user.do("click", 1)  # Holds the gaze.
    user.point_at(*scenes.SHADOW)
    cli(f"tonemap studio.exr -o eye.png --operator foveal --set x={x} --set y={y} --set diameter=16")
    user.until_sees(load_codes("eye.png"), away_from(x, y, 16))
    assert abs(user.sees() - load_codes("eye.png"))[~away_from(x, y, 16)].max() > 50  # The circle.

    user.press("g", "Escape")
    user.point_at(120, 90)
    look = gazed_look(STUDIO, x=120, y=90, diameter=16)
    user.until_sees(layerkit.picture(STUDIO, look).astype(int), away_from(120, 90, 16))


def test_closing_with_an_unsaved_look_asks_first(launch):
    Path("old.toml").write_text("strength = 0.25")
    user = launch()
    user.press("e", "ctrl+q")
    assert user.ui.dialog.title == "Save the look before closing?"
    user.click("Cancel")
    user.press("ctrl+q", "Return")
    user.type("studio.exr")
    user.press("Return")
    assert "is also an input" in user.ui.dialog.problem
    user.type("old.toml")
    assert user.ui.dialog.replacing and layerkit.load_look("old.toml") == Look(strength=0.25)
    xdotool("key", "Return")
    user.until_closed()
    assert layerkit.load_look("old.toml") == Look(exposure=0.5)


def test_nothing_is_drawn_while_nothing_changes(launch):
    user = launch()
    user.press("h")
    assert user.ui.dialog is Sheet.HELP
    user.press("h")
    assert user.ui.dialog is None
    rests = []

    def four_waits_without_a_frame():
        if user.turns not in rests:
            rests[:] = [*rests, user.turns] if user.app.frames == frames[0] else []
            frames[0] = user.app.frames
        return len(rests) > 4

    frames = [user.app.frames]
    user.until(four_waits_without_a_frame)


def test_the_installed_command_opens_a_window_and_quits(display, folder, monkeypatch):
    monkeypatch.setenv("DISPLAY", display)
    command = [sys.executable, "-m", "layerkit", "view", "studio.exr"]
    viewer = subprocess.Popen(command, stderr=subprocess.PIPE, env=os.environ | {"WAYLAND_DISPLAY": ""})
    try:
        until(lambda: xdotool("search", "--name", "studio.exr - layerkit"), lambda: viewer.poll() is None)
        xdotool("mousemove", 600, 400, "key", "ctrl+q")
        assert viewer.wait(120) == 0
        assert b"Traceback" not in viewer.stderr.read()
    finally:
        viewer.kill()
        viewer.communicate()


def test_a_look_that_another_program_saves_reaches_the_window_and_keeps_its_own_changes(launch, folder):
    (folder / "shared.toml").write_text("strength = 0.6\n")
    user = launch("studio.exr --look shared.toml")
    user.press("e")
    (folder / "shared.toml").write_text("strength = 0.25\n")
    user.until(lambda: user.session.look.strength == 0.25)
    assert user.session.look.exposure == 0.5 and user.session.history.unsaved
