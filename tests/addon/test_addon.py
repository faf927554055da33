"""The add-on, installed from its zip in a real Blender, on artists' scenes."""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest

import layerkit
from tests.addon.running import any_blender, run, script  # noqa: F401
from tests.helpers import cli, load_codes, refusal, steps_apart

# ruff: noqa: F811

MIX = (1.5, [1, 0.7, 0.4]), (-1, [0.5, 0.8, 1])
"""What the steps give to the groups, by turns."""
BLENDERS_MODULES = {"bpy", "blf", "gpu", "gpu_extras", "bmesh", "mathutils", "numpy"}


def shown(name):
    """The codes of what the Image Editor had."""
    return np.load(f"{name}.npy")


def lux_in_the_middle(render, look):
    spot = layerkit.load_look(look).updated({"analysis.probes.a": (0.5, 0.5)})
    return layerkit.analyse(layerkit.read(render), spot)["figures"][0]["mean"]


def test_the_zip_needs_only_blender_and_holds_the_script_for_passes(folder):
    cli("blender-addon -o layerkit.zip")
    with zipfile.ZipFile("layerkit.zip") as archive:
        files = {name: archive.read(name).decode("utf-8", "replace") for name in archive.namelist()}
    assert not any(sys.prefix in text for text in files.values())
    assert tomllib.loads(files["blender_manifest.toml"])["version"] == layerkit.__version__
    assert files["blender_enable_passes.py"] == (
        Path(__file__).parents[2] / "tools/blender_enable_passes.py"
    ).read_text("utf-8")
    nodes = [
        node for name, text in files.items() if name.endswith(".py") for node in ast.walk(ast.parse(text))
    ]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    assert {name.partition(".")[0] for name in names} - sys.stdlib_module_names == BLENDERS_MODULES
    assert "must end in .zip" in refusal("blender-addon -o layerkit.py")


@pytest.mark.parametrize(
    "scene", ["breakfast-room", "car-sunset", "garden-night", "living-room", "modern-hall"]
)
def test_the_picture_is_the_commands_and_a_new_render_equals_the_mix(corpus, blender_python, folder, scene):
    blend = shutil.copyfile(corpus.parent / f"scenes/{scene}.blend", folder / "scene.blend")
    facts = run(blender_python, "mixing.on_an_artists_scene", blend)
    assert facts["preview"] < 10
    assert set() < set(layerkit.read("first.exr").light_groups) <= set(facts["groups"])
    assert "[lights" not in facts["look"]
    for name, options in (
        ("first", ""),
        ("changed", "--strength 0.75 --exposure -0.5 --set scene_exposure=1"),
    ):
        cli(f"compose first.exr -o own.png {options}")
        assert steps_apart(load_codes("own.png")[..., :3], shown(name)) <= 1
    first, mixed, again = map(shown, ("first", "mixed", "again"))
    left, moved = np.abs(again - mixed).mean(), np.abs(first - mixed).mean()
    assert left < min(6, moved / 2)  # So small a picture is noisy, and Blender's denoiser guesses.
    before, after = (layerkit.read(f"{name}.exr").light_groups for name in ("first", "again"))
    for name, group in before.items():
        stops, colour = MIX[facts["groups"].index(name) % 2]
        assert after[name].mean((0, 1)) / group.mean((0, 1)) == pytest.approx(
            2**stops * np.array(colour), rel=0.05
        )


@pytest.mark.parametrize(
    "steps",
    [
        "stills.with_mistakes",
        "stills.that_is_kept",
        "stills.with_the_scenes_settings",
        "stills.with_the_preview",
        "mixing.with_cues",
        "animations.with_a_bake_and_a_driver",
        "animations.with_passes_in_the_compositor",
    ],
)
def test_steps_that_check_themselves(any_blender, steps):
    assert run(any_blender, steps) == {}


def test_the_viewers_saves_outlast_undo_and_another_file(any_blender):
    text = '[ "$1" = view ] || exec ./command "$@"\nprintf "%s\\n" "$@" > part && mv part words'
    render, look = run(any_blender, "stills.with_the_viewer", program=script("recorder", text))["viewed"]
    assert Path("words").read_text("utf-8").split("\n")[:4] == ["view", render, "--look", look]


def test_the_settings_of_a_released_add_on_open_whole(any_blender, folder):
    blend = shutil.copyfile(Path(__file__).parents[1] / "fixtures/addon-e4f237d.blend", folder / "old.blend")
    look = tomllib.loads(run(any_blender, "stills.from_a_released_file", blend)["look"])
    assert (look["strength"], look["white_luminance"]) == (0.7, 500) and look["mixer"] == "denoise"
    assert look["lights"] == {"Light": {"stops": 1, "colour": [1, 0.8, 0.5]}}
    assert look["cues"] == {
        "night": {"exposure": 0.5, "lights": {"World": {"on": False}, "Light": {"stops": -2}}}
    }
    lights = "--set lights.World.on=false --set lights.Light.stops=-2 --set lights.Light.colour=1,0.8,0.5"
    cli(f"compose night.exr -o night.png --strength 0.7 --exposure 0.5 --set mixer=denoise {lights}")
    assert steps_apart(load_codes("night.png")[..., :3], shown("night")) <= 1


def test_the_settings_of_version_0_4_open_whole(any_blender, folder):
    blend = shutil.copyfile(Path(__file__).parents[1] / "fixtures/addon-0.4.0.blend", folder / "old.blend")
    look = tomllib.loads(run(any_blender, "stills.from_a_file_of_version_0_4", blend)["look"])
    assert (look["strength"], look["glare"]) == (0.7, 0.02) and "mixer" not in look
    assert look["lights"] == {"Light": {"stops": 1, "solo": True}}
    lights = "--set lights.Light.solo=true --set lights.Light.stops=1"
    cli(f"compose soloed.exr -o soloed.png --strength 0.7 --set glare=0.02 {lights}")
    assert steps_apart(load_codes("soloed.png")[..., :3], shown("soloed")) <= 1


def test_lux_follow_the_scenes_unit_and_the_picked_spot(any_blender):
    run(any_blender, "stills.in_centimetres")
    assert lux_in_the_middle("floor.exr", "assumed.toml") == pytest.approx(
        683 * 10 / (4 * np.pi * 2**2), rel=0.02
    )
    assert lux_in_the_middle("floor.exr", "calibrated.toml") == pytest.approx(25, rel=0.02)


def test_every_control_has_a_tooltip(blender_python, folder):
    tooltips = run(blender_python, "stills.with_every_tooltip")["tooltips"]
    assert {"stops", "LAYERKIT_OT_save_image"} < tooltips.keys()
    assert [name for name, text in tooltips.items() if len(text.split()) < 3] == []


def test_a_stopped_animation_is_delivered_resumed_and_composed_again(any_blender):
    count = run(any_blender, "animations.that_is_stopped_and_changed")["stopped at"]
    with pytest.importorskip("av").open(f"film.0001-{count:04d}.mp4") as movie:
        assert len(list(movie.decode(video=0))) == count
    assert not Path("film.mp4").exists() and not list(Path("exr").glob(".*"))


def test_a_farm_without_the_add_on_gives_the_panels_frames(any_blender, folder):
    program, *words = shlex.split(run(any_blender, "animations.through_the_compositor_and_a_farm")["command"])
    farm = folder / "farm"
    farm.mkdir()
    for name in ("my shot.farm.blend", "my shot.farm.toml"):
        shutil.copy(name, farm)
    os.chdir(farm)
    code = f"import bpy; bpy.ops.wm.open_mainfile(filepath={str(farm / 'my shot.farm.blend')!r})"
    code += "; bpy.ops.render.render(animation=True)"
    subprocess.run(
        [any_blender, "-c", code], env=os.environ | {"BLENDER_USER_RESOURCES": str(farm)}, check=True
    )
    assert program == "layerkit" and Path("raw").exists() and not Path("graded").exists()
    cli("", *words, "--blender", any_blender)
    for name in ("0005.png", "0006.png"):
        assert np.array_equal(load_codes(f"from farm/{name}"), load_codes(folder / "layerkit" / name))
    assert len(list(Path("graded").iterdir())) == 2


def test_no_button_changes_a_setting_whatever_the_output_is(any_blender):
    facts = run(any_blender, "outputs.whatever_they_are")
    said, changed = facts.pop("set up")
    assert not said and changed and all(re.search("pass|light_?group|\\.aovs", key) for key in changed), (
        changed
    )
    assert facts.pop("codec") == "B44"
    assert {name: found for name, found in facts.items() if found != ["", []]} == {}
    assert max(steps_apart(shown("PNG"), shown(name)) for name in ("ACEScg", "B44", "MP4", "QuickTime")) <= 1
    assert layerkit.read("stereo.exr").is_layered and Path("shot_R.mp4").exists()
    first = next(pytest.importorskip("av").open("shot_L.mp4").decode(video=0)).to_ndarray(format="rgb24")
    assert first[36, 64].max() < 30 < shown("PNG")[36, 64].max()  # The region found the cube.


def test_the_panels_mix_is_applied_where_it_can_be_and_the_rest_is_named(any_blender):
    facts = run(any_blender, "mixing.with_awkward_lights")
    said, changed = facts["applied"]
    assert "keyed (keyed is animated)" in said and "World (a cue sets it)" in said
    touched = {key.split(".")[0] for key in changed}
    assert touched == {"lights/inner", "materials/left", "node_groups/glow"}
    look = tomllib.loads(facts["look"])
    assert look["lights"] == {"keyed": {"stops": 1}, "World": {"stops": 1}}
    assert look["cues"]["night"]["lights"] == {"World": {"stops": -5}, "Light": {"on": False}}
    before, after = (layerkit.read(f"{name}.exr").light_groups for name in ("first", "again"))
    gains = {name: after[name].mean() / before[name].mean() for name in before}
    wanted = dict.fromkeys(("Light", "World", "keyed", "right"), 1) | {"inner": 2, "left": 2}
    assert gains == pytest.approx(wanted, rel=0.1)
    assert sorted(facts["dimmers"]) == sorted(wanted)  # They were there before the look named any.


# The test in a window installs it in an older Blender.
@pytest.mark.parametrize("any_blender", ["LAYERKIT_NEWEST_BLENDER"], ids=["newest"], indirect=True)
def test_one_button_installs_it_in_an_empty_home(any_blender, folder):
    (folder / "home").mkdir()
    facts = run(
        any_blender, "stills.after_installing", program="", HOME=str(folder / "home"), PATH="/usr/bin:/bin"
    )
    longest, allowed_for = facts["longest path"]
    assert longest < allowed_for
    cli("compose first.exr -o own.png")
    assert steps_apart(load_codes("own.png")[..., :3], shown("first")) <= 1
