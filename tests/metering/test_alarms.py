"""The auto look on other people's renders, under the scorers that come with the sample files.

These are alarms, and no scores to raise. docs/auto.md lists the ones that ring, and why they are let ring.
"""

import importlib
import sys
from functools import cache

import numpy as np
import pytest

import layerkit
from benchmarks.pictures import rivals
from tests.helpers import CASES

pytestmark = pytest.mark.filterwarnings("ignore::layerkit.LayerkitWarning")

SCENES = ["bathroom", "breakfast-room", "car-sunset", "garden-night", "living-room", "modern-hall"]
ROOMS = {"blender5-day-multipart": 0.26, "blender3-night": 0.11, "blender5-denoised-light-groups": 0.018}
RINGS = {  # Each is true where the alarm rings. A figure is NaN where a scene has nothing to judge.
    "order": lambda ours, agx: ours > 0.02,
    "specks": lambda ours, agx: ours > 0.006,
    "peak": lambda ours, agx: ours < agx - 4,
    "light": lambda ours, agx: ours < 0.68,
    "gloss": lambda ours, agx: agx > 0.4 and ours < 0.75 * min(agx, 1),
    "bright": lambda ours, agx: ours < 1.25 * agx,
    "washed": lambda ours, agx: ours > max(agx, 0.02),
}
RINGING = {
    "bathroom": {"gloss", "washed"},
    "garden-night": {"gloss"},
    "living-room": {"peak"},
    "modern-hall": {"bright"},
}


@pytest.fixture(scope="module")
def tool(corpus):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "dont_write_bytecode", True)
        patch.syspath_prepend(corpus.parent / "tools")
        yield cache(importlib.import_module)


@pytest.mark.parametrize("scene", SCENES)
def test_alarms_beside_agx(corpus, tool, scene):
    if not rivals.blender_config():
        pytest.skip("LAYERKIT_BLENDER does not name a Python with the bpy package, which has AgX")
    path = corpus.parent / f"scenes/{scene}.exr"
    passes = tool("score").read_passes(path)
    pictures = layerkit.picture(layerkit.read(path)), rivals.agx(passes["beauty"])
    ours, agx = (tool("faults").faults(passes, codes.astype(float)) for codes in pictures)
    ringing = {name for name, rings in RINGS.items() if rings(ours[name], agx[name])}
    assert ringing == RINGING.get(scene, set()), (ours, agx)


@pytest.mark.parametrize("name", ROOMS)
def test_texture_rims_and_noise_in_the_test_room(corpus, tool, name):
    score, path = tool("score"), corpus / f"cycles/{name}.exr"
    got = score.score(score.read_passes(path), layerkit.picture(layerkit.read(path)).astype(float))
    assert 0.8 <= got["tex_dim"] <= 1.3 and 0.8 <= got["tex_mid"] <= 1.3, got
    assert (0.4 if name == "blender3-night" else 0.6) <= got["tex_bright"] <= 1.3, got  # The aim is 0.6.
    assert got["lamp"] >= 1.2 and got["veil"] <= 0.3 and got["rim"] <= 0.02 and got["noise"] <= ROOMS[name], (
        got
    )


@pytest.mark.parametrize("scene", SCENES)
def test_the_beauty_alone_keeps_lights_order_and_clean_edges_too(corpus, tool, scene):
    passes = tool("score").read_passes(corpus.parent / f"scenes/{scene}.exr")
    alone = layerkit.picture(layerkit.estimate_layers(passes["beauty"]))
    got = tool("faults").faults(passes, alone.astype(float))
    assert not any(RINGS[name](got[name], None) for name in ("order", "specks", "light")), got


def test_a_lamp_in_a_denoisers_albedo_does_not_darken_the_picture():
    tree = layerkit.read(CASES / "pictures/guides.exr")
    alone = layerkit.picture(layerkit.estimate_layers(tree.collapse()))
    assert np.median(layerkit.picture(tree)) == pytest.approx(np.median(alone), abs=12)


def test_a_lamp_with_no_albedo_is_the_brightest_thing():
    codes = layerkit.picture(layerkit.read(CASES / "pictures/black-lamp"))
    assert codes[14, 64].min() > 210 and codes[14, 64].sum() >= np.percentile(codes.sum(2), 99)
