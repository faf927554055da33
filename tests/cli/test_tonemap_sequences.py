"""`tonemap` on a shot: no flicker, and the same pixels however the work is divided."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

import layerkit
from layerkit.cli import application
from layerkit.operators import OPERATORS
from tests import charts

pytestmark = [
    pytest.mark.usefixtures("folder"),
    pytest.mark.filterwarnings("ignore:the image has no absolute scale"),
]

FIREFLY = (60, 40)


def shoot(name, images):
    for number, image in enumerate(images, 1):
        layerkit.write(f"{name}.{number:04}.exr", image)


def pan(count=5):
    return [charts.room(72, 112)[:, 2 * n : 2 * n + 96].copy() for n in range(count)]


def run(line, status=0, command="tonemap"):
    result = CliRunner().invoke(application(), [command, *line.split()], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def pictures(name):
    return np.array([Image.open(path) for path in sorted(Path().glob(f"{name}.*.png"))], int)


@pytest.mark.parametrize("operator", [*OPERATORS, "compose"])
def test_a_firefly_moves_no_other_pixel(operator):
    frames = pan()
    shoot("clean", frames)
    frames[2][FIREFLY] = 1e6
    shoot("spoilt", frames)
    for name in ("clean", "spoilt"):
        line = f"{name}.####.exr -o {name}.####.png"
        if operator == "compose":
            run(line, command="compose")
        else:
            run(f"{line} --operator {operator}")
    change = np.abs(pictures("spoilt") - pictures("clean"))
    assert change[2][FIREFLY].min() > 50
    (y, x), reach = FIREFLY, 2 if operator == "compose" else 0  # It anti-aliases the pixels around.
    change[2, y - reach : y + reach + 1, x - reach : x + reach + 1] = 0
    assert change.max() <= 1


@pytest.mark.parametrize("operator", ["reinhard", "histogram", "bilateral", "wls", "levelset"])
def test_a_flash_in_one_frame_leaves_the_far_corner_still(operator):
    frames = [charts.room(72, 96) for _ in range(5)]
    frames[2][:30, 48:] *= 30
    shoot("in", frames)
    run(f"in.####.exr -o steady.####.png --operator {operator}")
    run(f"in.####.exr -o alone.####.png --operator {operator} --smooth 0")
    steady, alone = (np.ptp(pictures(name)[:, -12:, :12], axis=0).max() for name in ("steady", "alone"))
    assert steady <= 1 < alone


def test_a_cut_is_followed_at_once_unless_a_frame_is_locked():
    shoot("in", [charts.room(72, 96) * gain for gain in (1, 1, 1, 50, 50, 50)])
    run("in.####.exr -o cut.####.png --operator reinhard")
    assert np.ptp(pictures("cut"), axis=0).max() <= 1
    run("in.####.exr -o locked.####.png --operator reinhard --lock 1")
    assert pictures("locked")[3].mean() > pictures("locked")[2].mean() + 50


def test_black_frames_do_not_change_their_neighbours():
    room = charts.room(72, 96) * 1000
    shoot("in", [room, 0 * room, room, 0 * room, room])
    run("in.####.exr -o out.####.png --operator reinhard")
    assert not pictures("out")[1::2].any()
    assert np.abs(pictures("out")[::2] - layerkit.encode(layerkit.tonemap(room, "reinhard"))).max() <= 1


def test_jobs_and_chunks_with_saved_statistics_give_the_pixels_of_one_run():
    shoot("in", [frame * 1.1**n for n, frame in enumerate(pan())])
    common = "in.####.exr --operator histogram --set contrast=50"
    run(f"{common} -o whole.####.png")
    run(f"{common} --save-stats shot.json")
    run(f"{common} -o chunks.####.png --stats shot.json --frames 1-2")
    run(f"{common} -o chunks.####.png --stats shot.json --frames 3-5")
    run(f"{common} -o jobs.####.png --jobs 2")
    assert len(pictures("whole")) == 5
    np.testing.assert_array_equal(pictures("chunks"), pictures("whole"))
    np.testing.assert_array_equal(pictures("jobs"), pictures("whole"))
    with pytest.raises(layerkit.LayerkitError, match=r"shot\.json: was measured with contrast = 50"):
        run("in.####.exr --operator histogram -o other.####.png --stats shot.json")


@pytest.mark.parametrize("damage", [[1.0, 2.0], [1e30]])
def test_damaged_statistics_fail_their_frames(damage):
    shoot("in", pan(2))
    run("in.####.exr --operator clip --save-stats shot.json")
    saved = json.loads(Path("shot.json").read_text())
    for numbers, *_ in saved["frames"].values():
        numbers["mean"] = damage
    Path("shot.json").write_text(json.dumps(saved))
    assert "'mean' is damaged" in run("in.####.exr --operator clip --stats shot.json -o o.####.png", 1).stderr


def test_a_bad_frame_is_reported_and_resuming_does_only_what_is_missing_or_stale():
    def outcome(more="", status=0):
        run(f"in.####.exr -o out.####.png --operator log --resume --report report.json {more}", status)
        return json.loads(Path("report.json").read_text())

    shoot("in", pan())
    Path("in.0005.exr").write_bytes(b"cut short")
    first = outcome(status=1)
    assert first["written"] == [1, 2, 3, 4] and "in.0005.exr" in first["failed"]["5"]
    Path("in.0005.exr").unlink()
    Path("out.0002.png").unlink()
    assert outcome() == {"written": [2], "skipped": [1, 3, 4], "failed": {}}
    assert outcome("--set exposure=1")["written"] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("in.####.exr -o out.####.png --set alpha=2", "wls: alpha: unknown key"),
        ("in.####.exr -o out.png", "needs a pattern"),
        ("in.0001.exr -o out.png --resume", "is one picture"),
        ("in.0001.exr", "say where the picture goes"),
    ],
)
def test_a_mistake_is_one_error_before_any_frame_is_written(line, words):
    shoot("in", pan(2))
    with pytest.raises(layerkit.LayerkitError, match=words):
        run(line)
    assert not list(Path().glob("out*"))
