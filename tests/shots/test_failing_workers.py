"""Nothing hangs when the workers go, and Windows' limits are kept."""

import os
import sys
from pathlib import Path

import pytest

import layerkit
from layerkit import LayerkitError
from layerkit.shots import cluster as clustering
from layerkit.shots import workers
from tests.cluster import cluster  # noqa: F401
from tests.helpers import blender, cli, refusal, room, save_exr

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.slow
def test_when_the_last_worker_dies_the_rest_is_reported_and_resume_finishes_it(cluster, monkeypatch):  # noqa: F811
    for number in range(8):
        save_exr(f"a.{number}.exr", blender(room(12, 16)))

    def progress(done, total):
        if done == 9:  # All are measured, and one is written.
            cluster.kill_workers()
            monkeypatch.setattr(clustering, "WORKER_SECONDS", 2)

    report = layerkit.compose_sequence("a.#.exr", "out.#.png", scheduler=cluster.address, progress=progress)
    assert report.written and report.failed and sorted([*report.written, *report.failed]) == list(range(8))
    assert all("did any work for 2 s" in cause for cause in report.failed.values())
    again = layerkit.compose_sequence("a.#.exr", "out.#.png", resume=True)
    assert not again.failed and len(list(Path().glob("out.*.png"))) == 8
    with (
        pytest.raises(LayerkitError, match="did any work"),
        workers.workers(scheduler=cluster.address) as run,
    ):
        list(run(abs, [1]))  # As `render` does.


def test_windows_gets_no_more_processes_than_it_allows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with workers.workers(100) as run:
        assert run.__self__._size == 61


def test_a_drive_on_which_every_file_has_inode_0(monkeypatch):
    save_exr("a.exr", blender(room(12, 16)))
    cli("compose a.exr -o out.png")
    true = Path.stat

    def stat(path, **options):
        found = true(path, **options)
        return os.stat_result((found[0], 0, *found[2:]))

    monkeypatch.setattr(Path, "stat", stat)
    cli("compose a.exr -o out.png")
    assert "is also an input" in refusal("compose a.exr -o ./a.exr")


def test_a_scheduler_that_is_lost_between_two_rounds_is_one_error(cluster):  # noqa: F811
    with workers.workers(scheduler=cluster.address) as run:
        assert list(run(abs, [-1])) == [1]
        run.__self__._client.close()  # As Dask does by itself, when it cannot connect again.
        with pytest.raises(LayerkitError, match=r"scheduler at .* was lost"):
            list(run(abs, [-1]))
