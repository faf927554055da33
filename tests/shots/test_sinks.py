"""A sink gets the frames in order, however many workers encode them."""

from pathlib import Path

import numpy as np
import pytest

import layerkit
from layerkit.io.sequences import find_shot
from layerkit.shots.jobs import ComposeJob
from layerkit.shots.sequence import Batch, run_shot
from layerkit.shots.sinks import Sink
from tests.helpers import blender, load_codes, room, save_exr


def codes_of(frame):
    return layerkit.encode(frame.image, frame.display)


class Reel(Sink):
    def __init__(self):
        self.files, self.frames, self.closed = [], [], []

    def encoder(self, number, note):
        return codes_of

    def put(self, number, encoded):
        self.frames.append((number, encoded))

    def close(self, complete):
        self.closed.append(complete)


@pytest.fixture
def shot(folder):
    for number in range(1, 7):  # The first is the slowest, so workers finish out of order.
        save_exr(f"a.{number}.exr", blender(room(*((300, 400) if number == 1 else (12 + number, 16)))))
    return find_shot("a.#.exr")


@pytest.mark.parametrize("jobs", [1, 2])
def test_frames_come_in_order_with_the_pixels_of_the_files(shot, jobs):
    run_shot(shot, reel := Reel(), ComposeJob(), Batch(jobs=jobs))
    run_shot(shot, "out.#.png", ComposeJob())
    assert [number for number, _ in reel.frames] == [1, 2, 3, 4, 5, 6] and reel.closed == [True]
    for number, codes in reel.frames:
        assert np.array_equal(codes, load_codes(f"out.{number}.png"))


def test_a_sink_is_told_when_a_frame_failed(shot):
    Path("a.3.exr").write_bytes(b"junk")
    run_shot(shot, reel := Reel(), ComposeJob())
    assert [number for number, _ in reel.frames] == [1, 2, 4, 5, 6] and reel.closed == [False]
