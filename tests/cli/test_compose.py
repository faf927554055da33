"""`compose`, `info`, `convert` and `demo`, as a user runs them."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit.cli import COMMANDS
from tests.helpers import blender, cli, load_codes, load_exr, refusal, room, save_exr


@pytest.fixture(autouse=True)
def render(folder):
    save_exr("in.exr", blender(room()))


def test_the_command_and_the_python_calls_agree():
    assert cli("compose in.exr -o a.png --strength 0.7 --set I_s.gain=2 --set I_d.tint=1,0.9,0.8") == (
        0,
        "",
        "",
    )
    scene = layerkit.read("in.exr")
    look = layerkit.Look(strength=0.7).updated({"I_s.gain": 2, "I_d.tint": (1, 0.9, 0.8)})
    layerkit.write("b.png", layerkit.compose(scene, look), metadata=scene.metadata, alpha=scene.alpha)
    assert np.array_equal(load_codes("a.png"), load_codes("b.png"))
    assert not np.array_equal(load_codes("a.png"), layerkit.picture(scene))


@pytest.mark.parametrize("freeze", ["", "--freeze"])
def test_a_saved_look_reproduces_the_picture(freeze):
    cli(f"compose in.exr -o a.png --preset paper --set I_d.gamma=0.6 --dither --save-look l.toml {freeze}")
    cli("compose in.exr -o b.png --look l.toml")
    assert np.array_equal(load_codes("a.png"), load_codes("b.png"))


def test_options_override_the_look_file(folder):
    (folder / "l.toml").write_text("strength = 0.9\nexposure = 1\n[leaves.I_coat]\ngain = 2")
    said = cli("compose in.exr -o a.png --look l.toml --strength 0.2 --save-look m.toml").err
    assert said.startswith("warning: l.toml: there is no leaf 'I_coat'")
    assert (layerkit.load_look("m.toml").strength, layerkit.load_look("m.toml").exposure) == (0.2, 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o in.exr", "in.exr: is also an input"),
        ("-o a.png --mapping m.toml --save-look ./m.toml", "is also an input"),
        ("-o a.png --save-look other.exr", "other.exr: is an image's name"),
        ("-o a.png --freeze", "add --save-look"),
        ("-o a.png --strength 70", "--strength: strength: expected at most 1"),
        ("-o in.exr/a.png", "cannot be written"),
        ("", "say where the picture goes"),
        ("-o a.png --preset papre", "Did you mean 'paper'"),
        ("-o a.png --set I_skyy.gain=2", "Did you mean 'I_sky'"),
        ("-o a.png --set I_d.gian=2", "Did you mean 'gain'"),
        ("-o a.png --set gain=2", "write I_d.gain"),
        ("-o a.png --set I_d.gain", "expected KEY=VALUE"),
        ("-o a.png --set I_d.gain=-1", "at least 0"),
        ("-o a.png --set lights.sun.stops=1", "no light group 'sun'"),
        ("-o a.png --look absent.toml", "absent.toml: cannot be read"),
        ("-o a.png --estimate wsl", "Did you mean 'wls'"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(options, cause):
    assert cause in refusal(f"compose in.exr {options}")
    assert os.listdir() == ["in.exr"]


def test_info_lists_each_leafs_range_and_box():
    facts = json.loads(cli("info in.exr --json --preset paper").out)
    luminance = room()["I_d"] @ [5 / 16, 9 / 16, 2 / 16]
    assert facts["leaves"]["I_d"]["range"] == pytest.approx([luminance[luminance > 0].min(), luminance.max()])
    assert facts["leaves"]["I_d"]["box"]["contrast"] == 10 and facts["rebuild_error"] < 1e-6
    text = cli("info in.exr").out
    assert "Blender 5" in text and all(f"\n{name} " in text for name in facts["leaves"])


def test_convert_writes_a_layer_exr():
    cli("convert in.exr -o layers.exr")
    assert {"K_d.R", "I_d.R", "K_sky.B", "R"} <= load_exr("layers.exr")[1].keys()
    assert np.array_equal(*(layerkit.picture(layerkit.read(name)) for name in ("in.exr", "layers.exr")))


def test_the_demo_writes_its_three_files():
    result = cli("demo -o d --size 240x150 --samples 4")
    assert sorted(map(Path, result.out.split())) == [
        Path("d", name) for name in ("comparison.png", "demo.exr", "demo.png")
    ]
    layered, sheet = load_codes("d/demo.png"), load_codes("d/comparison.png")
    assert np.abs(layerkit.picture(layerkit.read("d/demo.exr")) - layered).mean() < 0.1  # Half floats.
    rows = np.lib.stride_tricks.sliding_window_view(sheet[..., 1], 240, 1)
    assert (rows == layered[75, :, 1]).all(2).any()


def test_help_imports_nothing_heavy():
    script = "import sys, layerkit.cli as c; c.application(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split()
    assert "typer" in modules and not {"numba", "numpy", "moderngl", "glfw"} & set(modules)


@pytest.mark.parametrize("command", [name.replace("_", "-") for name in COMMANDS])
def test_every_command_has_help(command):
    text = cli(f"{command} --help").out
    assert text.startswith(f"Usage: layerkit {command}") and "list[" not in text.casefold()


def test_python_takes_code_values_and_names_mistakes():
    scene = layerkit.read("in.exr")
    layerkit.write("a.png", layerkit.picture(scene, layerkit.Look(exposure=-1)))
    cli("compose in.exr -o b.png --exposure -1")
    assert np.array_equal(load_codes("a.png"), load_codes("b.png"))
    for call, hint in (
        (lambda: layerkit.compose(scene, "look.toml"), "load_look"),
        (lambda: layerkit.compose("in.exr"), r"layerkit\.read"),
        (lambda: layerkit.save_look(layerkit.Look(), "look.toml"), "expected a Look"),
        (lambda: layerkit.write("a.png", scene), "Compose it first"),
        (lambda: layerkit.read("in.####.exr"), "names a sequence"),
    ):
        with pytest.raises(layerkit.LayerkitError, match=hint):
            call()


def test_every_public_name_exists():
    assert all(getattr(layerkit, name).__doc__ for name in layerkit.__all__)


@pytest.mark.slow
def test_workers_that_start_at_once_share_a_cache_outside_an_unwritable_installation(folder):
    site = folder / "site"
    shutil.copytree(layerkit.__path__[0], site / "layerkit", ignore=shutil.ignore_patterns("__pycache__"))
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()  # A file in the folder's place stops even root.
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(folder / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)

    def start(name):
        command = [sys.executable, "-m", "layerkit", "compose", "in.exr", "-o", name]
        return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)

    said = [worker.communicate()[1] for worker in [start("a.png"), start("b.png")]]
    assert any(text.startswith("Compiling") for text in said)
    assert start("c.png").communicate()[1] == "" and list((folder / "cache").rglob("*.kernel"))
    for name in ("a.png", "b.png", "c.png"):
        assert np.array_equal(load_codes(name), layerkit.picture(layerkit.read("in.exr")))


def test_with_a_warm_cache_a_plain_compose_imports_only_what_it_needs():
    script = "import sys, layerkit.cli as c\ntry: c.main()\nfinally: print(*sys.modules)"
    cli("compose in.exr -o a.png")
    line = [sys.executable, "-c", script, "compose", "in.exr", "-o", "b.png"]
    modules = set(subprocess.run(line, capture_output=True, text=True, check=True).stdout.split())
    libraries = {"numba", "scipy", "PIL", "tomlkit", "rich", "av", "OpenImageIO", "PyOpenColorIO", "pyoidn"}
    packages = ("io.looks", "io.formats.raster", "io.formats.radiance", "projects", "regions", "analysis")
    packages += ("operators", "sharing", "reporting", "viewer", "shots.sequence", "relighting.submixes")
    assert "layerkit.io.formats.png" in modules
    assert not modules & (libraries | {f"layerkit.{name}" for name in packages})
    assert np.array_equal(load_codes("a.png"), load_codes("b.png"))
