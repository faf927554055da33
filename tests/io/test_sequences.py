from pathlib import Path

import pytest

from layerkit import LayerkitError
from layerkit.io.sequences import find_shot, parse_frames

pytestmark = pytest.mark.usefixtures("folder")


def touch(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()


@pytest.mark.parametrize(
    ("text", "frames"),
    [("7", [7]), ("1-3", [1, 2, 3]), ("1-9x4", [1, 5, 9]), ("9, 1-2,2", [1, 2, 9]), ("-2--1", [-2, -1])],
)
def test_ranges(text, frames):
    assert parse_frames(text) == frames


@pytest.mark.parametrize("text", ["", "a", "5-1", "1-5x0", "1-", "1-999999999"])
def test_bad_ranges(text):
    with pytest.raises(LayerkitError, match="--frames"):
        parse_frames(text)


@pytest.mark.parametrize("name", ["s/v2.####.exr", "s/v2.%04d.exr", "s"])
def test_patterns_and_folders(name):
    touch("s/v2.0009.exr", "s/v2.0010.exr", "s/v2.0012.exr", "s/notes.txt", "s/.v2.0011.exr")
    shot = find_shot(name)
    assert (list(shot.frames), shot.missing) == ([9, 10, 12], (11,))
    assert shot.frames[10] == (Path("s/v2.0010.exr"),)


def test_a_shot_on_twos_has_no_missing_frames():
    touch("a.1.exr", "a.3.exr", "a.5.exr")
    assert not find_shot("a.#.exr").missing


def test_one_sequence_a_pass():
    touch(*(f"s/{name}/a.{number}.exr" for name in ("beauty", "albedo") for number in (1, 2)))
    assert find_shot("s").frames[2] == (Path("s/albedo/a.2.exr"), Path("s/beauty/a.2.exr"))


def test_the_passes_of_one_frame_are_no_sequence():
    touch("s/a_diffuse.0001.exr", "s/a_specular.0001.exr")
    assert find_shot("s") is None and find_shot("s/a_diffuse.0001.exr") is None


def test_mistakes():
    touch("s/a.1.exr", "s/a.2.exr", "s/b.7.exr", "s/b.8.exr")
    with pytest.raises(LayerkitError, match="more than one sequence"):
        find_shot("s")
    with pytest.raises(LayerkitError, match="no file matches"):
        find_shot("s/c.####.exr")
