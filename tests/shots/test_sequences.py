import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import layerkit
from tests.cluster import cluster  # noqa: F401
from tests.helpers import blender, cli, load_codes, refusal, room, save_exr, steps_apart
from tests.systems import full_disk

pytestmark = pytest.mark.usefixtures("folder")
LAYERKIT = [sys.executable, "-m", "layerkit"]


def shoot(frames, name="in"):
    for number, passes in enumerate(frames, 1):
        save_exr(f"{name}.{number:02d}.exr", blender(passes))


def moving(count=10):
    return [room(lamp_x=0.2 + 0.02 * n, sun=200 + 30 * n) for n in range(count)]


def pictures(folder):
    return np.array([load_codes(path) for path in sorted(Path(folder).glob("*.png"))])


def run(folder, options=""):
    cli(f"compose in.##.exr -o {folder}/##.png {options}")
    return pictures(folder)


def alone(number):
    return layerkit.picture(layerkit.read(f"in.{number:02d}.exr"))


def test_a_still_shot_gives_the_single_picture():
    shoot([room()] * 3)
    assert steps_apart(run("out"), alone(1)) <= 1


def test_info_describes_a_sequence_and_one_frame_keeps_its_number():
    shoot(moving(3))
    assert "frames 1-3" in cli("info in.##.exr").out
    cli("compose in.02.exr -o out.####.png")
    assert steps_apart(load_codes("out.0002.png"), alone(2)) <= 1


def test_smoothing_takes_out_flicker():
    shoot([room(sun=30 if n % 2 else 1000) for n in range(12)])
    wall = np.s_[3:-3, :20, :15]  # The sun does not reach it, so it should not change.
    raw, smooth = (np.abs(np.diff(run(f"s{n}", f"--smooth {n}")[wall], axis=0)).mean() for n in (0, 5))
    assert raw > 3 and smooth < raw / 10


@pytest.mark.parametrize("preset", ["auto", "paper"])
@pytest.mark.parametrize("frame", [0, 3])
def test_a_firefly_moves_no_other_pixel(preset, frame):
    frames = [room(sun=300 + n) for n in range(7)]
    shoot(frames)
    clean = run("clean", f"--preset {preset}")
    frames[frame]["I_d"][30, 50] += 1e7
    frames[frame]["beauty"][30, 50] += 1e7 * frames[frame]["K_d"][30, 50]
    shoot(frames)
    got = run("out", f"--preset {preset}")
    got[frame, 30, 50] = clean[frame, 30, 50]
    assert steps_apart(got, clean) <= 1


def test_a_cut_is_followed_at_once():
    night = {name: image if name[:2] == "K_" else image / 200 for name, image in room(sun=3).items()}
    shoot([room()] * 4 + [night] * 4)
    got = run("out")
    assert steps_apart(got[3], alone(1)) <= 1 and steps_apart(got[4], alone(8)) <= 1


def test_a_leaf_that_appears_causes_no_jump():
    before = room()
    for name in ("t", "I_t"):
        before[name] = 0 * before[name]
    before["beauty"] = before["beauty"] - room()["t"]
    shoot([before] * 6 + [room()] * 6)
    got, pane = run("out"), room()["K_t"].any(2)
    away = ~ndimage.binary_dilation(pane, iterations=8)  # The gain is fitted to the pixels around.
    assert np.abs(np.diff(got[:, away], axis=0)).mean((1, 2)).max() < 1
    assert np.abs(np.diff(got[6:, pane], axis=0)).max() <= 1 and got[6, pane].mean() > 60


def test_a_locked_frame_serves_all():
    shoot(moving(4))
    boxes = layerkit.measure(layerkit.read("in.02.exr"))
    assert (
        steps_apart(run("out", "--lock 2")[3], layerkit.picture(layerkit.read("in.04.exr"), boxes=boxes)) <= 1
    )


@pytest.mark.slow
def test_chunks_and_jobs_give_the_pixels_of_one_run():
    shoot(moving())
    whole = run("whole")
    assert np.array_equal(run("jobs", "--jobs 2"), whole)
    run("chunks", "--frames 1-4")
    assert np.array_equal(run("chunks", "--frames 5-9x2,6,8,10"), whole)
    cli("compose in.##.exr --save-stats stats.json")
    for number in range(1, 11):  # Each machine has only its own frame.
        os.mkdir(f"m{number}")
        shutil.copy(f"in.{number:02d}.exr", f"m{number}")
        cli(f"compose m{number}/in.##.exr -o farm/##.png --stats stats.json")
    assert np.array_equal(pictures("farm"), whole)
    assert np.array_equal(run("saved", "--stats stats.json --strength 1"), run("fresh", "--strength 1"))
    assert "measured with preset = auto" in refusal(
        "compose in.##.exr -o x/##.png --stats stats.json --preset paper"
    )


def test_bad_frames_are_reported_and_the_rest_go_on(folder):
    shoot(moving(5))
    (folder / "in.02.exr").unlink()
    whole = (folder / "in.04.exr").read_bytes()
    (folder / "in.04.exr").write_bytes(whole[:-900] + bytes(900))
    result = subprocess.run(
        [*LAYERKIT, "compose", "in.##.exr", "-o", "out/##.png"], capture_output=True, text=True
    )
    report = json.loads(result.stdout)
    assert result.returncode == 1 and report["written"] == [1, 3, 5] and len(pictures("out")) == 3
    assert (
        "missing; the files run from 1 to 5" in report["failed"]["2"]
        and "in.04.exr: is damaged" in report["failed"]["4"]
    )
    cli("compose in.##.exr -o out/##.png --report report.json", status=1)
    assert json.loads((folder / "report.json").read_text()) == report


def test_resume_does_only_what_is_missing_or_stale(folder):
    def written(options=""):
        run("out", f"--resume --smooth 0 --report report.json {options}")
        return json.loads((folder / "report.json").read_text())["written"]

    shoot(moving(5))
    assert written() == [1, 2, 3, 4, 5] and written() == []
    (folder / "out/01.png").unlink()
    (folder / "out/02.png").write_bytes(b"spoilt")
    save_exr("in.04.exr", blender(room(sun=9)))
    assert written() == [1, 2, 4]
    assert written("--set I_d.gain=0.9") == [1, 2, 3, 4, 5]


def test_resume_leaves_a_held_shot_alone_unless_a_frame_that_it_is_metered_on_moves_the_meter(folder):
    def written():
        resumed = run("out", "--resume --report report.json")
        assert np.array_equal(resumed, run("fresh"))
        return json.loads((folder / "report.json").read_text())["written"]

    shoot([room()] * 10)
    assert len(written()) == 10
    for number in (3, 10):
        save_exr(f"in.{number:02d}.exr", blender(room(lamp_x=0.35, sun=400)))
        assert written() == [number]


@pytest.mark.parametrize("jobs", [1, 2])
def test_convert_takes_a_sequence(jobs):
    shoot(moving(4))
    Path("in.03.exr").write_text("damaged")
    result = cli(f"convert in.##.exr -o layers/a.####.exr --frames 2-4 --jobs {jobs}", status=1)
    assert "in.03.exr" in result.err and sorted(os.listdir("layers")) == ["a.0002.exr", "a.0004.exr"]
    assert steps_apart(layerkit.picture(layerkit.read("layers/a.0004.exr")), alone(4)) <= 1


@pytest.mark.slow
def test_a_killed_run_leaves_whole_files_and_resumes(folder):
    shoot(moving(10) * 4)
    wanted = run("whole")
    with subprocess.Popen([*LAYERKIT, "compose", "in.##.exr", "-o", "out/##.png"]) as process:
        while not (folder / "out/03.png").exists() and process.poll() is None:
            time.sleep(0.002)
        process.kill()
    done = pictures("out")
    assert 3 <= len(done) < 40 and np.array_equal(done, wanted[: len(done)])
    assert np.array_equal(run("out", "--resume --report report.json"), wanted)
    assert len(json.loads((folder / "report.json").read_text())["skipped"]) >= len(done) - 1
    assert not list(folder.glob("out/*.part"))


def test_a_full_disk_leaves_no_partial_frame(folder):
    shoot(moving(3))
    run("warm")
    result = subprocess.run(
        [*LAYERKIT, "compose", "in.##.exr", "-o", "out/##.png"],
        preexec_fn=full_disk(999),
        capture_output=True,
    )
    assert result.returncode == 1 and len(json.loads(result.stdout)["failed"]) == 3
    assert not os.listdir("out")


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_pixels(cluster):  # noqa: F811
    shoot(moving(10) * 2)
    with cluster.losing_a_worker():
        got = run("cluster", f"--scheduler {cluster.address}")
    assert len(got) == 20 and np.array_equal(got, run("local"))


def test_a_real_sequence_is_steady(corpus):
    cli("compose -o out/%04d.png", corpus / "cycles/sequence")
    far_wall = pictures("out")[:, :, -25:].mean((1, 2, 3))
    frames = list(map(layerkit.read, sorted((corpus / "cycles/sequence").glob("*.exr"))))

    def wall(boxes):
        return np.array([layerkit.picture(tree, boxes=boxes)[:, -25:, :3].mean() for tree in frames])

    # The lamp nears the wall, which must brighten as under fixed curves, and not as when metered.
    fixed = wall(layerkit.measure(frames[2]))
    assert len(far_wall) == 6 and np.ptp(far_wall - fixed) < 0.5 < np.ptp(wall(None) - fixed)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("in.##.exr -o out.png", "such as out.####.png"),
        ("in.##.exr -o in.##.exr", "is also an input"),
        ("in.##.exr -o o.#.png --lock 9", "has no frame 9"),
        ("in.##.exr -o o.#.png --jobs 0", "--jobs"),
        ("in.##.exr -o o.#.png --stats in.01.exr", "is not a file of statistics"),
        ("in.01.exr -o o.png --resume", "is for sequences"),
    ],
)
def test_mistakes(line, cause):
    shoot(moving(2))
    assert cause in refusal(f"compose {line}")


@pytest.mark.parametrize(
    ("function", "more"), [("compose_sequence", ()), ("tonemap_sequence", ("reinhard",))]
)
def test_python_takes_frames_as_numbers_and_says_what_writes_a_lut(function, more):
    shoot(moving(3))
    write = getattr(layerkit, function)
    assert write("in.##.exr", "out/##.png", *more, frames=range(2, 4)).written == [2, 3]
    assert write("in.##.exr", "out/##.png", *more, frames=1).written == [1]
    with pytest.raises(layerkit.LayerkitError, match=r"commands\.compose"):
        write("in.##.exr", "shot.clf", *more)
    with pytest.raises(TypeError, match=f"{function}.*Did you mean 'layer'"):
        write("in.##.exr", "out/##.png", *more, layers="a")
