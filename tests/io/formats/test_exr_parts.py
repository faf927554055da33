"""Any rows of any channels of an EXR are what the library gives when it decodes the whole file."""

import tracemalloc

import numpy as np
import OpenEXR
import OpenImageIO as oiio
import pytest

from layerkit.io.formats import exr_parts
from layerkit.io.formats.exr_parts import Parts
from tests.helpers import box, save_exr, save_parts

HEIGHT, WIDTH = 601, 45
CODECS = ("NO", "RLE", "ZIPS", "ZIP", "PIZ", "PXR24", "B44", "B44A", "DWAA", "DWAB", "HTJ2K32")


def tiles(columns, rows):
    description = OpenEXR.TileDescription()
    description.xSize, description.ySize = columns, rows
    return {"type": OpenEXR.tiledimage, "tiles": description}


LAYOUTS = {
    "scanlines": {},
    "upwards": {"lineOrder": OpenEXR.DECREASING_Y},
    "offset": {"dataWindow": box(-7, -21, WIDTH, HEIGHT), "displayWindow": box(0, 0, 30, 500)},
    "tiles": tiles(16, 24),
    "tiles upwards": tiles(64, 7) | {"lineOrder": OpenEXR.DECREASING_Y},
}


def images():
    """Noise, a lamp on black, a plain grey, and black: the last three have stripes that repeat."""
    noise = np.random.default_rng(0).random((HEIGHT, WIDTH, 3), np.float32)
    lamp = np.zeros_like(noise)
    lamp[290:300, 5:9] = lamp[-1] = 40
    return {"noise": noise, "lamp": lamp.astype("f2"), "grey": np.full_like(noise, 0.5), "black": 0 * noise}


def assert_rows_are_the_librarys(path):
    whole = OpenEXR.File(str(path), separate_channels=True).parts
    planes = {(n, name): own.pixels for n, part in enumerate(whole) for name, own in part.channels.items()}
    rng, every = np.random.default_rng(1), list(planes)
    spans = [(0, 1), (HEIGHT - 1, HEIGHT), (0, HEIGHT), (256, 512)]
    for start, stop in spans + [sorted(rng.choice(HEIGHT, 2, replace=False).tolist()) for _ in range(3)]:
        for wanted in (every, [every[n] for n in rng.choice(len(every), 2, replace=False)]):
            found = Parts(path).rows(wanted, start, stop)
            assert all(np.array_equal(found[own], planes[own][start:stop]) for own in wanted), (start, stop)
    parts = Parts(path)
    assert all(np.array_equal(parts.take(own), planes[own]) for own in every[::-1])


@pytest.fixture
def short_bands(monkeypatch):
    monkeypatch.setattr(exr_parts, "_BAND_VALUES", 50 * WIDTH * 12)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("codec", CODECS)
def test_rows_of_one_part_or_many(folder, short_bands, codec, layout):
    header = LAYOUTS[layout] | {"compression": getattr(OpenEXR, f"{codec}_COMPRESSION")}
    assert_rows_are_the_librarys(save_exr("one.exr", images(), **header))
    parts = {name: {name: image} for name, image in images().items()}
    assert_rows_are_the_librarys(save_parts("many.exr", parts, **header))


def test_rows_of_a_texture_come_from_its_full_size(folder, short_bands):
    assert oiio.ImageBufAlgo.make_texture(oiio.MakeTxTexture, oiio.ImageBuf(images()["noise"]), "mip.exr")
    assert oiio.ImageInput.open("mip.exr").seek_subimage(0, 1)
    assert_rows_are_the_librarys("mip.exr")


def test_channels_that_were_not_asked_for_are_never_all_in_memory(folder, short_bands):
    plane = images()["noise"][..., 0]
    save_exr("one.exr", {f"c{number}": plane + number for number in range(60)})
    parts = Parts("one.exr")
    tracemalloc.start()
    try:
        found = parts.rows([(0, "c7")], 0, HEIGHT)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.array_equal(found[0, "c7"], plane + 7) and peak < 20 * plane.nbytes
