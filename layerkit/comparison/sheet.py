"""A contact sheet: 8-bit pictures in a grid, each with a title and a caption."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from layerkit.errors import LayerkitError
from layerkit.support.fonts import lettered

Picture = NDArray[np.uint8]
"""Display codes, height x width x 3 (or height x width, for grey)."""

BACKGROUND = (24, 24, 26)
TITLE_COLOUR = (236, 236, 236)
CAPTION_COLOUR = (160, 162, 168)
_NARROWEST_CELL = 240  # Pixels. Smaller pictures are centred in a cell that has room for their label.
_SHEET_ASPECT = 1.5


class Tile(NamedTuple):
    picture: Picture
    title: str
    caption: str = ""


def contact_sheet(tiles: Sequence[Tile], *, columns: int | None = None, width: int | None = None) -> Picture:
    """Lay the tiles out in rows, and return the sheet as height x width x 3 codes.

    Pictures wider than `width` are scaled down to it. By default, `columns` gives full rows and a sheet
    about the shape of a screen.
    """
    if not tiles:
        raise LayerkitError("a sheet needs at least one picture")
    for name, value in (("columns", columns), ("width", width)):
        if value is not None and value < 1:
            raise LayerkitError(f"a sheet's {name} must be at least 1, not {value}")
    pictures = [_fitted(tile, width) for tile in tiles]
    cell_width = max(_NARROWEST_CELL, *(picture.width for picture in pictures))
    type_size = min(max(cell_width // 28, 14), 40)
    gap, line = type_size, round(type_size * 1.35)
    label = gap // 2 + line * (2 if any(tile.caption for tile in tiles) else 1)
    tallest = max(picture.height for picture in pictures)
    columns = min(columns or _best_columns(len(tiles), cell_width / (tallest + label)), len(tiles))
    heights = [max(p.height for p in pictures[i : i + columns]) for i in range(0, len(tiles), columns)]
    bottoms = list(accumulate(gap + height + label for height in heights))

    sheet = Image.new("RGB", (columns * (cell_width + gap) + gap, bottoms[-1] + gap * 2 // 3), BACKGROUND)
    draw = ImageDraw.Draw(sheet)
    for index, (tile, picture) in enumerate(zip(tiles, pictures, strict=True)):
        x, y = gap + index % columns * (cell_width + gap), bottoms[index // columns] - label
        sheet.paste(picture, (x + (cell_width - picture.width) // 2, y - picture.height))
        y += gap // 2
        _write(draw, (x, y), tile.title, type_size, cell_width, TITLE_COLOUR)
        _write(draw, (x, y + line), tile.caption, round(type_size * 0.86), cell_width, CAPTION_COLOUR)
    return np.array(sheet)


def _fitted(tile: Tile, width: int | None) -> Image.Image:
    codes = np.asarray(tile.picture)
    if codes.dtype != np.uint8 or codes.ndim < 2 or codes.shape[2:] not in ((), (3,)) or not codes.size:
        raise LayerkitError(
            f"'{tile.title}' is {codes.dtype} of shape {codes.shape}, not uint8 of height x width x 3"
        )
    picture = Image.fromarray(codes).convert("RGB")
    if width is None or picture.width <= width:
        return picture
    height = max(round(picture.height * width / picture.width), 1)
    return picture.resize((width, height), Image.Resampling.HAMMING)  # It does not ring, as Lanczos would.


def _best_columns(count: int, cell_aspect: float) -> int:
    def fault(columns: int) -> float:
        rows = math.ceil(count / columns)
        empty_share = 1 - count / (rows * columns)
        return abs(math.log(columns * cell_aspect / rows / _SHEET_ASPECT)) + 4 * empty_share

    return min(range(1, count + 1), key=fault)


def _write(
    draw: ImageDraw.ImageDraw,
    place: tuple[int, int],
    text: str,
    size: int,
    room: int,
    colour: tuple[int, ...],
) -> None:
    """Write one line, in smaller type if it would not fit, and cut short if that is not enough."""
    smallest = size * 3 // 4
    while draw.textlength(*lettered(text, size)) > room:
        if size > smallest:
            size -= 1
        else:
            text = text.removesuffix("...")[:-1] + "..."
    text, font = lettered(text, size)
    draw.text(place, text, colour, font)
