"""Frames that are rendered before their numbers are known equal those that are measured first."""

from collections import Counter

import numpy as np
import pytest

import layerkit
from layerkit.shots import jobs, look_ahead
from tests.helpers import blender, cli, save_exr
from tests.shots.test_holding import OTHER_ROOM, lit, run, shoot

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def reads(monkeypatch):
    """Treat small frames as 1080p ones are treated, and count how often each is read."""
    save_exr("a.exr", blender(lit(1)))
    monkeypatch.setattr(look_ahead, "LEAST_FRAME_BYTES", layerkit.read("a.exr").bytes)
    counts, read = Counter(), jobs.read_with_report

    def counted(source, *others):
        counts[source[0].name] += 1
        return read(source, *others)

    monkeypatch.setattr(jobs, "read_with_report", counted)
    return counts


def measured_first():
    cli("compose in.###.exr --save-stats stats.json")
    return run("--stats stats.json", folder="reference")


def test_a_steady_shot_is_read_once_after_its_start(reads):
    shoot([lit(1 + 0.3 * np.cos(frame)) for frame in range(16)])
    frames = run()
    assert [reads[name] for name in sorted(reads)] == [1] * 4 + [2] * 4 + [1] * 8
    assert np.array_equal(frames, measured_first())


def test_a_cut_and_an_adaptation_discard_the_frames_that_were_rendered_early(reads):
    shoot(
        [lit(1)] * 10
        + [lit(0.1, OTHER_ROOM)] * 4
        + [lit(2.0 ** min(n, 7) / 10, OTHER_ROOM) for n in range(26)]
    )
    frames = run()
    assert reads["in.011.exr"] == 2 and not np.array_equal(frames[-1], frames[-3])
    assert np.array_equal(frames, measured_first())


def test_each_frame_keeps_its_own_alpha(reads):
    alphas = [np.full(lit(1)["beauty"].shape[:2], 1 - frame // 2 / 16, "f") for frame in range(14)]
    for number, alpha in enumerate(alphas, 1):
        save_exr(f"in.{number:03d}.exr", {"": np.dstack([lit(1)["beauty"], alpha])})
    look_ahead.LEAST_FRAME_BYTES = layerkit.read("in.001.exr").bytes
    cli("compose in.###.exr -o out.###.exr")
    written = [layerkit.read(f"out.{number:03d}.exr").alpha for number in range(3, 15)]
    assert np.array_equal(written, alphas[2:])
