"""Stored looks and statistics keep the mixer of their time."""

import json
from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit import Look
from layerkit.io.looks.text import look_text, parse_look
from layerkit.shots.needs import needs_of
from tests.helpers import cli, load_codes, refusal, steps_apart
from tests.relighting.renders import save_render

FIXTURES = Path(__file__).parents[1] / "fixtures"
GROUPS = FIXTURES / "pixels-v2/groups.#.exr"
BOX = "[leaves.I_d]\nadaptation=1\nmin=0.1\nmax=9\ncontrast=50\ngamma=1\nlevel=1\nchroma=1\nkeep_black=true"
SUN_OFF = "--set lights.sun.on=false"
pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def denoiser():
    pytest.importorskip("pyoidn", reason="Open Image Denoise has no package for this machine")


@pytest.mark.parametrize(
    ("text", "mixer"),
    [
        ("version = 3\nlights.sun.stops = 1", "denoise"),
        ("version = 3\ncues.night.lights.sun.on = false", "denoise"),
        ("version = 2\ndenoise = true", "denoise"),
        (f"version = 2\n{BOX}", "denoise"),
        (f"version = 4\ntone_version = 2\n{BOX}", "denoise"),
        (f"version = 2\nlights.sun.stops = 1\n{BOX}", "smooth"),
        ("version = 3\nmixer = 'smooth'\nlights.sun.stops = 1", "smooth"),
        ("version = 3\nstrength = 0.7", "balanced"),
        ("version = 4\nlights.sun.stops = 1", "balanced"),
        (f"version = 4\n{BOX}", "balanced"),
    ],
)
def test_a_look_has_the_mixer_of_its_version_and_keeps_it_when_saved(text, mixer):
    look = parse_look(text, "a look")
    assert look.mixer == parse_look(look_text(look), "a look").mixer == mixer


def test_an_old_cue_that_returns_to_the_default_mixer_gets_that_of_its_time():
    look = parse_look("version = 3\nmixer = 'smooth'\ncues.fine.mixer = 'default'", "a look")
    assert layerkit.recall_cue(look, "fine").mixer == "denoise"


def test_a_mixer_alone_makes_no_work():
    assert needs_of([Look(mixer="denoise")]) == needs_of([Look()])


@pytest.mark.usefixtures("denoiser")
@pytest.mark.parametrize(("name", "other"), [("denoise", "balanced"), ("balanced", "denoise")])
def test_a_frozen_mix_keeps_its_pixels(name, other):
    saved, source = FIXTURES / "mixers", GROUPS.with_name("groups.1.exr")
    cli("compose -o out.png", source, "--look", saved / f"{name}.toml")
    assert steps_apart(load_codes("out.png"), load_codes(saved / f"{name}.png")) <= 1
    assert steps_apart(load_codes("out.png"), load_codes(saved / f"{other}.png")) > 1


@pytest.mark.usefixtures("denoiser")
@pytest.mark.parametrize(
    "settings",
    [SUN_OFF, f"{SUN_OFF} --set meter=mix", "--look fade.toml", f"{SUN_OFF} --preset linear"],
)
def test_statistics_of_a_release_bring_its_mixer(settings):
    save_render("a.1.exr")
    Path("fade.toml").write_text(
        "cues.day = {}\ncues.night = {meter='mix', lights.sun.on=false}\nfades = {0 = 'day', 1 = 'night'}",
        "utf-8",
    )
    compose = f"compose a.#.exr {settings} --set tone_version=1"
    cli(f"{compose} -o then.#.png --set mixer=denoise --save-stats s.json")
    statistics = json.loads(Path("s.json").read_text("utf-8"))
    del statistics["measured_with"]["tone_version"]
    Path("s.json").write_text(json.dumps(statistics), "utf-8")
    cli(f"{compose} -o now.#.png --stats s.json")
    cli(f"{compose} -o new.#.png")
    then, now, new = (load_codes(f"{name}.1.png") for name in ("then", "now", "new"))
    assert np.array_equal(now, then) and not np.array_equal(new, then)


@pytest.mark.usefixtures("denoiser")
def test_statistics_of_today_keep_todays_mixer_and_refuse_another_that_they_depend_on():
    for settings in (SUN_OFF, f"{SUN_OFF} --set meter=mix"):
        cli(f"compose {settings} -o then.#.png --save-stats s.json", GROUPS)
        cli(f"compose {settings} -o now.#.png --stats s.json", GROUPS)
        assert np.array_equal(load_codes("now.1.png"), load_codes("then.1.png"))
    assert "mixer = balanced" in refusal(
        f"compose {settings} -o a.#.png --stats s.json --set mixer=denoise", GROUPS
    )
