"""Cryptomatte, against its specification, another decoder, and the tracer's closed forms."""

import json

import numpy as np
import OpenEXR
import pytest

import layerkit
import raytracer
from layerkit import LayerkitWarning
from layerkit.io.formats.cryptomatte import read_mattes
from layerkit.io.formats.exr import read_exr
from layerkit.tree.mattes import Cryptomatte, id_of
from tests.helpers import cli, save_exr

pytestmark = pytest.mark.usefixtures("folder")
NAMES = ["Sofa", "Sofa*", "Küche", "沙发", "a[1]"]


def test_the_hash_gives_the_specifications_examples():
    assert (id_of("bunny"), id_of("default")) == (0x13851A76, 0x42C9679F)


def saved(**attributes):
    """Every pixel has all five names, a fifth each."""
    planes = [np.full((4, 4), v, "f") for n in NAMES for v in (np.uint32(id_of(n)).view("f"), 0.2)] + [
        np.zeros((4, 4), "f")
    ] * 2
    images = {f"crypto_object{i:02}": np.dstack(planes[4 * i : 4 * i + 4]) for i in range(3)}
    header = {
        f"cryptomatte/abc/{key}": value for key, value in ({"name": "crypto_object"} | attributes).items()
    }
    return save_exr("a.exr", {"": np.ones((4, 4, 3), "f")} | images, "rgba", **header)


@pytest.mark.parametrize("where", ["header", "sidecar", "converted"])
@pytest.mark.parametrize(
    ("pattern", "count"),
    [
        ("Sofa", 1),
        ("Sofa?", 1),
        ("S*", 2),
        (r"*\*", 1),
        ("沙?", 1),
        ("Ku\u0308che", 1),
        ("a[1]", 1),
        ("*", 5),
    ],
)
def test_every_rank_and_every_name(folder, where, pattern, count):
    manifest = json.dumps({name: f"{id_of(name):08x}" for name in NAMES}, ensure_ascii=False)
    (folder / "a.json").write_text(manifest, "utf-8-sig")
    path = saved(manif_file="a.json") if where == "sidecar" else saved(manifest=manifest)
    if where == "converted":
        cli("convert a.exr --half -o", path := "b.exr")
    layer = layerkit.read(path).mattes.of_kind("object")
    assert layer.coverage(layer.ids(pattern)) == pytest.approx(0.2 * count)


def test_without_a_manifest_whole_names_still_select():
    with pytest.warns(LayerkitWarning, match="manifest of crypto_object cannot be read"):
        layer = layerkit.read(saved(manif_file="gone.json")).mattes.of_kind("object")
    assert layer.ids("沙发") == {id_of("沙发")} and not layer.ids("Chair")
    assert layer.ids(layer.name_at(0, 0)) == {id_of("Sofa")}


@pytest.mark.parametrize(
    "name",
    [
        "data/public/aov/arnold_crypto_only.exr",
        "data/public/aov/arnold_special_chars.exr",
        "data/public/aov/vray_cornellbox_0001.exr",
        "traced",
    ],
)
def test_against_another_decoder(corpus, name):
    peer = pytest.importorskip("cryptomatte_api", reason="cryptomatte-api is in the extra layerkit[dev]")
    path = corpus.parent / name
    if name == "traced":
        cli("render cornell --size 48x48 --samples 4 -o", path := "a.exr")
    layers = {layer.name: layer for layer in read_mattes(read_exr(path), (), True)[0].cryptomattes}
    compared = 0
    for theirs in peer.Cryptomatte.load(str(path), False):
        layer = layers[theirs.metadata().name()]
        for entry in list(layer.manifest)[:12]:
            np.testing.assert_allclose(
                layer.coverage(layer.ids(entry)), theirs.mask(entry).clip(0, 1), atol=1e-5
            )
            compared += 1
    assert compared


def test_blenders_names_have_their_hashes_and_cover_the_surfaces(corpus):
    tree = layerkit.read(corpus.parent / "scenes/living-room.exr")
    layer = tree.mattes.of_kind("material")
    assert all(id_of(name) == bits for name, bits in layer.manifest.items())
    assert layer.name_at(680, 270) == "Sofa" and np.median(layer.coverage(layer.ids("*"))) == pytest.approx(
        1, abs=1e-3
    )


def test_the_tracers_matte_of_a_ball_has_its_area(folder):
    (folder / "a.toml").write_text(
        "version = 1\n[camera]\nposition = [0, 0, 5]\nlook_at = [0, 0, 0]\nfov = 90\n"
        '[materials.clay]\ntype = "diffuse"\n'
        '[[objects]]\ntype = "sphere"\nmaterial = "clay"\nlabel = "ball"\n'
        '[[lights]]\ntype = "point"\nposition = [0, 4, 4]\ncandela = 100\n'
    )
    mattes = raytracer.render(raytracer.load_scene("a.toml"), size=(64, 64), samples=1).mattes
    for kind, name in (("object", "ball"), ("material", "clay")):
        layer = mattes.of_kind(kind)
        assert layer.coverage(layer.ids(name)).sum() == pytest.approx(np.pi * 32**2 / 24, rel=0.01)


@pytest.mark.parametrize(
    ("kind", "codec"), [("f2", OpenEXR.ZIP_COMPRESSION), ("f4", OpenEXR.PXR24_COMPRESSION)]
)
def test_ids_that_were_not_saved_whole_get_a_message(tmp_path, kind, codec):
    ranks = np.zeros((16, 16, 4), "f4")
    ranks[..., 0], ranks[..., 1] = np.uint32(0x3F812345).view("f4"), 1
    header = {"cryptomatte/1/name": "CryptoObject", "cryptomatte/1/manifest": '{"cube": "3f812345"}'}
    images = {"": np.ones((16, 16, 3), "f4"), "CryptoObject00": ranks.astype(kind)}
    with pytest.warns(UserWarning, match="the IDs of CryptoObject are lost"):
        assert not layerkit.read(
            save_exr(tmp_path / "a.exr", images, compression=codec, **header)
        ).mattes.cryptomattes


def test_a_pick_takes_what_covers_most_of_the_pixel_whatever_its_rank():
    ranks = tuple((np.uint32([[bits]]), np.float32([[part]])) for bits, part in ((1, 0.2), (2, 0.8)))
    assert Cryptomatte("CryptoObject", ranks, {"thin": 1, "wide": 2}).name_at(0, 0) == "wide"
