"""`layerkit view` with no window: screenshots, and what it refuses."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import OpenImageIO as oiio
import pytest

import layerkit
from layerkit.viewer.state.commands import BY_KEY, COMMANDS
from tests import charts
from tests.helpers import cli, load_codes, refusal, steps_apart
from tests.viewer import scenes

pytestmark = pytest.mark.usefixtures("folder")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a display")


def without_display(line, **environment):
    kept = {name: value for name, value in os.environ.items() if not name.endswith("DISPLAY")}
    command = [sys.executable, "-m", "layerkit", *line.split()]
    return subprocess.run(command, env=kept | environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("viewed", "written"),
    [
        ("studio.exr --look warm.toml --set I_e.gain=0.5", "compose {}"),
        ("photo.exr --set detail=2,1,0.5 --estimate bilateral", "compose {}"),
        ("shot.####.exr --frames 2", "compose {} -o cpu.#.png"),
        (
            "photo.exr --foveal --set x=90 --set y=20",
            "tonemap photo.exr --operator foveal --set x=90 --set y=20",
        ),
    ],
)
def test_a_screenshot_is_the_picture_of_the_offline_command(gl, viewed, written):
    Path("warm.toml").write_text("strength = 0.8\n[leaves.I_d]\ntint = [1, 0.8, 0.5]")
    layerkit.write("photo.exr", charts.room())
    for number, brightness in enumerate((1, 1.4, 1.1), 1):
        layerkit.write_tree(f"shot.{number:04d}.exr", scenes.studio(brightness))
    cli(f"view {viewed} --screenshot gpu.png")
    cli(written.format(viewed) + ("" if " -o " in written else " -o cpu.2.png"))
    assert steps_apart(load_codes("gpu.png"), load_codes("cpu.2.png")) <= 1


def test_an_hdr_screenshot_has_16_bits(gl):
    cli("view studio.exr --display pq --screenshot gpu.png")
    cli("compose studio.exr --display pq -o cpu.png")
    drawn, composed = (oiio.ImageBuf(name).get_pixels(oiio.UINT16) for name in ("gpu.png", "cpu.png"))
    assert steps_apart(drawn, composed) <= 16


def test_a_scene_is_rendered_to_the_end(gl):
    cli("view cornell --size 24x24 --samples 8 --screenshot gpu.png")
    cli("render cornell --size 24x24 --samples 8 -o box.exr")
    cli("compose box.exr -o cpu.png")
    assert steps_apart(load_codes("gpu.png"), load_codes("cpu.png")) <= 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("missing.exr", "missing.exr: cannot be read"),
        ("lmap", "Did you mean 'lamp'?"),
        ("studio.exr --look missing.toml", "missing.toml: cannot be read"),
        ("studio.exr --foveal --gaze", "choose one"),
        ("studio.exr --samples 4", "studio.exr: is not a scene"),
        ("studio.exr --foveal --set diameter=0", "diameter: expected at least 1"),
        ("studio.exr --display nowhere", "there is no display 'nowhere'"),
        ("--screenshot out.png", "say what to draw"),
        ("studio.exr --screenshot out.exr", "out.exr: a screenshot is a .png"),
        ("in.png --screenshot in.png", "in.png: is also an input"),
        ("studio.exr --screenshot out.png --foveal --set x=400", "outside the picture, which is 160x120"),
        ("studio.exr --screenshot out.png --set I_x.gain=2", "there is no leaf 'I_x'"),
        ("studio.exr --screenshot out.png --set I_d.min=1e9", "I_d: min (1e+09) is more than max"),
    ],
)
def test_mistakes(gl, line, cause):
    layerkit.write("in.png", np.ones((2, 2, 3)))
    assert cause in refusal(f"view {line}")
    assert not Path("out.png").exists()


@linux_only
def test_with_no_display_a_message_points_to_the_screenshot_which_works(gl):
    refused = without_display("view studio.exr", XDG_SESSION_TYPE="x11")
    assert refused.returncode == 1 and "Traceback" not in refused.stderr
    assert "there is no display" in refused.stderr and "--screenshot" in refused.stderr
    assert without_display("view studio.exr --screenshot gpu.png").returncode == 0
    assert steps_apart(load_codes("gpu.png"), layerkit.picture(scenes.studio())) <= 1


@linux_only
def test_under_wayland_alone_the_message_names_xwayland(gl):
    refused = without_display("view studio.exr", WAYLAND_DISPLAY="wayland-absent")
    assert refused.returncode == 1 and "XWayland" in refused.stderr and "Traceback" not in refused.stderr


@linux_only
def test_with_no_driver_a_message_says_what_to_install():
    refused = without_display("view studio.exr --screenshot gpu.png", __EGL_VENDOR_LIBRARY_FILENAMES="none")
    assert refused.returncode == 1 and "Traceback" not in refused.stderr
    assert "there is no OpenGL 3.3" in refused.stderr and "libegl1" in refused.stderr


def test_help_loads_neither_numba_nor_opengl():
    lines = without_display("view --help", PYTHONPROFILEIMPORTTIME="1").stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in loaded and not loaded & {"numba", "moderngl", "glfw", "imgui_bundle"}


def test_every_key_has_one_meaning_and_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "viewer.md").read_text("utf-8")
    keys = [*(key for command in COMMANDS.values() for key in command.keys), "1", "9"]
    assert len(BY_KEY) == len(keys) + len("2345678")
    assert [key for key in keys if f"`{key}`" not in manual] == []
