"""The manual's examples run, its links lead somewhere, and its references are complete.

A block marked `toml` that opens with a file's name is saved. Those marked `python` and `sh` are run.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import typer

import layerkit
from layerkit.cli import application
from layerkit.look.analysis import Analysis
from layerkit.projects.file import Camera, Cover, Plane, load_project
from layerkit.support.settings import fields
from tests.cluster import cluster  # noqa: F401
from tests.helpers import blender, cli, room, save_exr
from tests.projects import job

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RUN_HERE = (
    "README",
    "analysis",
    "auto",
    "delivering",
    "format",
    "inputs",
    "lights",
    "looks",
    "pipeline",
    "projects",
    "python",
    "regions",
    "renderers",
    "tutorial",
    "blender",
)


@pytest.fixture
def files(folder):
    def lit(**scene):
        passes = room(**scene)
        groups = {
            "ViewLayer.Combined_lamp": passes["e"],
            "ViewLayer.Combined_sun": passes["beauty"] - passes["e"],
        }
        return blender(passes) | groups

    passes = room()
    for name in ("shot", "passes"):
        (folder / name).mkdir()
    for number in range(12):
        save_exr(f"shot/room.{1001 + number}.exr", lit(lamp_x=0.2 + 0.01 * number))
    for name, image in blender(passes).items():
        save_exr(f"passes/{name.partition('.')[2]}.exr", {"": image})
    save_exr("render.exr", lit())
    job.save_job()
    save_exr("photo.exr", {"": passes["beauty"]})
    names = {"final": "beauty", "paint": "K_d", "key": "I_d", "glow": "e"}
    save_exr("studio.exr", {name: passes[key] for name, key in names.items()})


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.stem in RUN_HERE], ids=lambda page: page.stem
)
def test_the_examples_run(page, files, request):
    blocks = re.findall(r"^```(toml|python|sh)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    assert blocks
    for language, code in blocks:
        if language == "toml":
            Path(code.split()[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(code, {})
        for line in code.splitlines() if language == "sh" else ():
            if "tcp://head:8786" in line:
                line = line.replace("tcp://head:8786", request.getfixturevalue("cluster").address)
            _, command, *words = shlex.split(line.partition("  #")[0])
            if command == "view":  # The viewer's own tests open windows.
                typer.main.get_command(application()).commands[command].make_context(command, words)
                continue
            if command == "render":
                words += ["--size", "96x60", "--samples", "2"]
            if command == "analyse":  # Its pixels are those of a picture that is about nine times as large.
                words = [
                    re.sub(r"\d+(?=,\d)|(?<=\d,)\d+", lambda n: str(int(n[0]) // 9), word) for word in words
                ]
            if {".mp4", ".mov"} & {Path(word).suffix for word in words}:
                pytest.importorskip("av", reason="movies need the extra `movie`")
            assert "warning" not in cli(command, *words).err
            if "-o" in words and command != "blender-addon":
                outputs = list(
                    Path().glob(re.sub(r"(#+|%04d|{cue}|{camera})+", "*", words[words.index("-o") + 1]))
                )
                if outputs[0].suffix in (".mp4", ".mov", ".html", ".pdf", ".clf", ".cube"):
                    assert outputs[0].stat().st_size > 1000
                elif outputs[0].suffix == ".toml":
                    assert load_project(outputs[0]).planes
                else:
                    assert np.any(layerkit.read(outputs[0], estimate="none").collapse())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_public_name_and_every_key_of_a_look_is_documented():
    api, looks, regions = (
        (ROOT / f"docs/{name}.md").read_text("utf-8") for name in ("python", "looks", "regions")
    )
    looks += (ROOT / "docs/analysis.md").read_text("utf-8")
    looks += regions.replace("boxes.LEAF", "boxes")
    assert [name for name in layerkit.__all__ if f"`{name}`" not in api] == []
    records = (
        layerkit.Look,
        layerkit.LeafLook,
        layerkit.LightLook,
        layerkit.RegionLook,
        layerkit.Display,
        Analysis,
    )
    keys = {field.name for record in records for field in fields(record)} - {
        "analysis",
        "display",
        "leaves",
        "lights",
        "regions",
    }
    assert [key for key in keys if f"`{key}`" not in looks] == []


def test_every_key_of_a_project_is_documented():
    page = (ROOT / "docs/projects.md").read_text("utf-8")
    keys = {field.name for record in (Camera, Plane, Cover) for field in fields(record)}
    assert [key for key in keys if not re.search(rf"[`.]{key}[`.]", page)] == []
