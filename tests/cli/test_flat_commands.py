"""`tonemap`, `enhance` and `compare`, as a user runs them."""

import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

import layerkit
from layerkit.cli import application
from layerkit.enhancement import MODES
from layerkit.operators import OPERATORS
from layerkit.support.settings import fields
from layerkit.support.validation import parse_assignments
from tests import charts
from tests.helpers import cli, load_codes, save_exr, steps_apart

pytestmark = pytest.mark.filterwarnings("ignore:the image has no absolute scale")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    layerkit.write("room.exr", charts.room())
    layerkit.write("photo.png", layerkit.tonemap(charts.room(), "log"))
    layerkit.write("small.png", np.full((4, 4, 3), 0.2))


def run(line):
    result = CliRunner().invoke(application(), line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def codes(path):
    return np.asarray(Image.open(path)).astype(int)


def linear(path):
    return layerkit.read(path, estimate="none").collapse()


@pytest.mark.parametrize("name", OPERATORS)
def test_tonemap_writes_what_the_function_returns(name):
    run(f"tonemap room.exr -o out.exr --operator {name}")
    np.testing.assert_allclose(linear("out.exr"), layerkit.tonemap(charts.room(), name), rtol=1e-5)


def test_tonemap_takes_settings_and_an_absolute_scale():
    run(
        "tonemap room.exr -o out.png --operator lcis "
        "--set thresholds=0.1,0.2 --set detail=1,0.5 --set steps=20"
    )
    wanted = layerkit.tonemap(charts.room(), "lcis", thresholds=(0.1, 0.2), detail=(1, 0.5), steps=20)
    np.testing.assert_array_equal(codes("out.png"), layerkit.encode(wanted))
    run("tonemap room.exr -o night.png --operator ward --white-luminance 0.01")
    run("tonemap room.exr -o day.png --operator ward --white-luminance 1000")
    assert codes("night.png").mean() < 0.6 * codes("day.png").mean()


def test_tonemap_keeps_alpha():
    alpha = np.full((96, 128), 0.5, np.float32)
    layerkit.write("half.exr", charts.room() / 2, alpha=alpha)
    run("tonemap half.exr -o half.png --operator log")
    assert np.abs(codes("half.png")[..., :3] - codes("photo.png")).max() <= 1
    assert (codes("half.png")[..., 3] == 128).all()


@pytest.mark.parametrize(("command", "table"), [("tonemap", OPERATORS), ("enhance", MODES)])
def test_the_list_gives_every_default_as_set_takes_it(command, table):
    blocks = run(f"{command} --list").strip().split("\n\n")
    for row, block in zip(table.values(), blocks, strict=True):
        assert block.startswith(f"{row.name}: {row.summary}")
        listed = parse_assignments(
            line.split()[0] for line in block.split("\n")[1:] if "=" in line.split()[0]
        )
        defaults = {
            field.name: field.default for field in fields(row.settings) if field.default not in (None, ())
        }
        assert {k: list(np.ravel(v)) for k, v in listed.items()} == {
            k: list(np.ravel(v)) for k, v in defaults.items()
        }


def test_enhance_turns_a_camera_jpeg_upright():
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.open("photo.png").transpose(Image.Transpose.ROTATE_90).save("turned.jpg", quality=98, exif=exif)
    run("enhance turned.jpg -o out.png --set fine=1 --set medium=1")
    assert np.abs(codes("out.png") - codes("photo.png")).mean() < 3


def test_enhance_takes_several_pictures_and_a_mask():
    layerkit.write("other.png", linear("photo.png")[::-1])
    run("enhance photo.png other.png -o out.png")
    wanted = layerkit.enhance([linear("photo.png"), linear("other.png")])
    np.testing.assert_array_equal(codes("out.png"), layerkit.encode(wanted))
    Image.new("L", (64, 48), 102).save("mask.png")
    run("enhance photo.png -o out.png --mode abstract --mask mask.png")
    wanted = layerkit.enhance(linear("photo.png"), "abstract", mask=np.full((96, 128), 0.4))
    assert np.abs(codes("out.png") - layerkit.encode(wanted)).max() <= 1


def test_compare_writes_a_sheet_and_prints_the_figures():
    line = "compare room.exr --operators layering,clip --operator wls --set clip.exposure=3"
    figures = json.loads(run(f"{line} --set layering.exposure=-1 -o sheet.png --json --columns 3"))
    settings, look = {"clip": {"exposure": 3}}, layerkit.Look(exposure=-1)
    wanted = layerkit.compare(charts.room(), ["layering", "clip", "wls"], settings=settings, look=look)
    for got, entry in zip(figures, wanted.entries, strict=True):
        assert got == pytest.approx(entry.figures() | {"seconds": got["seconds"]}, abs=1e-3)
    assert codes("sheet.png").shape == wanted.sheet(columns=3).shape
    assert f"{figures[1]['tmqi']:.3f}" in run(line).split("\n")[2]
    assert len(json.loads(run("compare small.png --operators all --json"))) == len(OPERATORS) + 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("tonemap room.exr -o out.png --operator lics", "Did you mean 'lcis'"),
        ("tonemap room.exr -o out.png --set alpha=2", "wls: alpha: unknown key"),
        ("tonemap room.exr -o room.exr", "room.exr: is also an input"),
        ("tonemap room.exr -o out.bmp", "must end in"),
        ("enhance photo.png small.png -o out.png", "small.png: is 4x4, but photo.png is 128x96"),
        ("enhance photo.png -o out.png --mask small.png", "small.png: the mask is 4x4"),
        ("enhance photo.png -o small.png --mask small.png", "is also an input"),
        ("enhance photo.png -o out.png --set mask=1", "tone: mask: unknown key"),
        ("compare room.exr -o out.exr", "a sheet is for a display"),
        ("compare room.exr -o out.png --set contrast=3", "as in wls.contrast"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(line, words, tmp_path):
    with pytest.raises(layerkit.LayerkitError, match=words):
        run(line)
    assert not list(tmp_path.glob("out.*"))


def test_a_mistake_is_one_line_from_the_real_program():
    command = [
        sys.executable,
        "-c",
        "from layerkit.cli import main; main()",
        "tonemap",
        "gone.exr",
        "-o",
        "out.png",
    ]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1) and "gone.exr" in result.stderr


def test_detail_works_on_a_converted_photograph(folder):
    save_exr("photo.exr", {"": charts.room().astype("f")})
    cli("convert photo.exr -o layers.exr")
    for name in ("photo", "layers"):
        cli(f"compose {name}.exr -o {name}.png --set detail=3,2")
    cli("compose layers.exr -o plain.png")
    assert steps_apart(load_codes("layers.png"), load_codes("photo.png")) <= 1
    assert steps_apart(load_codes("layers.png"), load_codes("plain.png")) > 10


def test_enhance_takes_stops():
    grey = np.full((16, 16, 3), 0.1, np.float32)
    assert layerkit.enhance(grey, stops=1) == pytest.approx(0.2, rel=0.01)


def test_python_warns_of_a_name_that_the_tree_lacks():
    with pytest.warns(layerkit.LayerkitWarning, match="no light group 'sun'"):
        layerkit.compose(layerkit.LayerTree.flat([[1.0]]), layerkit.Look().updated({"lights.sun.stops": 1}))
