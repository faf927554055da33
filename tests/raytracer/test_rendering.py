"""Running a render: threads, mappers, progress and limits."""

import pickle
import threading

import numpy as np
import pytest

import raytracer
from layerkit.errors import LayerkitError
from raytracer import rendering
from tests.raytracer.support import pixels

OPTIONS = {"size": (70, 45), "samples": 4}


@pytest.fixture(scope="module")
def lamp():
    return raytracer.load_scene("lamp")


def test_the_seed_decides_the_pixels_and_the_threads_do_not(lamp, monkeypatch):
    renders = []
    for threads in ("1", "2", "7"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        renders.append(raytracer.render(lamp, **OPTIONS))
    monkeypatch.undo()
    for other in renders[1:]:
        np.testing.assert_array_equal(pixels(other), pixels(renders[0]))
    assert (raytracer.render(lamp, seed=1, **OPTIONS).collapse() != renders[0].collapse()).mean() > 0.9


def test_jobs_are_small_and_may_run_in_any_order():
    def backwards(function, jobs):
        assert len(jobs) > 2
        assert max(len(pickle.dumps(job)) for job in jobs) < 20_000
        return [function(job) for job in reversed(jobs)][::-1]

    cornell, options = raytracer.load_scene("cornell"), {"size": (40, 4), "samples": 600}
    expected = pixels(raytracer.render(cornell, **options))
    np.testing.assert_array_equal(pixels(raytracer.render(cornell, mapper=backwards, **options)), expected)


def test_progress_rises_to_its_total(lamp):
    calls = []
    raytracer.render(lamp, progress=lambda *call: calls.append(call), **OPTIONS)
    done, totals = np.transpose(calls)
    assert len(calls) > 1
    assert (np.diff(done) > 0).all()
    assert (totals == done[-1]).all()


def test_raising_from_progress_stops_the_work(lamp, monkeypatch):
    traced, trace_tile = [], rendering.trace_tile
    monkeypatch.setattr(rendering, "trace_tile", lambda *job: traced.append(job) or trace_tile(*job))
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")

    def stop(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        raytracer.render(lamp, size=(1600, 960), samples=16, progress=stop)
    assert len(traced) < 1500 / 2
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("raytracer")]


def test_progressive_trees_approach_the_full_render(lamp):
    options = {"size": (48, 30), "samples": 40, "denoise": False}
    final = raytracer.render(lamp, **options).collapse()
    images = [tree.collapse() for tree in raytracer.render_progressively(lamp, **options)]
    errors = [np.median(np.abs(image - final) / (final + 1e-9)) for image in images]
    assert len(errors) == 5
    assert errors == sorted(errors, reverse=True)
    np.testing.assert_allclose(images[-1], final, rtol=1e-4)


@pytest.mark.parametrize("start", [raytracer.render, raytracer.render_progressively])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": (0, 10)}, r"size\[0\]: expected at least 1"),
        ({"size": (10, 16385)}, "at most 16384"),
        ({"size": (16384, 16384)}, "past the limit of 35,389,440 pixels"),
        ({"size": (10,)}, "expected 2 values"),
        ({"samples": 0}, "samples: expected at least 1"),
        ({"samples": 65537}, "at most 65536"),
        ({"samples": 2.5}, "a whole number"),
        ({"depth": 5}, "depth: expected at most 4"),
        ({"seed": -1}, "seed: expected at least 0"),
    ],
)
def test_options_past_a_limit_are_refused(lamp, start, options, message):
    with pytest.raises(LayerkitError, match=f"lamp.toml.*{message}"):
        start(lamp, **options)


def test_a_render_that_cannot_fit_in_memory_is_refused(lamp, monkeypatch):
    monkeypatch.setattr(rendering, "_physical_memory", lambda: 8 * 2**30)
    with pytest.raises(LayerkitError, match=r"layers of 8000x4000 need about \d+ GiB"):
        raytracer.render(lamp, size=(8000, 4000))
