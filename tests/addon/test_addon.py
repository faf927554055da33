"""The add-on, installed from its zip in a real Blender, on artists' scenes."""

import ast
import json
import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest

import layerkit
from tests.helpers import cli, load_codes, refusal, steps_apart

MIX = (1.5, [1, 0.7, 0.4]), (-1, [0.5, 0.8, 1])
"""What in_blender.py gives to the groups, by turns."""


@pytest.fixture
def artist(corpus, blender_python, folder):
    def artist(steps, scene):
        cli("blender-addon -o layerkit.zip")
        script, blend = Path(__file__).with_name("in_blender.py"), corpus.parent / f"scenes/{scene}.blend"
        environment = os.environ | {"BLENDER_USER_RESOURCES": str(folder / "blender")}
        run = subprocess.run(
            [blender_python, script, steps, blend], env=environment, capture_output=True, text=True
        )
        assert Path("facts.json").exists(), run.stderr[-3000:]
        return json.loads(Path("facts.json").read_text())

    return artist


def test_the_zip_needs_only_blender_and_holds_the_script_for_passes(folder):
    cli("blender-addon -o layerkit.zip")
    with zipfile.ZipFile("layerkit.zip") as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    assert tomllib.loads(files["blender_manifest.toml"])["version"] == layerkit.__version__
    assert (
        files["blender_enable_passes.py"]
        == (Path(__file__).parents[2] / "tools/blender_enable_passes.py").read_text()
    )
    nodes = [
        node for name, text in files.items() if name.endswith(".py") for node in ast.walk(ast.parse(text))
    ]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    assert {name.partition(".")[0] for name in names} - sys.stdlib_module_names == {"bpy"}
    assert "must end in .zip" in refusal("blender-addon -o layerkit.py")


@pytest.mark.parametrize(
    "scene", ["breakfast-room", "car-sunset", "garden-night", "living-room", "modern-hall"]
)
def test_the_picture_is_the_commands_and_a_new_render_equals_the_mix(artist, scene):
    facts = artist("mix", scene)
    assert facts["settings"][0] == facts["settings"][1] and not facts["as render"]
    assert set() < set(layerkit.read("first.exr").light_groups) <= set(facts["groups"])
    assert "[lights" not in facts["look"]
    for name, options in (
        ("first", ""),
        ("changed", "--strength 0.75 --exposure -0.5 --set scene_exposure=1"),
    ):
        cli(f"compose first.exr -o own.png {options}")
        assert steps_apart(load_codes("own.png"), load_codes(f"{name}.png")) == 0
    first, mixed, again = (load_codes(f"{name}.png")[..., :3] for name in ("first", "mixed", "again"))
    left, moved = np.abs(again - mixed).mean(), np.abs(first - mixed).mean()
    assert left < min(6, moved / 2)  # So small a picture is noisy, and Blender's denoiser guesses.
    before, after = (layerkit.read(f"{name}.exr").light_groups for name in ("first", "again"))
    for name, group in before.items():
        stops, colour = MIX[facts["groups"].index(name) % 2]
        assert after[name].mean((0, 1)) / group.mean((0, 1)) == pytest.approx(
            2**stops * np.array(colour), rel=0.05
        )


def test_undo_errors_the_viewer_the_saved_look_and_an_animation(artist):
    Path("recorder").write_text('#!/bin/sh\nprintf "%s\\n" "$@" > part && mv part words\n')
    Path("recorder").chmod(0o755)
    facts = artist("the rest", "garden-night")
    assert facts["undone"] and facts["groups"][0] == facts["groups"][1]
    assert "There is no render yet" in facts["too early"]
    problem, white, look = facts["calibrated"]
    spot = layerkit.Look().updated({"analysis.probes.a": (0.5, 0.9), "white_luminance": white})
    assert not problem and tomllib.loads(look)["white_luminance"] == pytest.approx(white)
    assert layerkit.analyse(layerkit.read("first.exr"), spot)["figures"][0]["mean"] == pytest.approx(
        25, rel=0.1
    )
    assert "The look changes no light" in facts["no mix"]
    assert "nowhere/layerkit is not a program" in facts["no command"]
    assert "Composing failed" in facts["bad look"] and "'strength'" in facts["bad look"]
    assert Path("words").read_text().split("\n")[:4] == [
        "view",
        facts["viewed"][0],
        "--look",
        facts["viewed"][1],
    ]
    assert facts["stopped"] == ["", False] and facts["animation"] == ""
    first, looked = load_codes("first.png"), load_codes("looked.png")
    frames = [load_codes(f"layerkit/{number:04d}.png") for number in (1, 2, 3)]
    assert max(np.abs(frame - looked).mean() for frame in frames) < 1 < np.abs(first - looked).mean()
