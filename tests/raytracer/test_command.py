"""`layerkit render`."""

import numpy as np
import pytest
from typer.testing import CliRunner

import layerkit
import raytracer
from layerkit.cli import application
from layerkit.errors import LayerkitError
from tests.cluster import cluster  # noqa: F401
from tests.raytracer.support import pixels


def run(*arguments):
    result = CliRunner().invoke(application(), ["render", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output


def test_the_file_holds_the_tree_of_the_python_call(tmp_path):
    run("lamp", "-o", tmp_path / "a.exr", "--size", "40x24", "--samples", 3, "--depth", 1, "--seed", 5)
    expected = raytracer.render(raytracer.load_scene("lamp"), size=(40, 24), samples=3, depth=1, seed=5)
    found = layerkit.read(tmp_path / "a.exr")
    assert {leaf.name for leaf in found.leaves} == {leaf.name for leaf in expected.leaves}
    assert set(found.light_groups) == {"lamp", "moon"}
    assert found.metadata.white_luminance == expected.metadata.white_luminance
    np.testing.assert_allclose(found.collapse(), expected.collapse(), rtol=1e-5)
    assert [file.name for file in tmp_path.iterdir()] == ["a.exr"]


def test_a_cluster_that_loses_a_worker_gives_the_pixels_of_a_local_run(tmp_path, cluster):  # noqa: F811
    options = ("lamp", "--size", "256x160", "--samples", 4, "--depth", 1)
    run(*options, "-o", tmp_path / "local.exr")
    with cluster.losing_a_worker():
        run(*options, "-o", tmp_path / "cluster.exr", "--scheduler", cluster.address)
    local, distant = (pixels(layerkit.read(tmp_path / name)) for name in ("local.exr", "cluster.exr"))
    np.testing.assert_array_equal(distant, local)


@pytest.mark.parametrize(
    ("output", "options", "message"),
    [
        ("a.png", (), "must end in .exr"),
        ("a.exr", ("--size", "800"), "such as 800x500"),
        ("a.exr", ("--samples", "0"), "samples: expected at least 1"),
        ("folder.exr", (), "it is a folder"),
    ],
)
def test_mistakes_are_found_before_any_tracing(tmp_path, monkeypatch, output, options, message):
    monkeypatch.setattr("raytracer.rendering.trace_tile", lambda *_: pytest.fail("it began to trace"))
    (tmp_path / "folder.exr").mkdir()
    with pytest.raises(LayerkitError, match=message):
        run("lamp", "-o", tmp_path / output, *options)
    assert [file.name for file in tmp_path.iterdir()] == ["folder.exr"]
