"""A large render is read only as far as its look needs, and gives the picture that all of it would."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit import LayerTree, Look
from layerkit.io import passes
from layerkit.io.aov import bands
from layerkit.io.formats import exr_parts
from layerkit.io.formats.exr_parts import prefetch
from layerkit.io.reading import Needs, read_with_report
from layerkit.shots.jobs import ComposeJob
from tests.helpers import (
    blender,
    cli,
    load_codes,
    mean_error,
    refusal,
    room,
    save_exr,
    save_parts,
    steps_apart,
)

GROUP = "ViewLayer.Combined_lamp"


def large_passes(lamp_x=0.3, noisy=True):
    """A clean beauty over noisy passes, just large enough to have a proxy."""
    small, rng = blender(room(140, 240, lamp_x)), np.random.default_rng(0)
    images = {name: image.repeat(5, 0).repeat(4, 1) for name, image in small.items()}
    images[GROUP] = images["ViewLayer.Emission"]
    for name in images:
        if noisy and "irect" in name:
            images[name] = images[name] * rng.gamma(4, 1 / 4, (700, 960, 1)).astype("f")
    return {name: image.astype("f2") for name, image in images.items()}


def save_large(path, lamp_x=0.3, last=GROUP):
    """Each pass has a part, and the part `last` ends the file."""
    images = large_passes(lamp_x)
    images[last] = images.pop(last)
    return save_parts(path, {name: {name: image} for name, image in images.items()})


@pytest.fixture(scope="module")
def render(tmp_path_factory):
    return save_large(tmp_path_factory.mktemp("large") / "render.exr")


def spoil_the_last_part(path):
    data = bytearray(Path(path).read_bytes())
    data[-40:] = b"\xff" * 40
    Path(path).write_bytes(data)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"*.highlights": -1},
        {"glare": 0.05},
        {"glare": 0.05, "I_s.gain": 2},
        {"*.saturation": 0.5},
        {"lights.lamp.stops": -2},
        {"preset": "paper"},
    ],
    ids=str,
)
def test_the_command_gives_the_picture_of_the_whole_tree(render, folder, changes):
    cli(f"compose {render} -o out.png", *(f"--set={key}={value}" for key, value in changes.items()))
    whole = layerkit.picture(layerkit.read(render), Look().updated(changes))
    assert steps_apart(load_codes("out.png"), whole) <= 1


@pytest.fixture
def as_if_8k(monkeypatch):
    """Make the render too large to hold, and return the heights of the bands that are assembled."""
    heights, assemble = [], bands.band_leaves
    monkeypatch.setattr(bands, "band_leaves", lambda *a: heights.append(a[0].shape[0]) or assemble(*a))
    monkeypatch.setattr(bands, "BAND_PIXELS", 300 * 960)
    for module in (passes, exr_parts):
        monkeypatch.setattr(module, "HELD_VALUES", 4 * 700 * 960)
    return heights


@pytest.mark.parametrize(
    ("noisy", "left_out", "changes"),
    [
        (True, "", {}),
        (True, "", {"glare": 0.05}),
        (True, "", {"lights.lamp.stops": -2}),
        (True, "Transmission", {}),
        (False, "", {}),
        (False, "Transmission", {}),
    ],
    ids=str,
)
def test_bands_join_into_the_picture_of_the_whole_tree(folder, as_if_8k, noisy, left_out, changes):
    images = large_passes(noisy=noisy)
    save_exr("one.exr", {name: image for name, image in images.items() if f".{left_out} " not in name})
    changes = changes | {"I_s.gain": 3, "I_d.saturation": 0.5}
    cli("compose one.exr -o out.png", *(f"--set={key}={value}" for key, value in changes.items()))
    assert len(as_if_8k) > 3 and max(as_if_8k) <= 300
    whole = layerkit.picture(layerkit.read("one.exr"), Look().updated(changes))
    assert steps_apart(load_codes("out.png"), whole) <= 1


def test_a_glint_that_the_proxy_misses_is_in_the_bands(folder, as_if_8k):
    images = large_passes(noisy=False)
    images["ViewLayer.Emission"] = glint = np.zeros_like(images.pop(GROUP))
    glint[501, 501] = 50
    images["ViewLayer.Combined"] = images["ViewLayer.Combined"] - large_passes()[GROUP] + glint
    save_exr("one.exr", images)
    cli("compose one.exr -o out.png --set I_s.gain=3")
    codes = load_codes("out.png").sum(2)
    assert as_if_8k and codes[501, 501] > codes[501, 505] + 100


def test_the_proxy_gives_nearly_the_picture_of_the_leaves(render):
    tree = layerkit.read(render)
    leaves = LayerTree(tree.pairs, tree.metadata, tree.alpha)
    assert tree.proxy and mean_error(leaves.collapse(), tree.collapse()) < 1e-4
    apart = np.abs(layerkit.picture(tree).astype(int) - layerkit.picture(leaves))
    assert apart.mean() < 0.3 and np.quantile(apart, 0.999) <= 4


def test_a_plain_look_never_builds_the_leaves_and_they_still_come_when_asked_for(render, folder):
    job = ComposeJob(Look(glare=0.02))
    job.render(pipeline := job.read(render))
    assert not pipeline.tree.is_loaded and not pipeline.tree.light_groups
    for late, early in zip(pipeline.tree.leaves, layerkit.read(render).leaves, strict=True):
        assert late.name == early.name and np.array_equal(late.illumination, early.illumination)


def test_a_part_that_the_look_does_not_use_is_not_decoded(render, folder):
    spoil_the_last_part(shutil.copy(render, "spoilt.exr"))
    cli(f"compose {render} -o whole.png")
    cli("compose spoilt.exr -o spoilt.png")
    assert np.array_equal(load_codes("spoilt.png"), load_codes("whole.png"))
    assert "spoilt.exr: is damaged" in refusal("compose spoilt.exr -o lit.png --set lights.lamp.stops=1")
    assert not Path("lit.png").exists()


def test_damage_in_a_part_that_is_used_is_one_error(folder):
    spoil_the_last_part(save_large("spoilt.exr", last="ViewLayer.Diffuse Color"))
    assert "spoilt.exr: is damaged" in refusal("compose spoilt.exr -o out.png")


def test_a_file_that_is_replaced_after_it_was_fetched_is_read_again(render, folder):
    prefetch(shutil.copy(render, "render.exr"))
    Path(save_large("new.exr", lamp_x=0.5)).replace("render.exr")
    got = read_with_report("render.exr", needs=Needs(False, False, False))[0].collapse()
    assert np.array_equal(got, layerkit.read("render.exr").collapse())
    assert mean_error(got, layerkit.read(render).collapse()) > 0.1


@pytest.mark.parametrize("options", ["", "--set glare=0.05", "--set I_s.gain=2"])
@pytest.mark.slow
def test_a_shot_gives_the_same_pixels_whether_its_frames_are_held_or_read_twice(folder, options):
    for number in range(3):
        save_large(f"shot.{number}.exr", lamp_x=0.3 + 0.02 * number)
    cli(f"compose shot.#.exr -o held.#.png --save-stats stats.json {options}")
    cli(f"compose shot.#.exr -o again.#.png --stats stats.json {options}")
    for number in range(3):
        assert np.array_equal(load_codes(f"held.{number}.png"), load_codes(f"again.{number}.png"))
