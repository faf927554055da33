import numpy as np
import pytest
from scipy import ndimage

from layerkit.comparison.sheet import BACKGROUND, Tile, contact_sheet
from layerkit.errors import LayerkitError


def red(level, shape=(60, 300)):
    return np.full((*shape, 3), (level, 0, 0), np.uint8)


def places(sheet):
    """The rectangle of each red picture, in reading order."""
    return ndimage.find_objects(ndimage.label(sheet[..., 1] == 0)[0])


def test_pictures_appear_unchanged_in_reading_order():
    sheet = contact_sheet([Tile(red(100 + n), f"tile {n}", "caption") for n in range(5)], columns=3)
    found = places(sheet)
    assert len({rows.start for rows, _ in found}) == 2
    for n, place in zip(range(5), found, strict=True):
        np.testing.assert_array_equal(sheet[place], red(100 + n))


@pytest.mark.parametrize(("count", "columns"), [(1, 1), (2, 2), (4, 2), (9, 3)])
def test_rows_are_full_by_default(count, columns):
    sheet = contact_sheet([Tile(red(200, (200, 300)), "a")] * count)
    assert len({across.start for _, across in places(sheet)}) == columns


def test_wide_pictures_shrink_and_small_ones_stay():
    sheet = contact_sheet(
        [Tile(red(200, (400, 800)), "a"), Tile(red(200, (1, 1)), "b")], width=300, columns=2
    )
    assert [sheet[place].shape[:2] for place in places(sheet)] == [(150, 300), (1, 1)]


def test_a_long_label_is_drawn_and_stays_under_its_picture():
    sheet = contact_sheet([Tile(red(200), "wide " * 60), Tile(red(200), "")], columns=2)
    (rows, across), _ = places(sheet)
    inked = (sheet[rows.stop :] != BACKGROUND).any((0, 2))
    assert inked[across].mean() > 0.5 and not inked[across.stop :].any()


@pytest.mark.parametrize(
    ("tiles", "keywords", "words"),
    [
        ([], {}, "at least one"),
        ([Tile(np.zeros((4, 4, 3)), "a")], {}, "'a' is float64"),
        ([Tile(red(1), "a")], {"width": 0}, "width"),
    ],
)
def test_mistakes_are_named(tiles, keywords, words):
    with pytest.raises(LayerkitError, match=words):
        contact_sheet(tiles, **keywords)


@pytest.mark.parametrize("names", [("Dämmerung", "Dömmerung"), ("ночь", "день"), ("夜", "朝")])
def test_titles_in_any_script_can_be_told_apart(names):
    first, second = (contact_sheet([Tile(np.zeros((8, 8), np.uint8), name)]) for name in names)
    assert not np.array_equal(first, second)
