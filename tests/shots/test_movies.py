"""Movies, as an ffmpeg that is not PyAV's decodes them."""

import json
import os
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from unittest import mock

import numpy as np
import OpenEXR
import OpenImageIO
import pytest

from tests.helpers import blender, cli, load_codes, refusal, room, save_exr
from tests.io.test_failing_writes import room_for
from tests.relighting.renders import save_render

pytest.importorskip("av", reason="movies need the extra `movie`")
pytestmark = [
    pytest.mark.usefixtures("folder"),
    pytest.mark.skipif(not shutil.which("ffmpeg"), reason="there is no ffmpeg to decode with"),
]
FORMATS = {"mp4": "h264", "mov": "prores", "webm": "vp9"}
FADE = """version = 3
[cues.day]
[cues.night.lights]
sun.on = false
sky.on = false
[fades]
1 = "day"
5 = "night"
"""


def shot(count=3, shape=(120, 192), **header):
    for number in range(1, count + 1):
        save_exr(f"a.{number}.exr", blender(room(*shape, lamp_x=0.1 * number)), **header)


def probe(path, *more):
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_streams", "-show_format", *more, path]
    found = json.loads(subprocess.check_output(command))
    return found | found["streams"][0]


def decoded(path):
    """Frames in 8-bit steps. Only the file's own tags say how to convert them."""
    command = (
        f"ffmpeg -v error -i {path} -sws_flags accurate_rnd+full_chroma_int -f rawvideo -pix_fmt rgb48le -"
    )
    stream = probe(path)
    frames = np.frombuffer(subprocess.check_output(command.split()), "<u2")
    return frames.reshape(-1, stream["height"], stream["width"], 3) / 257


def tags(path):
    return [probe(path)[f"color_{name}"] for name in ("range", "space", "primaries", "transfer")]


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_movie_has_the_pngs_pixels_and_says_how_to_show_them(suffix):
    shot()
    cli("compose a.#.exr -o a.#.png")
    cli(f"compose a.#.exr -o a.{suffix}")
    error = decoded(f"a.{suffix}") - [load_codes(f"a.{number}.png") for number in (1, 2, 3)]
    assert np.abs(error).mean((1, 2, 3)).max() < 2.5 and np.abs(error.mean((0, 1, 2))).max() < 1
    assert tags(f"a.{suffix}") == ["tv", "bt709", "bt709", "iec61966-2-1"]
    assert (probe(f"a.{suffix}")["codec_name"], probe(f"a.{suffix}")["r_frame_rate"]) == (
        FORMATS[suffix],
        "24/1",
    )


@pytest.mark.parametrize("suffix", FORMATS)
def test_vivid_colours_survive_the_matrix(suffix):
    patches = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1], [0, 0, 0], [0.2, 0.2, 0.2]], "f")
    save_exr("a.1.exr", {"": patches[None].repeat(32, 0).repeat(32, 1)})
    cli(f"compose a.#.exr --preset linear -o a.{suffix}")
    wanted = np.where(patches == np.float32(0.2), 123.6, 255 * patches)
    np.testing.assert_allclose(decoded(f"a.{suffix}")[0, 16, 16::32], wanted, atol=2.5)


def test_pq_gives_hdr10():
    shot(2)
    cli("compose a.#.exr --display pq --peak 1000 -o a.#.png")
    cli("compose a.#.exr --display pq --peak 1000 -o a.mp4")
    stream = probe("a.mp4", "-show_frames")
    assert (stream["codec_name"], stream["pix_fmt"]) == ("hevc", "yuv420p10le")
    assert tags("a.mp4") == ["tv", "bt2020nc", "bt2020", "smpte2084"]
    beside = {key: value for own in stream["frames"][0]["side_data_list"] for key, value in own.items()}
    assert (beside["max_luminance"], beside["max_content"]) == ("10000000/10000", 1000)
    still = OpenImageIO.ImageBuf("a.1.png").get_pixels(OpenImageIO.FLOAT) * 255
    assert np.abs(decoded("a.mp4")[0] - still).mean() < 2


@pytest.mark.slow
def test_the_av1_encoder_leaves_no_real_time_priority_behind():
    """It takes that priority only for root on Linux, which is how CI runs."""
    shot(2)
    policy = getattr(os, "sched_getscheduler", lambda _: None)
    before = policy(0)
    cli("compose a.#.exr --display pq -o a.webm")
    assert policy(0) == before


def test_the_rate_the_owner_and_the_time_code_are_the_files_own_unless_a_rate_is_given():
    start = OpenEXR.TimeCode(1, 2, 3, 4, *[False] * 6, *[0] * 8)
    shot(2, (30, 48), fps="25", owner="© Studio", timeCode=start)
    cli("compose a.#.exr -o a.mov")
    own = probe("a.mov")
    assert (own["r_frame_rate"], own["tags"]["timecode"]) == ("25/1", "01:02:03:04")
    assert own["format"]["tags"]["copyright"] == "© Studio"
    cli("compose a.#.exr -o a.mp4 --fps 23.976")
    assert probe("a.mp4")["r_frame_rate"] == "24000/1001"
    assert "--fps: expected" in refusal("compose a.#.exr -o a.mp4 --fps 0")
    assert "--fps is for movies" in refusal("compose a.#.exr -o a.#.png --fps 25")


@pytest.mark.parametrize(
    ("suffix", "display", "codec", "pixels", "matrix_primaries_transfer"),
    [
        ("webm", "pq", "av1", "yuv420p10le", "bt2020nc bt2020 smpte2084"),
        ("mov", "pq", "prores", "yuv422p10le", "bt2020nc bt2020 smpte2084"),
        ("webm", "p3", "vp9", "yuv420p", "bt709 smpte432 iec61966-2-1"),
        ("webm", "HLG", "av1", "yuv420p10le", "bt2020nc bt2020 arib-std-b67"),
    ],
)
@pytest.mark.slow
def test_each_display_has_its_codec_its_tags_and_the_pngs_pixels(
    suffix, display, codec, pixels, matrix_primaries_transfer
):
    shot(2)
    cli(f"compose a.#.exr --display {display} -o a.#.png")
    cli(f"compose a.#.exr --display {display} -o a.{suffix}")
    stream = probe(f"a.{suffix}")
    assert (stream["codec_name"], stream["pix_fmt"]) == (codec, pixels)
    assert tags(f"a.{suffix}") == ["tv", *matrix_primaries_transfer.split()]
    still = OpenImageIO.ImageBuf("a.1.png").get_pixels(OpenImageIO.FLOAT) * 255
    assert np.abs(decoded(f"a.{suffix}")[0] - still).mean() < 2


@pytest.mark.slow
@pytest.mark.parametrize("display", ["srgb", "pq"])
@pytest.mark.parametrize("suffix", FORMATS)
def test_the_limits_of_the_rate_are_true(suffix, display):
    shot(3, (30, 48), Time="00:00:01:00")
    for text, rate in {"0.01": "1/100", "1e2": "100/1", "1000": "1000/1"}.items():
        cli(f"compose a.#.exr --display {display} -o a.{suffix} --fps {text}")
        stream = probe(f"a.{suffix}", "-count_frames")
        assert (stream["avg_frame_rate"], stream["nb_read_frames"]) == (rate, "3")
        assert float(stream["format"]["duration"]) == pytest.approx(3 / Fraction(rate), abs=0.001)


@pytest.mark.slow
def test_a_narrow_hdr_movie_does_not_crash_its_encoder():
    shot(40, (30, 48))
    command = [sys.executable, "-m", "layerkit", "compose", "a.#.exr", "--display", "pq", "-o", "a.mp4"]
    subprocess.run(command, check=True, capture_output=True)
    assert probe("a.mp4")["nb_frames"] == "40"


@pytest.mark.parametrize(
    ("name", "kind", "value", "rate"),
    [
        ("FramesPerSecond", "rational", (30000, 1001), "30000/1001"),
        ("husk:FramesPerSecond", "float", 25.0, "25/1"),
        ("exr/FramesPerSecond", "float", 23.976, "24000/1001"),
        ("rs/fps", "int", 50, "50/1"),
        ("frameRate", "string", "12.5 fps", "25/2"),
        ("arnold/fps", "int[2]", (60, 1), "60/1"),
    ],
)
def test_a_header_may_state_the_rate_in_any_spelling_and_type(name, kind, value, rate):
    image = OpenImageIO.ImageBuf(np.full((16, 16, 3), 0.2, np.float32))
    image.specmod().attribute(name, kind, value)
    assert image.write("a.1.exr")
    cli("compose a.#.exr -o a.mov")
    assert probe("a.mov")["r_frame_rate"] == rate


def test_houdinis_rate_is_used_and_an_unusable_one_is_named():
    shot(1, (16, 16), FramesPerSecond=25.0)
    cli("compose a.#.exr -o a.mov")
    assert probe("a.mov")["r_frame_rate"] == "25/1"
    shot(1, (16, 16), fps=np.array([48.0]))  # A double.
    cli("compose a.#.exr -o a.mov")
    assert probe("a.mov")["r_frame_rate"] == "48/1"
    shot(1, (16, 16), fps="PAL")
    assert "fps, PAL, is not a usable frame rate" in cli("compose a.#.exr -o a.mov").err


@pytest.mark.parametrize(
    "options",
    [
        *(
            f"--fps {rate}"
            for rate in ("0.009", "1001", "1e999999999", "nan", "23,976", "1/0", "25e", "1/2/3")
        ),
        *("--smooth -1", "--jobs 0", "--lock 9", "--frames 1-3", "--frames '1 -2'", "--stats none.json"),
        *("--bits 16", "--passes", "--gain-map", "--display scene-linear", "--peak 500"),
        *("--report a.png", "--save-stats a.1.exr", "--freeze --save-look a.toml", "--save-look a.1.exr/a"),
    ],
)
def test_a_check_refuses_what_the_run_refuses(options):
    shot(2, (16, 16))
    command = f"compose a.#.exr -o a.webm {options}"
    assert refusal(f"{command} --check") == refusal(command)
    assert len(list(Path().iterdir())) == 2


def test_a_check_finds_a_missing_encoder_and_a_frame_that_is_too_large():
    save_exr("a.1.exr", {"": np.ones((2, 8194, 3), "f")})
    assert "at most 8192" in refusal("compose a.#.exr -o a.mp4 --check")
    with mock.patch("av.Codec", side_effect=ValueError):
        assert "has no libx264 encoder" in refusal("compose a.#.exr -o a.mp4 --check")


def test_a_check_writes_nothing_and_passes_before_the_shot_is_rendered():
    cli("compose later/a.#.exr -o out/a.mp4 --frames 5-9 --lock 7 --save-look a.toml --check")
    assert not list(Path().iterdir())
    shot(1, (16, 16))
    cli("compose a.1.exr -o out/a.png --save-look a.toml --check")
    assert [path.name for path in Path().iterdir()] == ["a.1.exr"]


def test_an_odd_side_repeats_its_last_pixels():
    shot(1, (61, 97))
    cli("compose a.#.exr -o a.#.png")
    cli("compose a.#.exr -o a.mov")
    wanted = np.pad(load_codes("a.1.png"), ((0, 1), (0, 1), (0, 0)), "edge")
    assert np.abs(decoded("a.mov")[0] - wanted).mean() < 2


def test_workers_give_the_same_movie():
    shot(5, (30, 48))
    cli("compose a.#.exr -o one.mov")
    cli("compose a.#.exr -o two.mov --jobs 2")
    np.testing.assert_array_equal(decoded("one.mov"), decoded("two.mov"))


def test_a_fade_makes_a_movie_of_a_still():
    save_render("a.exr", denoised=False)
    Path("fade.toml").write_text(FADE)
    cli("compose a.exr --look fade.toml -o a.mp4")
    means = decoded("a.mp4").mean((1, 2, 3))
    assert len(means) == 5 and (np.diff(means) < 0).all()


def test_a_burn_in_changes_only_a_band_and_counts_the_frames():
    save_exr("a.1.exr", blender(room(240, 384)))
    shutil.copy("a.1.exr", "a.2.exr")
    cli("compose a.#.exr -o plain.mov")
    cli("compose a.#.exr -o text.mov --burn-in")
    plain, text = decoded("plain.mov"), decoded("text.mov")
    assert np.abs(plain - text)[:, :208].max() < 3 and np.abs(plain - text)[:, -10:].mean() > 30
    assert np.abs(text[0] - text[1])[:, :300].max() < 3 < 50 < np.abs(text[0] - text[1])[-18:, 300:].max()


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda: Path("a.2.exr").unlink(), "needs every frame"),
        (lambda: Path("a.3.exr").write_text("damaged"), "needs every frame"),
        (
            lambda: save_exr("a.3.exr", blender(room(32, 50))),
            "frame 3 is 50x32, but those before it are 48x30",
        ),
    ],
)
def test_a_bad_frame_leaves_the_old_movie(harm, cause):
    shot(4, (30, 48))
    harm()
    Path("a.mp4").write_text("old")
    assert cause in refusal("compose a.#.exr -o a.mp4")
    assert Path("a.mp4").read_text() == "old" and not list(Path().glob(".*part*"))


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_movie_that_does_not_fit_is_an_error_and_the_old_one_stays(suffix):
    shot(2, (30, 48))
    cli(f"compose a.#.exr -o a.{suffix}")
    whole = Path(f"a.{suffix}").stat().st_size
    Path(f"a.{suffix}").write_text("old")
    for size in (0, whole // 2, whole - 300, whole - 1):
        with room_for(size):
            assert f"a.{suffix}: cannot be written: File too large" in refusal(
                f"compose a.#.exr -o a.{suffix}"
            )
        assert Path(f"a.{suffix}").read_text() == "old" and not list(Path().glob(".*part*"))


def test_without_the_library_it_says_how_to_install_it_before_a_frame_is_read():
    Path("a.1.exr").write_text("damaged")
    with mock.patch.dict(sys.modules, av=None):
        assert "-m pip install av" in refusal("compose a.#.exr -o a.mp4")
