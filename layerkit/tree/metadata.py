"""What a file says about its pixels: their colour space, their scale, and their place in the frame."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from layerkit.colour import REC709, ColourSpace

USUAL_LUMINANCE = 100.0
"""The cd/m² that RGB 1,1,1 is assumed to have if a file does not say: the white of a monitor."""
BLENDER_LUMINANCE = 683.0
"""The cd/m² that is assumed for a Blender render. Its pixels are in W/(sr m²), and Blender's own glTF
exporter converts lights at 683 lumens a watt."""
RADIANCE_VIEW = "radiance/view"
"""The attribute that holds a Radiance picture's view options, such as `-vta -vh 180 -vv 180`."""
RADIANCE_QUANTITY, IRRADIANCE = "radiance/quantity", "irradiance"
"""The attribute, and its value, that mark a picture of the light that falls on surfaces."""


class Window(NamedTuple):
    """A rectangle of pixels, from the top left."""

    x: int
    y: int
    width: int
    height: int


@dataclass(frozen=True)
class Metadata:
    """What a file says about its pixels."""

    colour_space: ColourSpace = REC709
    white_luminance: float | None = None
    """cd/m² of RGB 1,1,1, when it is known."""
    origin: tuple[int, int] = (0, 0)
    """The place of the arrays' top left pixel. With their size, it gives the EXR data window."""
    display_window: Window | None = None
    """The frame of the picture, when that is not the data window."""
    pixel_aspect: float = 1.0
    estimated: bool = False
    """Whether a filter guessed the layers from a flat image. The auto look then trusts K less."""
    attributes: Mapping[str, Any] = field(default_factory=dict)
    """The source's other EXR attributes, which EXR output keeps."""
    colour_assumed: bool = False
    """Whether nothing named the colour space. EXR output then names none either."""
    estimator: str | None = None
    """The filter that guessed the layers, if it was not the default one."""
    latlong: bool = False
    """Whether it is a panorama whose left and right borders join."""
    assumed_luminance: float = USUAL_LUMINANCE
    """The value that is used while `white_luminance` is unknown."""
    diffuse_inferred: bool = False
    """Whether the file lacked the diffuse light or its albedo. I_d is then not the true illuminance."""
    display_referred: bool = field(default=False, compare=False)
    """Whether the file is a finished picture for an ordinary display, as a JPEG is."""
    white_is_set: bool = field(default=False, compare=False)
    """Whether the user gave `white_luminance`, and not the file."""

    @property
    def white(self) -> float:
        """cd/m² of RGB 1,1,1, known or assumed."""
        return self.white_luminance or self.assumed_luminance

    @property
    def holds_illuminance(self) -> bool:
        """Whether the pixels are the light that falls on surfaces. `white` is then in lux, not in cd/m²."""
        return str(self.attributes.get(RADIANCE_QUANTITY)) == IRRADIANCE

    @property
    def white_lux(self) -> float:
        """The illuminance that RGB 1,1,1 stands for in the leaf I_d, or in a picture of illuminance."""
        return self.white if self.holds_illuminance else math.pi * self.white

    @property
    def white_unit(self) -> str:
        return "lx" if self.holds_illuminance else "cd/m²"

    @property
    def luminance_weights(self) -> tuple[float, float, float]:
        return self.colour_space.luminance_weights

    def changed(self, **changes: Any) -> Metadata:
        """Return a changed copy. A colour space that is given is no longer assumed."""
        if "colour_space" in changes:
            changes.setdefault("colour_assumed", False)
        if changes.get("white_luminance", self.white_luminance) != self.white_luminance:
            changes.setdefault("white_is_set", True)
        return replace(self, **changes)


def picture_window(metadata: Metadata, shape: tuple[int, ...]) -> Window:
    """Return the display window, counted from the top left of the arrays."""
    frame, (left, top) = metadata.display_window, metadata.origin
    return frame._replace(x=frame.x - left, y=frame.y - top) if frame else Window(0, 0, shape[1], shape[0])
