"""Pan and zoom. Everything is in the screen's own pixels, so 1:1 is exact on any display."""

import math
from typing import NamedTuple

from layerkit.tree import Window

Point = tuple[float, float]

_MOST, _LEAST = 128.0, 1 / 256


class Placement(NamedTuple):
    """The place of the picture's top left corner, and the screen pixels that one of its pixels takes."""

    left: float
    top: float
    zoom: float

    def to_picture(self, point: Point) -> Point:
        return (point[0] - self.left) / self.zoom, (point[1] - self.top) / self.zoom

    def to_screen(self, point: Point) -> Point:
        return self.left + point[0] * self.zoom, self.top + point[1] * self.zoom


class Camera:
    def __init__(self) -> None:
        self.fitted = True
        self.zoom = 1.0
        self.area, self._size = Window(0, 0, 1, 1), (1, 1)
        self._centre: Point = (0.5, 0.5)  # As shares of the picture, so a render may change its size.

    def frame(self, area: Window, size: tuple[int, int], margin: float = 0.0) -> None:
        """Say where on the screen the picture may be, and how large it is."""
        self.area, self._size = area, size
        if self.fitted:
            pipeline = (area.width, area.height)
            tight, loose = (
                min((r - 2 * m) / s for r, s in zip(pipeline, size, strict=True)) for m in (0, margin)
            )
            whole = math.floor(tight)  # Pixels of one size look better, and are worth a little room.
            self.zoom = whole if whole and whole >= 0.95 * loose else max(loose, _LEAST)
            self._centre = 0.5, 0.5

    @property
    def placement(self) -> Placement:
        area, (width, height) = self.area, self._size
        left = area.x + area.width / 2 - self._centre[0] * width * self.zoom
        top = area.y + area.height / 2 - self._centre[1] * height * self.zoom
        return Placement(math.floor(left + 0.5), math.floor(top + 0.5), self.zoom)

    def fit(self) -> None:
        self.fitted = True

    def pan(self, across: float, down: float) -> None:
        """Pan, keeping the centre of the area on the picture so that it cannot be lost."""
        x, y = (
            min(max(centre - moved / (side * self.zoom), 0.0), 1.0)
            for centre, moved, side in zip(self._centre, (across, down), self._size, strict=True)
        )
        self.fitted, self._centre = False, (x, y)

    def zoom_to(self, zoom: float, about: Point | None = None) -> None:
        """Zoom so that the place `about` on the screen keeps its part of the picture."""
        middle = self.area.x + self.area.width / 2, self.area.y + self.area.height / 2
        about, zoom = about or middle, min(max(zoom, _LEAST), _MOST)
        growth, self.zoom = zoom / self.zoom - 1, zoom
        self.pan((middle[0] - about[0]) * growth, (middle[1] - about[1]) * growth)

    def step(self, direction: int) -> None:
        """Zoom to the next power of two."""
        stops = math.log2(self.zoom) * direction
        self.zoom_to(2.0 ** (direction * (math.floor(stops + 1e-6) + 1)))
