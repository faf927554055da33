"""A file's encoding is honoured or named. Each curve is checked against its formula, or a second file."""

import gzip
import shutil
import struct
import zlib
from pathlib import Path

import numpy as np
import OpenImageIO as oiio
import pytest
from PIL import Image, ImageCms, TiffImagePlugin

import layerkit
from layerkit import Display, LayerkitError, LayerkitWarning
from layerkit.colour import ACESCG, ADOBE_RGB, P3, REC709, REC2020
from tests.helpers import CASES, cli, load_codes, load_exr, refusal, save_exr, srgb

pytestmark = [
    pytest.mark.usefixtures("folder"),
    pytest.mark.filterwarnings("error::layerkit.LayerkitWarning"),
]
COLOUR = CASES / "colour"
GREY = np.full((4, 4, 3), 0.5, np.float32)


@pytest.fixture(autouse=True)
def no_config(monkeypatch):
    monkeypatch.delenv("OCIO", raising=False)


def pixel(path, x=0, y=0, **options):
    return layerkit.read(path, estimate="none", **options).collapse()[y, x]


def code(path, x, y, options=""):
    cli(f"compose -o out.png --preset linear {options}", path)
    return load_codes("out.png")[y, x, :3].tolist()


def png(value=128, **chunks):
    Image.new("RGB", (4, 4), (value,) * 3).save("a.png")
    with open("a.png", "r+b") as file:
        data = file.read()
        packed = [(name.encode() + body) for name, body in chunks.items()]
        extra = b"".join(struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in packed)
        file.seek(33)
        file.write(extra + data[33:])
    return "a.png"


def test_a_pass_of_data_does_not_decide_the_space():
    assert code(COLOUR / "acescg-passes", 12, 14, "--exposure -3") == pytest.approx([190, 64, 58], abs=1)


def test_passes_in_two_spaces_are_brought_into_the_beautys():
    save_exr("beauty.exr", {"": GREY}, colorInteropID="lin_ap1_scene")
    save_exr("albedo.exr", {"": GREY * np.float32([1, 0, 0])}, colorInteropID="lin_rec709_scene")
    tree = layerkit.read(".")
    assert tree.leaves[0].reflectance[0, 0] == pytest.approx([0.3065, 0.0351, 0.0103], abs=1e-3)


def test_a_config_that_the_user_has_set_decides_an_untagged_file(monkeypatch):
    path, config = COLOUR / "untagged_acescg.exr", COLOUR / "acescg.ocio"
    assert code(path, 30, 20) == [208, 91, 65]
    assert code(path, 30, 20, f"--ocio-config {config}") == pytest.approx([255, 54, 50], abs=1)
    monkeypatch.setenv("OCIO", str(config))
    assert "a file rule" in cli("info", path).out
    ruleless = [line for line in config.read_text().splitlines() if "name: exr" not in line]
    Path("a.ocio").write_text("\n".join(ruleless))
    monkeypatch.setenv("OCIO", "a.ocio")
    assert "the role scene_linear" in cli("info", path).out
    assert layerkit.read(path).metadata.colour_space == ACESCG
    assert pixel(png()) == pytest.approx(0.2159, abs=1e-3)  # The role is not for 8-bit files.


def test_the_user_outranks_the_tags_and_the_tags_a_config():
    path = save_exr("a.exr", {"": GREY}, colorInteropID="lin_p3d65_scene")
    config = str(COLOUR / "acescg.ocio")
    assert layerkit.read(path, ocio_config=config).metadata.colour_space == P3
    assert layerkit.describe(path, colour_space="rec2020")["colour_space_from"] == "--input-space"


def test_a_guess_is_never_written_as_a_tag():
    for command in ("compose", "convert"):
        cli(f"{command} -o out.exr", COLOUR / "untagged_acescg.exr")
        assert not {"chromaticities", "colorInteropID"} & load_exr("out.exr")[0].keys()
    cli("compose -o out.exr --input-space acescg", COLOUR / "untagged_acescg.exr")
    assert load_exr("out.exr")[0]["colorInteropID"] == "lin_ap1_scene"


def test_an_exr_with_a_curve():
    assert pixel(COLOUR / "srgb.exr", 12, 15) == pytest.approx([0.670, 0.096, 0.104], abs=2e-3)


@pytest.mark.parametrize(
    ("tag", "name", "wanted"),
    [
        ("colorInteropID", "g24_rec709_display", 0.5**2.4),
        ("colorInteropID", "ocio:acescct_ap1_scene", 2 ** (0.5 * 17.52 - 9.72)),
        ("arnold/color_space", "sRGB - Texture", 0.2140),
        ("oiio:ColorSpace", "ACEScct", 2 ** (0.5 * 17.52 - 9.72)),
    ],
)
def test_tags_are_looked_up(tag, name, wanted):
    assert pixel(save_exr("a.exr", {"": GREY}, **{tag: name})) == pytest.approx(wanted, rel=2e-3)


def test_an_unknown_tag_is_named():
    with pytest.warns(LayerkitWarning, match="'ours' is not known, so it follows the default"):
        pixel(save_exr("a.exr", {"": GREY}, colorInteropID="ours"))


@pytest.mark.parametrize("name", ["blender_hlg.png", "blender_pq.png"])
def test_hdr_png(name):
    assert pixel(COLOUR / name, 12, 15) == pytest.approx([0.457, 0.136, 0.113], abs=3e-3)
    assert layerkit.read(COLOUR / name).metadata.colour_space == REC2020


@pytest.mark.parametrize(
    ("chunks", "wanted"),
    [
        ({"cICP": bytes([1, 8, 0, 1])}, 128 / 255),
        ({"cICP": bytes([1, 1, 0, 1])}, (128 / 255) ** 2.4),
        ({"cICP": bytes([1, 4, 0, 0])}, (112 / 219) ** 2.2),
        ({"gAMA": struct.pack(">I", 100000)}, 128 / 255),
        ({"gAMA": struct.pack(">I", 55556)}, (128 / 255) ** 1.8),
        ({"gAMA": struct.pack(">I", 100000), "sRGB": b"\0"}, 0.2159),
        ({"gAMA": struct.pack(">I", 55556), "cICP": bytes([1, 8, 0, 1])}, 128 / 255),
    ],
)
def test_png_chunks_in_their_order(chunks, wanted):
    assert pixel(png(**chunks)) == pytest.approx(wanted, rel=1e-3)


def test_png_primaries_and_a_curve_that_is_refused():
    points = struct.pack(">8I", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000)
    assert layerkit.read(png(cHRM=points)).metadata.colour_space == P3
    assert pixel(COLOUR / "cicp8.png") == pytest.approx(0.18, abs=1e-3)
    assert "transfer 9" in refusal("compose -o out.png", png(cICP=bytes([1, 9, 0, 1])))
    assert pixel("a.png", colour_space="srgb_rec709_scene") == pytest.approx(0.2159, abs=1e-3)


def test_a_linear_name_on_an_8_bit_file_is_obeyed_with_a_warning():
    with pytest.warns(LayerkitWarning, match="`colour_space=` to srgb_rec709_scene"):
        assert pixel(png(), colour_space="rec709") == pytest.approx(128 / 255)


def test_alpha_is_multiplied_in_after_decoding():
    assert pixel(COLOUR / "half_alpha.png", colour_space="sRGB - Texture") == pytest.approx(0.107, abs=1e-3)


def test_a_cameras_adobe_rgb_jpeg():
    exif = Image.Exif()
    exif[0x8769] = {0xA001: 65535, 0xA005: {1: "R03"}}
    Image.new("RGB", (8, 8), (128,) * 3).save("a.jpg", exif=exif)
    assert layerkit.read("a.jpg").metadata.colour_space == ADOBE_RGB
    assert pixel("a.jpg") == pytest.approx((128 / 255) ** 2.2, rel=2e-3)


def test_tiff_curves_ranges_and_previews():
    def tiff(**tags):
        directory = TiffImagePlugin.ImageFileDirectory_v2()
        for number, (kind, value) in tags.items():
            directory.tagtype[int(number[1:])], directory[int(number[1:])] = kind, value
        Image.new("RGB", (4, 4), (128,) * 3).save("a.tif", tiffinfo=directory)
        return "a.tif"

    table = tuple(round(65535 * (i / 255) ** 1.5) for i in range(256))
    assert pixel(tiff(t301=(3, table * 3))) == pytest.approx((128 / 255) ** 1.5, rel=1e-3)
    assert srgb(pixel(tiff(t532=(5, (16, 235) * 3)))) == pytest.approx(112 / 219, rel=1e-3)
    preview, picture = Image.new("RGB", (2, 2)), Image.new("RGB", (8, 6))
    picture.encoderinfo = {"tiffinfo": {254: 0}}
    preview.save("b.tif", tiffinfo={254: 1}, save_all=True, append_images=[picture])
    assert layerkit.read("b.tif").shape == (6, 8)
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.new("F", (4, 4), 0.5).save("c.tif", icc_profile=profile)
    assert pixel("c.tif") == pytest.approx(0.2140, abs=1e-3)


@pytest.mark.parametrize(
    ("mode", "name", "cause"),
    [
        ("LAB", "a.tif", "CIELAB"),
        ("I", "a.tif", "signed"),
    ],
)
def test_what_is_not_light_is_refused_by_name(mode, name, cause):
    Image.new(mode, (4, 4)).save(name)
    with pytest.raises(LayerkitError, match=f"{name}: holds {cause}"):
        layerkit.read(name)


def test_camera_raw_is_refused_under_any_name():
    assert "camera raw" in refusal("compose -o out.png", shutil.copy(COLOUR / "photo.dng", "a.tif"))


def test_radiance_with_no_exposure_and_gzipped(folder):
    assert pixel(COLOUR / "zero.hdr") == pytest.approx([1.004, 0.504, 0.254], abs=1e-3)
    packed = (COLOUR / "a.hdr.gz").read_bytes()
    (folder / "a.hdr").write_bytes(gzip.decompress(packed))
    assert np.array_equal(pixel(COLOUR / "a.hdr.gz", 30, 20), pixel("a.hdr", 30, 20))
    (folder / "cut.hdr.gz").write_bytes(packed[:-200])
    assert "cut short" in refusal("compose cut.hdr.gz -o out.png")


def test_jpeg_xl_and_avif():
    assert pixel(COLOUR / "a.jxl", 30, 20) == pytest.approx(
        oiio.ImageBuf(str(COLOUR / "a.jxl")).getpixel(30, 20)[:3]
    )
    assert 255 * srgb(pixel(COLOUR / "a.avif", 30, 20)) == pytest.approx(
        load_codes(COLOUR / "a.avif")[20, 30, :3], abs=0.1
    )


def test_a_data_view_is_not_taken_for_one_that_encodes():
    display = Display(name="default", ocio_config=str(COLOUR / "nuke_like.ocio"))
    assert layerkit.encode(np.full((1, 1, 3), 0.18), display)[0, 0, 1] == 118


@pytest.mark.parametrize("name", ["Rec.2100-HLG", "Rec.2100-PQ", "P3-D65 - Display", "Rec.1886 Rec.709"])
def test_output_to_an_ocio_display_is_tagged_and_reads_back(name):
    image = np.float32([[[1, 1, 1], [0.4, 0.2, 0.1]]])
    layerkit.write("a.png", image, display=Display(name=name), bits=16)
    tree = layerkit.read("a.png", estimate="none")
    back = layerkit.colour.convert(tree.collapse(), tree.metadata.colour_space, REC709)
    assert not tree.metadata.colour_assumed and back == pytest.approx(image, abs=5e-3)


def test_hlg_has_white_at_75_percent_and_room_above():
    codes = layerkit.encode(np.float32([[[1] * 3, [4] * 3]]), Display(name="Rec.2100-HLG"), bits=16)
    assert codes[0, 0] / 65535 == pytest.approx(0.75, abs=2e-3) and 0.9 < codes[0, 1, 0] / 65535 < 1


def test_an_ocio_look(folder):
    text = (COLOUR / "nuke_like.ocio").read_text()
    look = "  - !<Look> {name: Half, process_space: linear, transform: !<CDLTransform> {slope: [.5, .5, .5]}}"
    (folder / "a.ocio").write_text(f"{text}looks:\n{look}\n")
    path = save_exr("a.exr", {"": GREY * np.float32(0.72)})
    assert code(path, 0, 0, "--ocio-config a.ocio --ocio-look half") == [118] * 3
    assert "Did you mean 'Half'" in refusal("compose a.exr -o b.png --ocio-config a.ocio --ocio-look halv")


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_a_flame_over_nothing_survives(name):
    tree = layerkit.read(CASES / "pictures/fire.exr")
    cli(f"compose -o {name}", CASES / "pictures/fire.exr")
    codes, opaque = load_codes(name), layerkit.picture(tree)
    assert opaque[tree.alpha == 0].max() > 100
    assert np.abs(codes[..., :3] * codes[..., 3:] / 255 - opaque).max() <= 1
    assert not codes[(tree.alpha == 0) & ~opaque.any(2), 3].any()
