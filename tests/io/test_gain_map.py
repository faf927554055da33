"""JPEGs with gain maps, as libultrahdr decodes them."""

import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import layerkit
from layerkit import LayerTree, Look, Pair
from layerkit.look import Display
from tests.helpers import LUMA, blender, cli, load_codes, refusal, room, save_exr

imagecodecs = pytest.importorskip("imagecodecs", reason="it has the reference decoder")
pytestmark = pytest.mark.usefixtures("folder")
PASSES = room(240, 384, sun=5)


def on_an_hdr_screen(data):
    """Luminance, of which paper white is 1."""
    return imagecodecs.ultrahdr_decode(data, dtype=np.float16)[..., :3].astype(float) @ LUMA


def composed(*options):
    save_exr("a.exr", blender(PASSES))
    cli("compose a.exr -o hdr.jpg --gain-map", *options)
    return Path("hdr.jpg").read_bytes()


def without(data, mark):
    """The same file, with every segment that starts so made unknown."""
    assert mark in data
    return data.replace(mark, b"x" * len(mark))


def test_the_base_is_the_ordinary_jpeg():
    composed()
    cli("compose a.exr -o plain.jpg")
    np.testing.assert_array_equal(load_codes("hdr.jpg"), load_codes("plain.jpg"))


@pytest.mark.parametrize("peak", [600, 1500])
def test_lamps_shine_and_diffuse_surfaces_hardly_move(peak):
    shown = on_an_hdr_screen(composed("--peak", peak))
    signal = load_codes("hdr.jpg") / 255
    base = np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4) @ LUMA
    wall, lamp, sky = PASSES["K_d"][..., 0] > 0.35, PASSES["K_e"][..., 0] == 1, PASSES["K_sky"][..., 0] == 1
    moved = np.abs(np.log2(shown / base)[wall])
    assert np.median(moved) < 0.05 and np.quantile(moved, 0.9) < 1 / 3
    assert 0.7 * peak / 203 < np.median(shown[lamp]) < 1.05 * peak / 203
    assert np.median(shown[sky] / base[sky]) > 1.2


def room_with_a_window(window_rows, is_flat):
    """A wall in light that rises by six stops, and an opening with 300 times its middle level."""
    light = np.geomspace(0.125, 8, 192, dtype=np.float32)[:, None] * np.ones((128, 1, 3), np.float32)
    window = np.s_[8 : 8 + window_rows, 20:100]
    light[window] = 300
    albedo = np.full_like(light, 0.4)
    return (albedo * light if is_flat else LayerTree({"d": Pair(albedo, light)})), window


@pytest.mark.parametrize("is_flat", [True, False])
@pytest.mark.parametrize(("window_rows", "peak"), [(4, 1000), (16, 1000), (16, 600), (60, 1000)])
def test_a_window_that_no_pass_marks_shines_and_the_room_stays(window_rows, peak, is_flat):
    source, window = room_with_a_window(window_rows, is_flat)
    (layerkit.write if is_flat else layerkit.write_tree)("a.exr", source)
    cli("compose a.exr -o hdr.jpg --gain-map --peak", peak)
    tree, wall = layerkit.read("a.exr"), np.s_[100:]
    ordinary = layerkit.compose(tree) @ LUMA
    in_pq = layerkit.compose(tree, Look(display=Display(name="pq", peak=peak))) @ LUMA
    # A PQ picture may be darker, because its display needs no lift of the shadows.
    for shown, most_darker in ((on_an_hdr_screen(Path("hdr.jpg").read_bytes()), 1 / 6), (in_pq, 1 / 2)):
        assert np.median(shown[window]) > 2
        moved = np.log2(shown / ordinary)[wall][abs(np.log2(ordinary[wall] / 0.18)) < 0.5]
        assert -most_darker < np.median(moved) < 1 / 6


def test_evenly_lit_snow_does_not_glare_on_an_hdr_display():
    light = np.geomspace(2, 4, 96, dtype=np.float32)[:, None] * np.ones((64, 1, 3), np.float32)
    snow = LayerTree({"d": Pair(np.full_like(light, 0.85), light)})
    assert np.median(layerkit.compose(snow, Look(display=Display(name="pq")))) < 1.2


def test_each_of_the_two_descriptions_serves_alone():
    data = composed()
    for mark in (b"urn:iso:std:iso:ts:21496:-1", b"http://ns.adobe.com/xap/1.0/"):
        np.testing.assert_allclose(on_an_hdr_screen(without(data, mark)), on_an_hdr_screen(data), rtol=0.01)


def test_the_index_leads_another_reader_to_the_map():
    data = composed()
    first, second = Image.open(io.BytesIO(data))._getmp()[0xB002]
    assert first["Size"] + second["Size"] == len(data)
    start = data.index(b"MPF\0") + 4 + second["DataOffset"]
    assert start == first["Size"] and Image.open(io.BytesIO(data[start:])).size == (384, 240)


@pytest.mark.parametrize("options", ["-o a.png", "-o a.mp4", "-o a.jpg --display pq"])
def test_only_an_ordinary_jpeg_takes_one(options):
    Path("a.exr").write_text("damaged")
    assert "gain" in refusal(f"compose a.exr --gain-map {options}")


@pytest.mark.slow
def test_a_sky_and_its_reflection_rise_but_diffuse_surfaces_stay(corpus):
    if not (path := corpus.parent / "scenes/car-sunset.exr").exists():
        pytest.skip("the folder `scenes` is not beside the corpus")
    tree = layerkit.read(path)
    layerkit.export("hdr.jpg", tree, gain_map=True)
    parts = {name: image @ LUMA for name, image in layerkit.compose_leaves(tree).items()}
    ordinary = layerkit.compose(tree) @ LUMA
    stops = np.log2((on_an_hdr_screen(Path("hdr.jpg").read_bytes()) + 1 / 64) / (ordinary + 1 / 64))
    rise = {name: np.median(stops[parts[name] > sum(parts.values()) / 2]) for name in ("I_d", "I_s", "I_sky")}
    assert abs(rise["I_d"]) < 0.1 and 1 < rise["I_s"] < np.median(stops) < rise["I_sky"]
