"""Pictures that must join: a panorama's borders, two eyes, and tiles."""

import numpy as np
import OpenEXR
import pytest

import layerkit
from layerkit import LayerTree, Look, Metadata, Pair, picture
from layerkit.relighting.glare import add_glare
from tests.helpers import CASES, blender, cli, load_codes, load_exr, room, room_tree, save_exr, steps_apart

JOINS = CASES / "joins"
pytestmark = pytest.mark.usefixtures("folder")


def turned(tree, columns, metadata):
    pairs = {name: Pair(*(np.roll(image, columns, 1) for image in pair)) for name, pair in tree.pairs.items()}
    return LayerTree(pairs, metadata)


def test_a_panorama_that_is_turned_by_half_gives_the_same_picture():
    first, second = (picture(layerkit.read(JOINS / f"{name}.exr")) for name in ("latlong", "latlong-turned"))
    assert steps_apart(np.roll(first, 128, 1), second) <= 4


@pytest.mark.parametrize("columns", [176, 48])
@pytest.mark.parametrize(
    ("latlong", "look"), [(True, Look()), (False, Look(wrap=True)), (True, Look(glare=0.05))], ids=str
)
def test_a_lamp_or_a_window_may_lie_on_the_seam_of_a_layered_panorama(columns, latlong, look):
    tree, metadata = room_tree(128, 256), Metadata(latlong=latlong)
    first, second = (picture(turned(tree, by, metadata), look) for by in (0, columns))
    assert steps_apart(np.roll(first, columns, 1), second) <= 4


@pytest.mark.parametrize("shape", [(16, 33), (40, 1600)], ids=["full size", "reduced"])
def test_the_glare_of_a_panorama_keeps_its_light_wherever_the_seam_is(shape):
    image = np.full((*shape, 3), 0.01)
    image[8, 2] = 1e4
    first, second = (
        add_glare(LayerTree.flat(np.roll(image, by, 1), Metadata(latlong=True)), glare=0.1).beauty
        for by in (0, 16)
    )
    np.testing.assert_allclose(np.roll(first, 16, 1), second, rtol=1e-3)
    assert first.sum(dtype=float) == pytest.approx(image.sum(), rel=1e-3)


def test_wrap_can_be_switched_off_and_a_written_exr_is_still_a_panorama():
    tree = layerkit.read(JOINS / "latlong.exr")
    unwrapped = picture(tree, Look(wrap=False))
    assert np.array_equal(unwrapped, picture(tree.with_metadata(latlong=False)))
    assert steps_apart(unwrapped, picture(tree)) > 1
    cli("compose -o out.exr", JOINS / "latlong.exr")
    assert load_exr("out.exr")[0]["envmap"] == OpenEXR.ENVMAP_LATLONG


def test_the_eyes_of_a_stereo_file_are_metered_together():
    for eye in ("left", "right"):
        cli(f"compose -o {eye}.png --eye {eye}", JOINS / "stereo.exr")
    assert steps_apart(load_codes("left.png")[:, :20], load_codes("right.png")[:, :20]) <= 3


def test_layered_eyes_have_the_same_boxes_though_only_one_sees_the_sun():
    eyes = blender(room(sun=0)) | {f"{name}.right": image for name, image in blender(room(sun=900)).items()}
    save_exr("in.exr", eyes, multiView=["left", "right"])
    left, right = (layerkit.measure(layerkit.read("in.exr", view=eye)) for eye in ("left", "right"))
    assert left == right != layerkit.measure(room_tree(sun=0))


def test_tiles_are_warned_of_and_a_whole_picture_is_not():
    assert not cli("compose -o whole.png --save-look frozen.toml --freeze", JOINS / "whole.exr").err
    for strip in ("strip0", "strip1"):
        assert "may show a seam" in cli("compose -o out.png --look frozen.toml", JOINS / f"{strip}.exr").err
