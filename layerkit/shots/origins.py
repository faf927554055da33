"""Notices when saved statistics are used with another shot than the one that they were measured on."""

from pathlib import Path
from typing import NamedTuple

import msgspec

from layerkit.errors import squeeze, warn
from layerkit.io.frame_names import shot_name
from layerkit.io.sequences import Shot
from layerkit.shots.cuts import Measurement, is_same_view, stops_apart
from layerkit.tree import LayerTree
from layerkit.tree.metadata import picture_window

# Aspect ratios that differ by less than this fraction are the same. A small copy's sides are rounded.
_ASPECT_TOLERANCE = 0.05
# A frame is not the measured one if most of it differs by more stops than this. Noise changes it far less.
_OTHER_LIGHT_STOPS = 1.0


class Origin(msgspec.Struct, frozen=True):
    """The shot that statistics were measured on. Its folder and its resolution do not matter."""

    name: str
    aspect: float | None = None
    """The width of its picture over the height, if that is known."""


class Expectation(NamedTuple):
    """What a file of statistics says about one frame of the shot called `name`."""

    path: str
    origin: Origin
    name: str
    measurement: Measurement

    def check_frame(self, found: Measurement, aspect: float) -> None:
        """Warn if the frame is not the measured one. Another name is no reason if the view is the same."""
        if self.origin.aspect and abs(aspect / self.origin.aspect - 1) > _ASPECT_TOLERANCE:
            self._warn(f"has the aspect ratio {aspect:.2f}, and not {self.origin.aspect:.2f}")
        elif (stops := stops_apart(self.measurement, found)) > _OTHER_LIGHT_STOPS:
            self._warn(f"differs in brightness by {stops:.1f} stops")
        elif not is_same_view(self.measurement, found):
            self.check_name()

    def check_name(self) -> None:
        """Warn if the names differ. `room` and `room_small` count as one shot."""
        saved, given = squeeze(self.origin.name), squeeze(self.name)
        if saved not in given and given not in saved:
            self._warn(f"is called '{self.name}'")

    def _warn(self, difference: str) -> None:
        measured = f"the shot '{self.origin.name}'" if self.origin.name else "a shot"
        warn(
            f"{self.path}: was measured on {measured}, but this one {difference}, so its exposure may be "
            "wrong. Unless you mean to share the exposure, measure it with --save-stats"
        )


def name_of(shot: Shot) -> str:
    """Return a shot's name without its folder. It is empty if the files have only numbers."""
    return shot_name(Path(shot.files()[0].name))


def aspect_of(tree: LayerTree) -> float:
    window = picture_window(tree.metadata, tree.shape)
    return round(window.width * tree.metadata.pixel_aspect / window.height, 4)
