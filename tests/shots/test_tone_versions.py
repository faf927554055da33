"""A shot that was begun under an earlier version of the default look."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit import LayerTree, Pair
from tests.helpers import cli, load_codes

pytestmark = pytest.mark.usefixtures("folder")
FADING = """version = 3
meter = "mix"
fades = { 1 = "day", 3 = "night" }
[cues.day]
[cues.night.lights.sun]
stops = -3
"""


@pytest.fixture(autouse=True)
def shot(folder):
    sun, lamp = np.geomspace(0.1, 30, 48) * np.ones((32, 1)), np.full((32, 48), 0.2)
    groups = {"sun": {"I_d": sun}, "lamp": {"I_d": lamp}}
    for number in (1, 2, 3):
        layerkit.write_tree(f"in.{number}.exr", LayerTree({"d": Pair(0.5, sun + lamp)}, light_groups=groups))


def as_released(*paths):
    """Remove the version from files, as the release that knew only one wrote them."""
    for path in paths:
        text, count = re.subn(r',"tone_version":1', "", path.read_text("utf-8"))
        assert count
        path.write_text(text, "utf-8")


@pytest.mark.parametrize(
    ("options", "words", "is_alike"),
    [("--resume", "is written again", True), ("--resume --frames 3", "will not match", False)],
)
def test_a_shot_is_not_continued_with_another_version_in_silence(options, words, is_alike):
    cli("compose in.#.exr -o out.#.png --frames 1-2 --set tone_version=1")
    as_released(*Path(".layerkit").iterdir())
    assert "warning" not in cli(f"compose in.#.exr -o out.#.png {options} --set tone_version=1").err
    said = cli(f"compose in.#.exr -o out.#.png {options}").err
    assert words in said and "--set tone_version=1" in said
    assert np.array_equal(load_codes("out.1.png"), load_codes("out.3.png")) == is_alike


@pytest.mark.parametrize("look", ["version = 3\n", FADING], ids=["plain", "fading"])
def test_released_statistics_keep_their_version_when_they_are_used_and_saved_again(look):
    Path("look.toml").write_text(look, "utf-8")
    cli("compose in.#.exr --look look.toml -o old.#.png --save-stats old.json --set tone_version=1")
    as_released(Path("old.json"))
    cli("compose in.#.exr --look look.toml -o new.#.png --stats old.json --save-stats again.json")
    cli("compose in.#.exr --look look.toml -o again.#.png --stats again.json")
    assert json.loads(Path("again.json").read_bytes())["measured_with"]["tone_version"] == 1
    for name in ("new", "again"):
        assert np.array_equal(load_codes(f"{name}.2.png"), load_codes("old.2.png"))
