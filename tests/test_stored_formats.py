"""A file of each format version opens whole. The files in tests/fixtures never change."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import layerkit
import raytracer
from layerkit import ColourSpace, Display, LeafLook, LightLook, LimitBox, Look, Window
from layerkit.tone.parameters import tone_of
from tests.helpers import cli, load_codes, load_exr, mean_error, rgb, room, save_exr, steps_apart

FIXTURES = Path(__file__).parent / "fixtures"
PIXELS = FIXTURES / "pixels-v1"  # Inputs, and the pictures that version 1 made of them.
# Of looks. Each folder also has the statistics that were saved at that time. "4" has tone version 1.
VERSIONS = [1, 2, 3, 4, "4-tone-2"]
FROZEN = [("render.1", "render"), ("photograph", "photograph"), ("albedo", "albedo")]
pytestmark = pytest.mark.usefixtures("folder")


def keeps_pixels(path, saved, version):
    """Tone version 1 was saved with halos and rings. Mending those may move one code on average."""
    difference = np.abs(load_codes(path).astype(int) - load_codes(saved))
    return difference.mean() <= 1 and difference.max() <= 15 if version in (3, 4) else difference.max() <= 1


def test_layers_version_1():
    tree, ramp = layerkit.read(FIXTURES / "layers-v1.exr"), np.arange(24).reshape(2, 4, 3)
    wanted = [("I_d", ramp / 32, ramp + 1), ("I_s.I_d", 1 / 8, 2 * ramp), ("I_s.I_e", 1 / 32, 1000)]
    np.testing.assert_equal([tuple(leaf) for leaf in tree.leaves], wanted)
    np.testing.assert_equal(tree.light_groups, {"fill": ramp / 64, "key": {"I_d": ramp}})
    np.testing.assert_equal(tree.alpha, ramp[..., 0] / 32)
    about = tree.metadata
    assert (about.colour_space, about.white_luminance) == (ColourSpace.named("acescg"), 179)
    assert (about.origin, about.display_window, about.pixel_aspect) == ((1, 2), Window(0, 0, 8, 6), 2)
    assert about.estimated and about.attributes["owner"] == "layerkit"


def test_look_version_1():
    box = {"adaptation": 2, "min": 0.1, "max": 50000, "contrast": 100, "gamma": 0.75, "level": 0.9}
    leaf = LeafLook(
        **box, chroma=0.5, keep_black=True, gain=2, saturation=0.5, tint=(1, 0.75, 0.5), mute=True
    )
    config = {"view": "Un-tone-mapped", "ocio_config": "ocio://studio-config-latest"}
    look = layerkit.load_look(FIXTURES / "look-v1.toml")
    assert tone_of(look.tone_version) is tone_of(1)
    assert look.updated({"tone_version": None}) == Look(
        preset="paper",
        strength=0.25,
        exposure=-0.5,
        glare=0.1,
        detail=(1.5, 1, 0.5),
        mixer="smooth",
        display=Display(name="pq", **config, peak=600, contrast=2000, dither=True),
        leaves={"*": LeafLook(saturation=1.25), "I_s.I_d": leaf},
        lights={"key.1": LightLook(stops=1.5, colour=(1, 0.5, 0.25), temperature=3200, on=False)},
    )


def test_look_version_4():
    saved = FIXTURES / "look-v4.toml"
    look = layerkit.load_look(saved)

    def check(read, stored):
        for key, value in stored.items():
            found = read[key] if isinstance(read, dict) else getattr(read, key)
            if isinstance(value, dict):
                check(found, value)
            else:
                assert np.array_equal(found, value), key

    stored = tomllib.loads(saved.read_text("utf-8"))
    assert stored.pop("version") == 4
    check(look, stored)


def test_mapping_version_1():
    passes = room()
    names = {
        "final": "beauty",
        "final_sun": "d",
        "paint": "K_d",
        "key": "I_d",
        "lacquer": "K_s",
        "gloss": "s",
    }
    path = save_exr("a.exr", {name: passes[key] for name, key in names.items()})
    tree = layerkit.read(path, mapping=FIXTURES / "mapping-v1.toml")
    assert (list(tree.pairs), list(tree.light_groups)) == (["d", "s", "residual"], ["sun"])
    assert mean_error(tree.pairs["s"].illumination, passes["I_s"]) < 0.01


def test_statistics_version_1():
    saved = FIXTURES / "statistics-v1.json"
    *stops, gamma, _ = json.loads(saved.read_text())["frames"]["2"][0]["I_d"]
    adaptation, low, high, contrast, level = np.exp2(stops)
    save_exr("a.2.exr", {"K_d": np.ones((1, 2), "f"), "I_d": np.array([[adaptation, high]], "f")})
    assert layerkit.compose_sequence("a.#.exr", "out.#.exr", stats=saved, smooth=0).written == [2]
    wanted = level * LimitBox(adaptation, low, high, contrast, gamma).solve()([adaptation, high])
    assert rgb(load_exr("out.2.exr")[1])[0, :, 1] == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize(("source", "name"), FROZEN)
@pytest.mark.parametrize("version", VERSIONS)
def test_a_frozen_look_keeps_its_pixels(source, name, version):
    saved = FIXTURES / f"pixels-v{version}"
    cli("compose -o out.png", PIXELS / f"{source}.exr", "--look", saved / f"{name}.toml")
    assert keeps_pixels("out.png", saved / f"{name}.png", version)


def test_regions_and_plain_controls_of_version_2_keep_their_pixels():
    saved = FIXTURES / "pixels-v2"
    cli("compose -o out.png --white-luminance 100", PIXELS / "render.1.exr", "--look", saved / "graded.toml")
    assert steps_apart(load_codes("out.png"), load_codes(saved / "graded.png")) <= 1


@pytest.mark.parametrize("version", VERSIONS)
def test_statistics_keep_their_pixels(version):
    saved = FIXTURES / f"pixels-v{version}"
    cli("compose -o out.#.png", PIXELS / "render.#.exr", "--stats", saved / "statistics.json")
    for frame in (1, 2):
        assert keeps_pixels(f"out.{frame}.png", saved / f"shot.{frame}.png", version)


@pytest.mark.parametrize("name", ["mixed", "denoised", "mixed-shot"])
def test_a_mix_of_noisy_light_groups_from_version_2_keeps_its_pixels(name):
    saved = FIXTURES / "pixels-v2"
    if name == "denoised":
        pytest.importorskip("pyoidn", reason="Open Image Denoise has no package for this machine")
    if name == "mixed-shot":
        cli(
            "compose -o out.#.png --set lights.sun.on=false",
            saved / "groups.#.exr",
            "--stats",
            saved / "mixed.json",
        )
    else:
        layerkit.save_look("again.toml", layerkit.load_look(saved / f"{name}.toml"))
        cli("compose -o out.1.png --look again.toml", saved / "groups.1.exr")
    assert steps_apart(load_codes("out.1.png"), load_codes(saved / f"{name}.png")) <= 1


def test_a_frozen_look_with_cues_of_version_3_keeps_its_pixels():
    pytest.importorskip("pyoidn", reason="Open Image Denoise has no package for this machine")
    saved = FIXTURES / "pixels-v3"
    cli("compose -o out.#.png --frames 2", FIXTURES / "pixels-v2/groups.1.exr", "--look", saved / "cues.toml")
    assert keeps_pixels("out.2.png", saved / "cues.png", 3)


@pytest.mark.parametrize(
    ("command", "option", "saved", "name"),
    [
        ("compose", "--look", "night.toml", "night"),
        ("compose --set night=1", "--stats", "night.json", "night-shot"),
        ("tonemap --operator tumblin-rushmeier", "--stats", "operator.json", "operator"),
    ],
)
def test_what_version_2_saved_of_a_blender_render_keeps_the_scale_that_it_assumed(
    command, option, saved, name
):
    folder = FIXTURES / "pixels-v2"
    cli(f"{command} -o out.#.png", folder / "blender.#.exr", option, folder / saved)
    assert steps_apart(load_codes("out.1.png"), load_codes(folder / f"{name}.png")) <= 1


def test_a_saved_camera_opens():
    camera = raytracer.load_scene("cornell", camera=FIXTURES / "camera-v1.toml").description.camera
    assert (camera.position, camera.look_at, camera.fov) == ((0.5, 1.25, 4), (0, 1, 0), 35)


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ('version = 3\npreset = "auto"', True),
        ('version = 3\npreset = "auto"\ntone_version = 1', False),
        ('version = 3\npreset = "paper"', False),
        ('version = 4\npreset = "auto"', False),
        ((FIXTURES / "pixels-v3/render.toml").read_text("utf-8"), False),
    ],
    ids=["ordinary", "names its version", "paper", "new", "frozen"],
)
def test_an_older_look_says_if_its_picture_has_changed(text, warns):
    Path("old.toml").write_text(text, "utf-8")
    said = cli("compose -o out.png --look old.toml", PIXELS / "render.1.exr").err
    assert said.count("tone_version = 1") == warns
