"""The auto look on other people's renders, under the scorers that come with the sample files.

These are alarms, and no scores to raise. One that is let ring is an expected failure, with its reason.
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
SCENES += ["black-product", "neon-street", "portrait", "snow"]
ROOMS = {"blender5-day-multipart": 0.26, "blender3-night": 0.11, "blender5-denoised-light-groups": 0.018}
LIMITS = {"tex_dim": (0.8, 1.3), "tex_mid": (0.8, 1.3), "tex_bright": (0.6, 1.3), "lamp": (1.2, np.inf)}
LIMITS |= {"veil": (-np.inf, 0.3), "rim": (-np.inf, 0.02), "noise": None}  # Each room has its own for noise.
RINGS = {  # Each is true where the alarm rings. A figure is NaN where a scene has nothing to judge.
    "order": lambda ours, agx: ours > 0.02,
    "specks": lambda ours, agx: ours > 0.006,
    "peak": lambda ours, agx: ours < agx - 4,
    "light": lambda ours, agx: ours < min(0.68, agx),
    "gloss": lambda ours, agx: agx > 0.4 and ours < 0.75 * min(agx, 1),
    "bright": lambda ours, agx: ours < min(1.25 * agx, 1),
    "burnt": lambda ours, agx: ours > max(agx, 0.02),
}
_VIEW = "A view is exposed down to keep its colour, and a lit surface beside it is not."
_SUN = "Sunlit white is shown within a fifth of the display's white."
RINGING = {  # docs/auto.md lists these among the known faults.
    ("living-room", "order"): _VIEW,
    ("living-room", "specks"): _VIEW,
    ("living-room", "peak"): _VIEW,
    ("car-sunset", "order"): _VIEW,
    ("breakfast-room", "order"): _VIEW,
    ("snow", "specks"): _VIEW,
    ("blender5-day-multipart", "lamp"): _SUN,
    ("blender5-denoised-light-groups", "lamp"): _SUN,
    ("blender3-night", "tex_bright"): "The wall beside the lamp lies in the shoulder.",
    ("blender5-denoised-light-groups", "tex_dim"): "Texture in deep shade gets a third more contrast.",
    ("portrait", "bright"): "A reflection near white has little detail.",
    ("garden-night", "gloss"): "A sheen on a surface that is itself near white cannot show.",
    ("breakfast-room", "light"): "Shade stays open beside the sun, so the light has less contrast.",
}


def known(reason):
    return [pytest.mark.xfail(reason=reason, strict=True)] if reason else []


@pytest.fixture(scope="module")
def tool(corpus):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "dont_write_bytecode", True)
        patch.syspath_prepend(corpus.parent / "tools")
        yield cache(importlib.import_module)


@pytest.fixture(scope="module")
def scores(corpus, tool):
    @cache
    def scores(name):
        score, path = tool("score"), corpus / f"cycles/{name}.exr"
        return score.score(score.read_passes(path), layerkit.picture(layerkit.read(path)).astype(float))

    return scores


@pytest.fixture(scope="module")
def figures(corpus, tool):
    """Of a scene's picture, and of an equally bright one through AgX. A darker one would keep more."""
    if not rivals.blender_config():
        pytest.skip("LAYERKIT_BLENDER does not name a Python with the bpy package, which has AgX")

    @cache
    def figures(scene):
        path = corpus.parent / f"scenes/{scene}.exr"
        passes = tool("score").read_passes(path)
        ours, no_lamp = layerkit.picture(layerkit.read(path)), ~passes["emission"].any(2)
        return [
            tool("faults").faults(passes, codes.astype(float))
            | {"burnt": (codes.min(2) > 250)[no_lamp].mean()}
            for codes in (ours, rivals.equally_bright(passes["beauty"], ours))
        ]

    return figures


@pytest.mark.parametrize(
    ("scene", "alarm"),
    [pytest.param(s, alarm, marks=known(RINGING.get((s, alarm)))) for s in SCENES for alarm in RINGS],
)
def test_alarms_beside_agx(figures, scene, alarm):
    ours, agx = (own[alarm] for own in figures(scene))
    assert not RINGS[alarm](ours, agx), (ours, agx)


@pytest.mark.parametrize(
    ("name", "figure"),
    [pytest.param(n, figure, marks=known(RINGING.get((n, figure)))) for n in ROOMS for figure in LIMITS],
)
def test_texture_rims_and_noise_in_the_test_room(scores, name, figure):
    low, high = LIMITS[figure] or (0, ROOMS[name])
    assert low <= scores(name)[figure] <= high


@pytest.mark.parametrize("scene", [scene for scene in SCENES if scene != "black-product"])
def test_the_beauty_alone_keeps_lights_order_and_clean_edges_too(corpus, tool, scene):
    passes = tool("score").read_passes(corpus.parent / f"scenes/{scene}.exr")
    alone = layerkit.picture(layerkit.estimate_layers(passes["beauty"]))
    got = tool("faults").faults(passes, alone.astype(float))
    assert not any(RINGS[name](got[name], np.inf) for name in ("order", "specks", "light")), got


def test_a_lamp_in_a_denoisers_albedo_does_not_darken_the_picture():
    tree = layerkit.read(CASES / "pictures/guides.exr")
    alone = layerkit.picture(layerkit.estimate_layers(tree.collapse()))
    assert np.median(layerkit.picture(tree)) > np.median(alone) - 12


def test_a_lamp_with_no_albedo_is_the_brightest_thing():
    codes = layerkit.picture(layerkit.read(CASES / "pictures/black-lamp"))
    assert codes[14, 64].min() > 210 and codes[14, 64].sum() >= np.percentile(codes.sum(2), 98)
