"""The step after the sum, against plain NumPy, colour science, and a picture of four times the size."""

import colorsys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

import layerkit
from layerkit import Display, LayerTree, Look, Pair, compose, measure
from layerkit.colour import REC709
from layerkit.display.encoding import target_of
from layerkit.tone.parameters import VERSIONS, tone_of
from layerkit.tone.roll_off import RollOff, finished
from tests import references
from tests.helpers import LUMA, room, room_tree, srgb

FINISHED = Look(preset="linear", finish=1)


@pytest.fixture(scope="module", params=VERSIONS)
def versioned_room(request):
    return Look(tone_version=request.param), references.analyse(room_tree(), tone_of(request.param))


@settings(max_examples=20)
@given(st.floats(0.01, 1), st.floats(0.1, 6), st.floats(0, 4), st.floats(-2, 2))
def test_the_kernels_match_plain_numpy(versioned_room, amount, shoulder, paling, exposure):
    look, analysed_room = versioned_room
    tree, look = (
        analysed_room.tree,
        replace(look, finish=amount, shoulder=shoulder, paling=paling, exposure=exposure),
    )
    summed = compose(tree, replace(look, finish=0)).astype(float)
    wanted = references.finish(summed, analysed_room, amount, shoulder, paling)
    np.testing.assert_allclose(compose(tree, look), wanted, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("colour", [(1, 0.3, 0.02), (0.05, 0.2, 1), (0.1, 1, 0.3)])
def test_without_base_layers_a_colour_rises_and_pales_to_white_without_turning(colour):
    ramp = np.geomspace(0.01, 10, 300)[None, :, None] * colour
    shown = compose(LayerTree.flat(ramp), FINISHED)[0]
    np.testing.assert_allclose(shown[:150], ramp[0, :150], rtol=1e-4)
    assert (np.diff(shown @ LUMA) > -1e-6).all() and shown[-1] == pytest.approx(1, abs=1e-3)
    hues = [360 * colorsys.rgb_to_hsv(*codes)[0] for codes in srgb(shown[100:260])]
    assert np.ptp(hues) < 3


def rolled_off(colours, version=None):
    """Return what the roll-off makes of a list of colours, on an ordinary display."""
    tuned, pixels = tone_of(version).roll_off, np.array(colours, np.float32)[None]
    roll_off = RollOff.of(1, 1, 1, 0, REC709, target_of(Display()), tuned)
    return finished(pixels, roll_off, None, None, np.zeros((*pixels.shape[:2], 4), np.uint16), 0)[0]


@pytest.mark.parametrize("version", VERSIONS)
def test_colours_of_every_hue_and_level_match_plain_numpy(version):
    rng = np.random.default_rng(0)
    colours = (rng.uniform(-0.1, 1, (3000, 3)) * np.exp2(rng.uniform(-12, 5, (3000, 1)))).astype(np.float32)
    wanted = references.roll_off.roll_off(colours.astype(float), tone_of(version))
    np.testing.assert_allclose(rolled_off(colours, version), wanted, rtol=1e-3, atol=1e-7)


def test_the_veil_halves_the_darkest_greys_and_leaves_pure_colours():
    black, dark, red = rolled_off([(0, 0, 0), (1e-5, 1e-5, 1e-5), (0.1, 0, 0)])
    assert not black.any() and dark == pytest.approx(5e-6, rel=1e-3) and red == pytest.approx([0.1, 0, 0])


@pytest.mark.parametrize(
    ("colour", "least", "most"), [((1, 0.3, 0.02), 3, 15), ((0.05, 0.2, 1), -15, -3), ((0.1, 1, 0.3), -3, 3)]
)
def test_bright_orange_turns_toward_yellow_and_blue_toward_cyan(colour, least, most):
    shown = rolled_off(np.geomspace(0.1, 10, 201)[:, None] * colour)
    dim, bright = (360 * colorsys.rgb_to_hsv(*srgb(shown[place]))[0] for place in (20, 120))
    assert least < bright - dim < most
    assert (np.diff(shown @ LUMA) > -1e-6).all() and shown[-1] == pytest.approx(1, abs=1e-3)


def test_only_auto_on_a_display_is_finished_by_default():
    tree = room_tree()
    assert compose(tree).max() <= 1.0001
    assert compose(tree, Look(display=Display(name="scene-linear"))).max() > 10
    for preset in ("paper", "linear"):
        assert np.array_equal(
            compose(tree, Look(preset=preset)), compose(tree, Look(preset=preset, finish=0))
        )


def test_a_lamps_edge_is_that_of_a_picture_of_four_times_the_size():
    def reduced(image):
        return image.reshape(60, 4, 96, 4, 3).mean((1, 3))

    large = LayerTree.flat(room(240, 384, sun=5)["beauty"])
    small, boxes = LayerTree.flat(reduced(large.collapse())), measure(large)
    cover = reduced(room(240, 384)["K_e"])[..., 0]
    edge, truth = (cover > 0) & (cover < 1), srgb(reduced(compose(large, boxes=boxes)))
    error, plain = (
        255 * np.abs(srgb(compose(small, look, boxes=boxes)) - truth)[edge].mean()
        for look in (Look(), Look(finish=0))
    )
    assert edge.sum() > 20 and error < 10 and error < plain / 3


def test_noise_in_the_passes_does_not_reach_a_clean_beauty():
    passes, rng = room(120, 192, sun=30), np.random.default_rng(0)
    pairs = {name: Pair(passes[f"K_{name}"], passes[f"I_{name}"]) for name in ("d", "s", "t", "e", "sky")}

    def shown(part):
        """With that part of the diffuse light in the reflection's pass."""
        lights = {"d": passes["d"] * (1 - part), "s": passes["s"] + passes["d"] * part}
        moved = {
            n: Pair(passes[f"K_{n}"], own / np.maximum(passes[f"K_{n}"], 1e-9)) for n, own in lights.items()
        }
        return layerkit.picture(LayerTree(pairs | moved)).astype(int)

    change = shown(rng.uniform(0, 0.1, (120, 192, 1))) - shown(0.05)
    assert np.percentile(np.abs(np.diff(change, axis=1)), 99) <= 2


def test_a_soft_outline_over_nothing_has_the_colour_of_its_surface():
    alpha = np.clip(np.linspace(-1, 3, 64), 0, 1) * np.ones((32, 1))
    tree = LayerTree({"d": Pair(alpha[..., None] * [0.6, 0.4, 0.2], 5 + 0 * alpha)}, alpha=alpha)
    straight = compose(tree)[alpha > 0] / alpha[alpha > 0, None]
    np.testing.assert_allclose(straight, np.broadcast_to(straight[-1], straight.shape), rtol=0.02)
