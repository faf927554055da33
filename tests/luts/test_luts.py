"""LUTs as OpenColorIO and FFmpeg read their files."""

import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import PyOpenColorIO as OCIO
import pytest

import layerkit
from layerkit import ColourSpace, LayerTree, Look, Metadata
from layerkit.luts.curves import fit_curve
from tests.helpers import LUMA, blender, cli, load_codes, refusal, room, room_tree, save_exr, srgb
from tests.projects import job

pytestmark = pytest.mark.usefixtures("folder")
FORMATS = ("clf", "cube")
LINEAR = Look(preset="linear")


def applied(path, light, interpolation=OCIO.INTERP_DEFAULT):
    """The codes, from 0 to 255, that OpenColorIO gets from a file."""
    OCIO.ClearAllCaches()
    result = np.array(light, np.float32, order="C")
    transform = OCIO.FileTransform(str(Path(path).absolute()), interpolation=interpolation)
    OCIO.Config.CreateRaw().getProcessor(transform).getDefaultCPUProcessor().applyRGB(result)
    return 255 * result.astype(float)


def printed_mean(text):
    return float(re.search(r"mean error is ([\d.]+)", text)[1])


def colours(seed=0, shape=(60, 80)):
    rng = np.random.default_rng(seed)
    return (rng.lognormal(-2, 1.2, (*shape, 1)) * rng.uniform(0.2, 1, (*shape, 3))).astype(np.float32)


@pytest.fixture(scope="module", params=["clf", pytest.param("cube", marks=pytest.mark.slow)])
def lut(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("lut") / f"room.{request.param}"
    layerkit.export(path, room_tree())
    return path


def test_a_known_curve_is_found_in_spite_of_outliers():
    rng = np.random.default_rng(0)
    stops = rng.uniform(-6, 6, 4000)
    truth = 0.4 * stops + np.tanh(stops / 2)
    targets = 20 * (truth + 3 * (rng.random(4000) < 0.2))[:, None]
    curve, _ = fit_curve(lambda _: (stops, lambda shown: 20 * shown[:, None]), targets, 1.0, 0.25, 0.3)
    assert np.abs(curve(stops) - truth).max() < 0.1


def test_the_curve_rises_even_if_the_picture_falls():
    stops = np.linspace(-4, 4, 500)
    curve, _ = fit_curve(
        lambda _: (stops, lambda shown: 20 * shown[:, None]), -20 * stops[:, None], 0, 0.25, 0.3
    )
    assert np.diff(curve(np.arange(-20, 20, 0.01))).min() > 0.00249


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("scale", [pytest.param(2.0**-14, marks=pytest.mark.slow), 2.0**12])
def test_a_plain_exposure_gives_the_srgb_curve_on_other_light(suffix, scale):
    look = LINEAR.updated({"exposure": -np.log2(scale).item(), "*.tint": [1, 0.8, 0.5]})
    layerkit.export(f"a.{suffix}", LayerTree.flat(colours() * scale), look)
    other = colours(1) ** 2 * 8
    errors = np.abs(applied(f"a.{suffix}", other * scale) - 255 * srgb(other * [1, 0.8, 0.5]))
    assert errors.mean() < 0.2 and np.percentile(errors, 99) < 1.5


@pytest.mark.parametrize("interpolation", [OCIO.INTERP_DEFAULT, OCIO.INTERP_TETRAHEDRAL], ids=str)
def test_every_ramp_rises_smoothly_from_black_to_white(lut, interpolation):
    corners = np.indices((2, 2, 2)).reshape(3, -1).T[1:]
    hues = np.r_[corners, np.random.default_rng(0).random((80, 3)) ** 2]
    codes = applied(lut, hues[:, None] * np.exp2(np.arange(-24, 40, 1 / 32))[:, None], interpolation)
    is_trilinear = lut.suffix == ".cube" and interpolation == OCIO.INTERP_DEFAULT
    assert (np.maximum.accumulate(codes, 1) - codes).max() < (1 if is_trilinear else 0.2)
    assert np.diff(codes, axis=1).max() < 6
    assert codes[:, 0].max() < 0.1 and codes[:, -1].min() > 254.9
    assert np.ptp(codes[6], axis=1).max() < 0.5  # Grey stays grey.


def test_a_sweep_of_saturated_hues_keeps_their_order_at_every_level(lut):
    angles = np.linspace(0, 2 * np.pi, 121)
    hues = (0.5 + np.cos(angles[:, None] - np.arange(3) * 2 * np.pi / 3)).clip(0, 1)
    codes = applied(lut, np.exp2(np.arange(-6, 12))[:, None, None] * hues)
    red, green, blue = np.moveaxis(codes, 2, 0)
    shown = np.unwrap(np.arctan2(np.sqrt(3) * (green - blue), 2 * red - green - blue), axis=1)
    is_coloured = np.ptp(codes, axis=2).min(1) > 20
    assert is_coloured.sum() > 5
    assert np.diff(shown[is_coloured]).min() > -0.02
    assert np.abs(shown - angles)[is_coloured].max() < np.radians(35)


def test_light_outside_the_table_is_clamped(lut):
    codes = applied(lut, [[0, 0, 0], [-5, -5, -5], [-np.inf] * 3, [np.nan] * 3, [1e30] * 3, [np.inf] * 3])
    assert np.allclose(codes, np.repeat([0, 0, 0, 0, 255, 255], 3).reshape(6, 3), atol=0.05)
    assert np.allclose(*applied(lut, [[1, -0.1, 0.2], [1, 0, 0.2]]), atol=0.05)


def test_the_files_follow_their_specifications(lut):
    text = lut.read_bytes().decode("ascii")
    assert "\r" not in text and "lin_rec709_scene" in text and "display srgb" in text
    if lut.suffix == ".clf":
        root = ElementTree.fromstring(text)
        assert root.get("compCLFversion") == "3.0" and root.get("id")
        assert [node.tag.partition("}")[2] for node in root][3:] == ["Range", "Matrix", "Log", "LUT3D"]
    else:
        lines = [line for line in text.splitlines() if not line.startswith("#")]
        assert text.rindex("#") < text.index("LUT_1D_SIZE 65536") and len(lines) == 4 + 65536 + 65**3
        values = np.loadtxt(lines[4:])
        assert (values.min(), values.max()) == (0, 1) and np.diff(values[:65536, 1]).min() >= 0


@pytest.mark.slow
def test_ffmpeg_reads_the_same_3d_table():
    """FFmpeg has no shaper in a .cube, so that is applied here."""
    if not shutil.which("ffmpeg"):
        pytest.skip("FFmpeg is not installed")
    layerkit.export("a.cube", room_tree())
    lines = [line for line in Path("a.cube").read_text("ascii").splitlines() if not line.startswith("#")]
    Path("b.cube").write_text("\n".join([lines[2], *lines[4 + 65536 :], ""]), "ascii")
    light, steps = 10 * colours(), np.linspace(0, float(lines[1].split()[2]), 65536)
    shaper = np.loadtxt(lines[4 : 4 + 65536])
    planes = np.float32([np.interp(light[..., c], steps, shaper[:, c]) for c in (1, 2, 0)])
    raw = "-f rawvideo -pix_fmt gbrpf32le"
    words = f"ffmpeg {raw} -s 80x60 -i - -vf lut3d=b.cube {raw} -".split()
    out = subprocess.run(words, input=planes.tobytes(), capture_output=True, check=True).stdout
    codes = 255 * np.dstack(np.frombuffer(out, np.float32).reshape(planes.shape)[[2, 0, 1]])
    assert np.abs(codes - applied("a.cube", light, OCIO.INTERP_TETRAHEDRAL)).max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(
    "options",
    [
        "",
        "--input-space acescg",
        "--input-space aces2065-1 --display p3",
        "--display pq --peak 600",
        "--view 'ACES 2.0' --preset linear",
        "--display 'Rec.1886 Rec.709'",
        "--preset paper",
        "--set white_balance=3200 --strength 0.8 --exposure 1",
        "--set paling=0",
    ],
)
def test_the_printed_error_is_that_of_the_file_and_beats_any_plain_exposure(suffix, options):
    passes = room()
    save_exr("in.exr", blender(passes))
    said = cli(f"compose in.exr -o a.{suffix} {options}")
    cli(f"compose in.exr -o a.png --bits 16 {options}")
    wanted = 255 * layerkit.read("a.png", colour_space="data", estimate="none").collapse()
    error = np.abs(applied(f"a.{suffix}", passes["beauty"], OCIO.INTERP_TETRAHEDRAL) - wanted).mean()
    assert abs(error - printed_mean(said.out)) < 0.1 and not said.err
    exposed = (255 * srgb(passes["beauty"] * 2**stops) for stops in np.arange(-8, 4, 0.25))
    assert error < min(np.abs(codes - wanted).mean() for codes in exposed)


@pytest.mark.slow
def test_a_cue_that_recolours_all_the_light_is_followed():
    job.save_camera("in.exr", np.s_[:])
    tree, blue = layerkit.read("in.exr"), Look().updated({"lights.*.colour": [0.5, 0.8, 1]})
    with pytest.warns(layerkit.LayerkitWarning, match="overall effect"):
        assert layerkit.export("a.clf", tree, blue).mean < layerkit.export("b.clf", tree).mean + 2
    red, green, blue = applied("a.clf", [np.median(tree.collapse())] * 3)
    assert red + 20 < green < blue - 10


@pytest.mark.slow
def test_one_scene_in_two_colour_spaces_gives_the_same_picture():
    from layerkit.colour import REC709, convert

    acescg, light = ColourSpace.named("acescg"), colours()
    wide = convert(light, REC709, acescg)
    layerkit.export("a.clf", LayerTree.flat(light))
    layerkit.export("b.clf", LayerTree.flat(wide, Metadata(colour_space=acescg)))
    assert np.abs(applied("a.clf", light) - applied("b.clf", wide)).mean() < 1
    assert "lin_ap1_scene" in Path("b.clf").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("level", [0, -1, 1e-20, 0.3, 1e25])
def test_one_flat_colour_gives_a_usable_lut(suffix, level):
    tree = LayerTree.flat(np.full((2, 3, 3), level, np.float32))
    assert layerkit.export(f"a.{suffix}", tree).mean < 4
    ramp = applied(f"a.{suffix}", np.outer(np.exp2(np.arange(-100, 110)), np.ones(3))) @ LUMA
    assert np.diff(ramp).min() > -1 and ramp[0] < 1 and ramp[-1] > 254


@pytest.mark.slow
def test_an_empty_background_does_not_flatter_the_error():
    tree = room_tree()
    alpha = np.pad(np.ones(tree.shape, np.float32), ((0, 0), (0, 300)))
    padded = {n: [np.pad(part, ((0, 0), (0, 300), (0, 0))) for part in p] for n, p in tree.pairs.items()}
    wide = LayerTree({name: layerkit.Pair(*parts) for name, parts in padded.items()}, alpha=alpha)
    error = layerkit.export("a.clf", wide)
    errors = np.abs(applied("a.clf", wide.collapse()) - layerkit.picture(wide))
    assert abs(error.mean - errors[alpha > 0].mean()) < 0.1
    assert abs(error.percentile_95 - np.percentile(errors[alpha > 0], 95)) < 0.6


@pytest.mark.slow
def test_a_shot_gets_one_lut_whatever_the_number_of_jobs():
    frames = {number: room(lamp_x=0.2 * number) for number in (1, 2, 3)}
    for number, passes in frames.items():
        save_exr(f"in.{number:04d}.exr", blender(passes))
    printed = cli("compose in.####.exr -o a.clf").out
    cli("compose in.####.exr -o b.clf --jobs 2")
    cli("compose in.####.exr -o out.####.png")
    errors = [applied("a.clf", p["beauty"]) - load_codes(f"out.{n:04d}.png") for n, p in frames.items()]
    assert abs(np.abs(errors).mean() - printed_mean(printed)) < 0.1
    assert Path("a.clf").read_bytes() == Path("b.clf").read_bytes()
    assert "one LUT for all its frames" in refusal("compose in.####.exr -o c.####.clf")
    assert "frame 4 is missing" in refusal("compose in.####.exr -o c.clf --frames 1-4")
    Path("in.0002.exr").write_bytes(b"damaged")
    assert "in.0002.exr" in refusal("compose in.####.exr -o c.clf")
    assert not Path("c.clf").exists()


@pytest.mark.slow
def test_each_camera_and_cue_of_a_project_gets_its_own():
    job.save_job()
    said = cli("compose house.project.toml --cue all -o {camera}-{cue}.clf")
    cli("compose house.project.toml --cue all -o {camera}-{cue}.png")
    assert "only the overall effect of the look's lights" in said.err and len(said.out.splitlines()) == 4
    for line in said.out.splitlines():
        name = line.partition(".")[0]
        light = layerkit.read(f"{name.partition('-')[0]}.exr").collapse()
        error = np.abs(applied(f"{name}.clf", light) - load_codes(f"{name}.png")).mean()
        assert abs(error - printed_mean(line)) < 0.15


@pytest.mark.parametrize(
    "options",
    [
        "--bits 16",
        "--passes",
        "--gain-map",
        "--burn-in",
        "--side 64",
        "--output-space p3",
        "--display scene-linear",
    ],
)
def test_an_option_for_pictures_is_refused(options):
    save_exr("in.exr", {"": colours()})
    assert options.split()[0] in refusal(f"compose in.exr -o a.clf {options}")
    assert not Path("a.clf").exists()


def test_other_commands_say_where_luts_come_from():
    save_exr("in.exr", {"": colours()})
    assert "layerkit compose" in refusal("tonemap in.exr -o a.cube")


@pytest.mark.slow
@pytest.mark.parametrize("scene", ["bathroom", "living-room", "neon-street"])
def test_artists_renders_are_within_ten_codes(corpus, scene):
    tree = layerkit.read(corpus.parent / f"scenes/{scene}.exr")
    for suffix in FORMATS:
        layerkit.export(f"a.{suffix}", tree)
        assert np.abs(applied(f"a.{suffix}", tree.collapse()) - layerkit.picture(tree)).mean() < 10
