"""The shaders, with no window, against the CPU: within one 8-bit step."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import layerkit
from layerkit import LayerTree, LeafLook, Look, Metadata, Pair
from layerkit.colour import ACESCG
from layerkit.gaze import gazed_look
from layerkit.tone.parameters import VERSIONS
from layerkit.tree import Window
from layerkit.viewer.gl.painter import Painter, Surface
from layerkit.viewer.loading.preview import PreviewBuilder
from layerkit.viewer.opening import headless_context
from layerkit.viewer.state.camera import Placement
from layerkit.viewer.state.plan import plan
from layerkit.viewer.state.session import Session
from tests import charts, references
from tests.helpers import CASES, load_codes, room_tree, srgb, steps_apart
from tests.viewer import scenes

pytestmark = [
    pytest.mark.usefixtures("gl"),
    pytest.mark.filterwarnings("ignore:the image has no absolute scale"),
]

DEEP = scenes.deep(2)
AWKWARD = {name: LayerTree.flat(image) for name, image in charts.degenerate_images().items()} | {
    "63 leaves": scenes.deep(5),
    "180 stops": scenes.deep(1, stops=90),
}


def staged(tree, look=None):
    session = Session(look)
    session.take(PreviewBuilder(tree).build(session.request()))
    return session


def picture_of(session):
    return plan(session, session.preview).picture


@pytest.mark.parametrize("version", VERSIONS)
def test_the_shaders_match_plain_numpy(version):
    look = Look(preset="auto", tone_version=version)
    expected = references.auto(DEEP, VERSIONS[version])
    assert steps_apart(layerkit.screenshot(DEEP, look), np.round(255 * srgb(expected))) <= 1


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_trees_in_every_preset_and_mode(name):
    tree = AWKWARD[name]
    with headless_context() as context:
        painter = Painter(context)
        for preset in ("auto", "paper", "linear"):
            drawn = painter.codes(picture_of(staged(tree, Look(preset=preset))))
            assert steps_apart(drawn, layerkit.picture(tree, Look(preset=preset))) <= 1, preset
    assert steps_apart(layerkit.screenshot(tree, mode="gaze"), layerkit.picture(tree, gazed_look(tree))) <= 1
    for published in (False, True):
        expected = layerkit.encode(layerkit.tonemap(tree.collapse(), "foveal", published=published))
        assert steps_apart(layerkit.screenshot(tree, mode="foveal", published=published), expected) <= 1


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


LEAVES = st.builds(
    LeafLook,
    adaptation=powers(-8, 8),
    min=powers(-12, 0),
    max=powers(0, 12),
    contrast=powers(0, 12),
    gamma=st.floats(0, 4),
    level=powers(-2, 1) | st.just(0.0),
    chroma=st.floats(0, 4),
    keep_black=st.booleans(),
    base=st.none() | st.booleans(),
    shared=st.none() | st.booleans(),
    clarity=st.none() | st.floats(-1, 4),
    highlights=st.floats(-3, 3),
    gain=powers(-1, 1),
    saturation=st.floats(0, 4),
    tint=st.tuples(*[st.floats(0, 2)] * 3),
    mute=st.booleans(),
)


def test_any_run_of_edits_on_one_painter():
    """The painter keeps sums from one picture to the next, and none may go stale."""
    session = staged(DEEP)
    edits = st.dictionaries(st.sampled_from([leaf.name for leaf in DEEP.leaves]), LEAVES, max_size=3)
    with headless_context() as context:
        painter = Painter(context)

        @settings(max_examples=150)
        @example({}, 0.11472415016387849, None, 1.0, 0.125)  # One pixel is just short of white-out.
        @given(edits, st.floats(-3, 3), st.none() | st.floats(0, 1), st.floats(0.1, 6), st.floats(0, 4))
        def check(leaves, exposure, finish, shoulder, paling):
            look = Look(leaves=leaves, exposure=exposure, finish=finish, shoulder=shoulder, paling=paling)
            session.history.change(look)
            assert steps_apart(painter.codes(picture_of(session)), layerkit.picture(DEEP, look)) <= 1

        check()


@pytest.mark.parametrize(
    "changes",
    [
        {"display.name": "p3"},
        {"display.name": "pq", "display.peak": 600},
        {"display.dither": True},
        {"regions.a.select": "object:mirror", "regions.a.exposure": -2, "regions.a.strength": 1, "night": 1},
        {
            "white_balance": 3000,
            "*.highlights": -1,
            "I_d.shadows": 1,
            "I_d.slope": 1.2,
            "lights.key.solo": True,
        },
        {"display.view": "ACES 2.0"},
        {"display.name": "Rec.1886"},
        {"glare": 0.2, "strength": 1, "lights.key.stops": 2, "lights.fill.temperature": 2500},
    ],
    ids=str,
)
def test_displays_and_relighting(changes):
    tree, look = scenes.studio().with_metadata(colour_space=ACESCG), Look().updated(changes)
    drawn, expected = layerkit.screenshot(tree, look), layerkit.picture(tree, look)
    assert steps_apart(drawn, expected) <= 1
    assert (drawn != expected).mean() < 0.05  # Or other dither would pass.


@pytest.mark.parametrize("largest", [None, 11])
@pytest.mark.parametrize(
    "metadata",
    [
        Metadata(),
        Metadata(origin=(5, -3), display_window=Window(0, 0, 30, 40)),
        Metadata(pixel_aspect=2.0),
        Metadata(pixel_aspect=0.7),
    ],
    ids=["plain", "windows", "wide pixels", "tall pixels"],
)
def test_alpha_windows_and_pictures_larger_than_a_texture(tmp_path, metadata, largest):
    alpha = np.random.default_rng(0).uniform(-0.3, 1.3, (24, 32)).clip(0, 1)
    pairs = {name: Pair(k * alpha[..., None], light) for name, (k, light) in scenes.deep(1).pairs.items()}
    tree = LayerTree(pairs, metadata, alpha)
    look = Look(
        exposure=-1
    )  # Brighter, this random alpha would be taken for a flame's, which has its own test.
    layerkit.write(tmp_path / "cpu.png", layerkit.compose(tree, look), metadata=metadata, alpha=alpha)
    with headless_context() as context:
        drawn = Painter(context, largest).codes(picture_of(staged(tree, look)))
    assert steps_apart(drawn, load_codes(tmp_path / "cpu.png")) <= 1


@pytest.mark.slow
def test_a_panorama_and_a_picture_that_is_filtered_at_half_its_size():
    for tree in (layerkit.read(CASES / "joins/latlong-turned.exr"), room_tree(721, 961)):
        assert steps_apart(layerkit.screenshot(tree), layerkit.picture(tree)) <= 1


def test_a_flame_over_nothing(tmp_path):
    tree = layerkit.read(CASES / "pictures/fire.exr")
    layerkit.write(tmp_path / "cpu.png", layerkit.compose(tree), alpha=tree.alpha)
    drawn, written = layerkit.screenshot(tree).astype(int), load_codes(tmp_path / "cpu.png")
    assert steps_apart(*(codes[..., :3] * codes[..., 3:] // 255 for codes in (drawn, written))) <= 1


def test_a_picture_wider_than_the_drivers_own_limit():
    with headless_context() as context:
        width = context.info["GL_MAX_TEXTURE_SIZE"] + 9
    tree = scenes.deep(0, shape=(2, width))
    assert steps_apart(layerkit.screenshot(tree), layerkit.picture(tree)) <= 1


def test_a_draft_takes_every_nth_pixel_and_gives_way_to_the_whole_picture():
    tree, look = scenes.deep(1, shape=(25, 31)), Look(finish=0)
    picture, expected = picture_of(staged(tree, look)), layerkit.picture(tree, look)
    with headless_context() as context:
        painter, target = Painter(context), context.framebuffer([context.texture((93, 75), 4)])
        painter.pace.pixels = 25 * 31 / 8
        for hurried, step in ((True, 3), (False, 1)):
            painter.draw(picture, Surface(target), Placement(0, 0, 3), Window(0, 0, 93, 75), hurried=hurried)
            drawn = np.frombuffer(target.read(), np.uint8).reshape(75, 93, 3)[::3, ::3]
            kept = np.ix_(np.arange(25) // step * step, np.arange(31) // step * step)
            assert steps_apart(drawn, expected[kept]) <= 1


@pytest.mark.parametrize("largest", [None, 50])
def test_a_draft_on_the_screen_lies_where_the_picture_does(largest):
    y, x = np.mgrid[:70, :91]
    tree = LayerTree({"d": Pair(1.0, (np.stack([x, y, x + y], -1) / 255 + 0.3) ** 2.2)})
    with headless_context() as context:
        painter, target = Painter(context, largest), context.framebuffer([context.texture((120, 100), 4)])
        painter.pace.pixels, surface, drawn = 70 * 91 / 7, Surface(target, screen_height=100), []
        for hurried in (True, False):
            picture, area = picture_of(staged(tree, Look(preset="linear"))), Window(20, 0, 100, 100)
            target.clear()
            painter.draw(picture, surface, Placement(7, 11, 1), area, hurried=hurried)
            drawn.append(np.frombuffer(target.read(), np.uint8))
    assert 0 < steps_apart(*drawn) <= 4  # The ramps rise by up to two steps a pixel.


@pytest.mark.parametrize("largest", [None, 21])
@pytest.mark.parametrize("shrink", [2, 4])
def test_zooming_out_averages_light(largest, shrink):
    light = np.random.default_rng(0).uniform(0, 1, (48, 64, 3))
    session = staged(LayerTree({"d": Pair(1.0, light)}), Look(preset="linear"))
    width, height = 64 // shrink, 48 // shrink
    with headless_context() as context:
        target = context.framebuffer([context.texture((width, height), 4)])
        area = Window(0, 0, width, height)
        Painter(context, largest).draw(
            picture_of(session), Surface(target), Placement(0, 0, 1 / shrink), area
        )
        drawn = np.frombuffer(target.read(), np.uint8).reshape(height, width, 3)
    means = light.reshape(height, shrink, width, shrink, 3).mean((1, 3))
    assert steps_apart(drawn, np.round(255 * srgb(means))) <= 1


@pytest.mark.parametrize(
    "name",
    [
        "cycles/blender3-night.exr",
        "cycles/blender5-two-view-layers-alpha-dwaa.exr",
        "public/radiance/cabin.hdr",
        "public/exr-format/TestImages/AllHalfValues.exr",
        "public/exr-format/TestImages/WideColorGamut.exr",
        "public/exr-format/DisplayWindow/t09.exr",
    ],
)
@pytest.mark.filterwarnings("ignore::layerkit.LayerkitWarning")
def test_real_files(corpus, tmp_path, name):
    tree = layerkit.read(corpus / name)
    eye = layerkit.tonemap(tree.collapse(), "foveal", metadata=tree.metadata, alpha=tree.alpha)
    for mode, image in (("layers", layerkit.compose(tree)), ("foveal", eye)):
        layerkit.write(tmp_path / "cpu.png", image, metadata=tree.metadata, alpha=tree.alpha)
        assert steps_apart(layerkit.screenshot(tree, mode=mode), load_codes(tmp_path / "cpu.png")) <= 1
