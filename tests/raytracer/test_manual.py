"""docs/scenes.md: its examples run, and it names every key."""

import re
import runpy
from pathlib import Path

import numpy as np
import PIL.Image
from msgspec import json

import raytracer
from raytracer.scenefile.schema import Description

MANUAL = (Path(__file__).parents[2] / "docs/scenes.md").read_text("utf-8")


def example(language, path):
    path.write_text(re.search(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)[1], "utf-8")
    return path


def test_its_scene_renders(tmp_path):
    scene = raytracer.load_scene(example("toml", tmp_path / "a.toml"))
    tree = raytracer.render(scene, size=(64, 40), samples=4)
    assert {"I_d", "I_e", "I_sky", "I_s.I_d"} <= {leaf.name for leaf in tree.leaves}
    assert set(tree.light_groups) == {"bulb", "dusk"}


def test_its_python_makes_a_moonlit_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(example("python", tmp_path / "a.py")))
    red, _, blue = np.asarray(PIL.Image.open("moonlit.png").convert("RGB"))[:30].mean(axis=(0, 1))
    assert blue > 1.5 * red


def test_it_names_every_key_and_type():
    words = set()
    for record in json.schema(Description)["$defs"].values():
        words |= {*record["properties"], *record["properties"].get("type", {}).get("enum", ())}
    assert {"sphere", "tint_distance", "tumble"} <= words
    assert not words - set(re.findall(r"`\[*(\w+)", MANUAL))
