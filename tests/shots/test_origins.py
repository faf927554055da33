"""Statistics of another shot give one warning, and those of a copy of the same shot give none."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import blender, cli, load_codes, room, save_exr

pytestmark = pytest.mark.usefixtures("folder")


def shoot(name, height=60, width=96, gain=1, flipped=False):
    Path(name).parent.mkdir(exist_ok=True)
    for number in (1, 2):
        passes = blender(room(height, width, lamp_x=0.2 + 0.02 * number))
        passes = {key: image * np.float32(1 if "Color" in key else gain) for key, image in passes.items()}
        save_exr(f"{name}.{number}.exr", {key: p[::-1].copy() if flipped else p for key, p in passes.items()})


def said(name, options=""):
    printed = cli(f"compose {name}.#.exr --stats stats.json -o out/#.png {options}").err
    return [line for line in printed.splitlines() if "was measured on" in line]


@pytest.fixture(autouse=True)
def measured(folder):
    shoot("lamp")
    cli("compose lamp.#.exr --save-stats stats.json")


@pytest.mark.parametrize("options", ["", "--check"])
@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("other/lamp", {"width": 60}, "aspect ratio 1.00, and not 1.60"),
        ("other/lamp", {"gain": 8}, "by 3.0 stops"),
        ("day", {"flipped": True}, "the shot 'lamp'"),
        ("moved/lamp", {}, None),
        ("final", {"height": 121, "width": 192}, None),
    ],
)
def test_only_another_shot_is_warned_of(name, changes, cause, options):
    shoot(name, **changes)
    assert [cause in line for line in said(name, options)] == ([True] if cause else [])


def test_a_shot_that_is_not_rendered_is_checked_by_its_name():
    assert "is called 'day'" in said("day", "--check")[0]
    assert not said("lamp_full", "--check")


def test_earlier_statistics_are_silent_and_give_the_same_pixels():
    shoot("day", gain=8)
    assert said("day")
    picture, saved = load_codes("out/1.png"), json.loads(Path("stats.json").read_text("utf-8"))
    assert saved.pop("shot") == {"name": "lamp", "aspect": 1.6}
    Path("stats.json").write_text(json.dumps(saved), "utf-8")
    assert not said("day")
    np.testing.assert_array_equal(load_codes("out/1.png"), picture)
