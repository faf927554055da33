import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import layerkit
from layerkit import LayerkitError, LayerTree, LeafLook, Look, Pair, compose, measure
from layerkit.legacy.shared_base import shared_base
from layerkit.support import cores, kernels
from layerkit.tone.plate import Plate
from tests import references
from tests.helpers import LUMA, mean_error, room_tree, srgb

NAMES = ("I_d", "I_s.I_d", "I_s.I_t")


@pytest.fixture(scope="module")
def scene():
    rng = np.random.default_rng(2)
    k = rng.random((4, 23, 31, 3))
    light = np.exp(rng.normal(0, 3, (3, 23, 31, 1))) * rng.uniform(0.2, 1, (3, 23, 31, 3))
    below = {"d": Pair(k[2], light[1]), "t": Pair(k[3], light[2])}
    return LayerTree({"d": Pair(k[0], light[0]), "s": Pair(k[1], below)})


leaf_looks = st.builds(
    LeafLook,
    adaptation=st.floats(0.3, 3),
    min=st.floats(1e-3, 0.1),
    max=st.floats(10, 1e4),
    contrast=st.floats(2, 500),
    gamma=st.floats(0.05, 2),
    level=st.floats(0.1, 3),
    chroma=st.floats(0, 2),
    keep_black=st.booleans(),
    shared=st.booleans(),
    clarity=st.floats(-1, 2),
    gain=st.floats(0.1, 4),
    saturation=st.floats(0, 2),
    tint=st.tuples(*[st.floats(0.1, 2)] * 3),
    mute=st.booleans(),
)


@settings(max_examples=60)
@given(st.fixed_dictionaries(dict.fromkeys(NAMES, leaf_looks)), st.floats(-3, 3))
def test_the_kernel_matches_plain_numpy(scene, leaves, exposure):
    look, planes = Look(leaves=leaves, exposure=exposure, finish=0), shared_base(Plate(scene))
    wanted = references.compose(scene, leaves, np.array(scene.metadata.luminance_weights), exposure, planes)
    np.testing.assert_allclose(compose(scene, look), wanted, rtol=1e-4, atol=1e-9)


def test_below_the_box_keep_black_is_linear():
    box = LeafLook(
        adaptation=2, min=1, max=1000, contrast=10, gamma=0.7, level=1, keep_black=True, shared=False
    )
    shown = compose(LayerTree.flat([[0.001, 0.5, 1]]), Look(leaves={"I_image": box}))
    assert shown[0, :, 1] == pytest.approx([1e-4, 0.05, 0.1], rel=1e-4)


def test_paper_is_section_4_as_published(scene):
    wanted = 0
    for _, k, light in scene.leaves:
        luminance = (light @ [5 / 16, 9 / 16, 2 / 16])[..., None]  # Eq. 6
        adaptation = np.exp(np.log(luminance).mean())  # Eq. 7
        shown = references.sig(luminance, adaptation, luminance.min(), luminance.max(), 10, 1)
        wanted += k * shown * light / luminance
    np.testing.assert_allclose(compose(scene, Look(preset="paper")), wanted, rtol=1e-4)


def test_paper_measures_only_lit_pixels():
    light = np.array([[0, 0, 0.5, 2, 64]])
    box = measure(LayerTree.flat(light), Look(preset="paper"))["I_image"].box
    assert box == pytest.approx((4, 0.5, 64, 10, 1))


def test_linear_is_the_collapsed_tree(scene):
    np.testing.assert_allclose(compose(scene, Look(preset="linear")), scene.collapse(), rtol=1e-5)


def test_linear_keeps_negative_values():
    image = np.array([[[-1, 2, 3], [0.5, -4, 0]]], np.float32)
    np.testing.assert_allclose(compose(LayerTree.flat(image), Look(preset="linear")), image, rtol=1e-6)


@pytest.mark.parametrize("preset", ["auto", "paper"])
def test_reflectance_is_never_compressed_on_a_leafs_own_light(preset):
    k = np.where(np.indices((40, 64)).sum(0) % 2, 0.6, 0.2)
    light = np.repeat(np.geomspace(1e-2, 1e4, 32), 2) * np.ones((40, 1))
    shown = compose(LayerTree({"d": Pair(k, light)}), Look(preset=preset).updated({"*.shared": False})) @ LUMA
    np.testing.assert_allclose(shown[0, 1::2] / shown[0, ::2], 3, rtol=1e-5)
    assert shown[0, -1] / shown[0, 1] < 1e6 / 5


def test_the_compressed_leaves_sum_to_the_picture():
    scene, look = room_tree(), Look(exposure=0.5)
    leaves = layerkit.compose_leaves(scene, look)
    np.testing.assert_allclose(sum(leaves.values()), compose(scene, look), rtol=1e-5)


def test_picture_is_the_encoded_composite():
    scene = room_tree()
    assert np.abs(layerkit.picture(scene) - 255 * srgb(compose(scene))).max() <= 0.501


@pytest.mark.parametrize(("preset", "tolerance"), [("paper", 1e-6), ("auto", 0.03)])
def test_a_change_to_one_leaf_leaves_the_others_alone(preset, tolerance):
    """In `auto` the sum is fitted to the beauty, which moves them all a little along edges."""
    scene, look = room_tree(120, 192), Look(preset=preset, finish=0)
    before = layerkit.compose_leaves(scene, look)
    after = layerkit.compose_leaves(scene, look.updated({"I_s.gain": 3, "I_e.mute": True}))
    assert mean_error(after["I_s"], 3 * before["I_s"]) < tolerance
    assert not after["I_e"].any() and mean_error(after["I_d"], before["I_d"]) < tolerance


def test_the_thread_count_changes_no_pixel(monkeypatch):
    pictures = []
    for threads in (1, 3):
        monkeypatch.setattr(cores, "_limit", threads)
        pictures.append(compose(room_tree()))
    np.testing.assert_array_equal(*pictures)


def test_mistakes_are_named(scene):
    with pytest.raises(LayerkitError, match=r"I_d: min .* is more than max"):
        compose(scene, Look().updated({"I_d.min": 5, "I_d.max": 1}))
    with pytest.raises(LayerkitError, match="strength: expected at most 1"):
        compose(scene, Look(strength=2))
    with pytest.raises(LayerkitError, match="read makes one"):
        compose(np.ones((2, 2, 3)))


@kernels.kernel
def _logs_and_powers(values, logs, powers):
    for i in range(values.size):
        logs[i], powers[i] = kernels.log2(values[i]), kernels.exp2(values[i])


def test_the_fast_logarithm_and_power_match_numpy():
    logs, powers = np.empty((2, 500), np.float32)
    x = np.geomspace(1e-37, 1e37, 500).astype(np.float32)
    _logs_and_powers(x, logs, powers)
    np.testing.assert_allclose(logs, np.log2(x, dtype=float), rtol=2e-7, atol=4e-7)
    stops = np.linspace(-120, 120, 500).astype(np.float32)
    _logs_and_powers(stops, logs, powers)
    np.testing.assert_allclose(powers, np.exp2(stops, dtype=float), rtol=4e-7)
