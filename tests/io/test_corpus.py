"""Real files: Cycles renders, and public samples from other renderers and libraries."""

import numpy as np
import OpenImageIO as oiio
import pytest

import layerkit
from layerkit import LayerkitError, Look, colour
from tests.helpers import LUMA, cli, load_codes, load_exr, mean_error, rgb

pytestmark = [
    pytest.mark.usefixtures("folder"),
    pytest.mark.filterwarnings("ignore::layerkit.LayerkitWarning"),
]

REFUSED = {"arnold_usd_1306_deep.exr": "is a deep EXR", "arnold_crypto_only.exr": "has only mattes"}
BLACK = {"vray_cornellbox_0001.exr", "arnold_special_chars.exr"}
BEAUTIES = [
    ("cycles/blender3-night.exr", "ViewLayer.Combined", "Blender 3 and 4"),
    ("cycles/blender5-day-multipart.exr", "ViewLayer.Combined", "Blender 5"),
    ("cycles/blender5-denoised-light-groups.exr", "ViewLayer.Combined", "Blender 5"),
    ("cycles/blender5-two-view-layers-alpha-dwaa.exr", "Küche.Combined", "Blender 5"),
    ("cycles/blender5-two-view-layers-alpha-dwaa.exr", "Wohnzimmer.001.Combined", "Blender 5"),
    ("cycles/sequence/lamp.1003.exr", "ViewLayer.Combined", "Blender 5"),
    ("public/aov/pbrt4_attic.exr", "", "beauty and albedo"),
    ("public/aov/pbrt4_villa.exr", "", "beauty and albedo"),
]


def linear(path, **options):
    scene = layerkit.read(path, **options)
    return colour.convert(
        layerkit.compose(scene, Look(preset="linear")), scene.metadata.colour_space, colour.REC709
    )


def test_every_file_gives_a_picture_or_names_the_cause(corpus):
    files = [path for path in sorted(corpus.rglob("*")) if path.is_file() and path.suffix != ".md"]
    assert len(files) > 50
    for path in files:
        if path.name in REFUSED:
            with pytest.raises(LayerkitError, match=f"{path.name}: {REFUSED[path.name]}"):
                layerkit.read(path)
            continue
        scene = layerkit.read(path)
        shown = layerkit.compose(scene)
        assert np.isfinite(shown).all() and shown.any() == (path.name not in BLACK), path
        if path.parent.name not in ("TestImages", "DisplayWindow") and path.name not in BLACK:
            lit = (scene.collapse() @ LUMA > 0) & (True if scene.alpha is None else scene.alpha > 0.99)
            assert 0.005 < np.median(shown[lit] @ LUMA if lit.any() else shown.max()) < 0.8, path


@pytest.mark.parametrize(("name", "beauty", "renderer"), BEAUTIES)
def test_linear_rebuilds_the_beauty(corpus, name, beauty, renderer):
    layer = {"layer": beauty.rpartition(".")[0]} if "two-view" in name else {}
    got = layerkit.compose(layerkit.read(corpus / name, **layer), Look(preset="linear"))
    wanted = np.nan_to_num(rgb(load_exr(corpus / name)[1], beauty), posinf=0, neginf=0)
    assert mean_error(got, wanted) < 0.005
    assert (
        np.quantile(np.abs(got - wanted) / (np.abs(wanted) + 0.01 * np.median(wanted[wanted > 1e-4])), 0.99)
        < 0.005
    )
    assert layerkit.describe(corpus / name, **layer)["renderer"] == renderer


def test_flat_files_match_a_peers_reading(corpus):
    names = "photos/Desk.exr aov/arnold_usd_1232.exr aov/karma_rhino_multipart.exr radiance/oiio_test-2.pfm"
    for name in f"{names} radiance/oiio_test-3.pfm exr-format/MultiResolution/ColorCodedLevels.exr".split():
        path = corpus / "public" / name
        assert (
            mean_error(layerkit.read(path).collapse(), oiio.ImageBuf(str(path)).get_pixels()[..., :3]) < 0.005
        ), name


@pytest.mark.parametrize("name", ["XYZ.exr", "Rec709_YC.exr"])
def test_one_photograph_in_three_encodings(corpus, name):
    folder = corpus / "public/exr-format/Chromaticities"
    assert mean_error(linear(folder / name), linear(folder / "Rec709.exr")) < 0.04


def test_display_windows_frame_the_same_pixels(corpus):
    folder = corpus / "public/exr-format/DisplayWindow"
    for name in ("t01", "t02", "t05", "t07", "t15"):
        cli(f"compose --preset linear -o {name}.png", folder / f"{name}.exr")
    whole = load_codes("t01.png")
    assert np.array_equal(load_codes("t02.png")[:-1, :-1], whole[1:, 1:])
    assert np.array_equal(load_codes("t07.png")[40:-31, 40:-41], whole)
    assert load_codes("t15.png").shape[1] == round(1.5 * 481)


def test_convert_keeps_the_picture(corpus):
    source = corpus / "cycles/blender5-denoised-light-groups.exr"
    cli("convert -o layers.exr", source)
    for path, name in ((source, "a.png"), ("layers.exr", "b.png")):
        cli(f"compose -o {name} --set lights.sun.stops=-1", path)
    assert np.array_equal(load_codes("a.png"), load_codes("b.png"))
