"""Draws a line of text along the bottom of a frame, with the shot's name, the cue and the frame number."""

from typing import NamedTuple

import numpy as np
from PIL import Image as Pillow
from PIL import ImageDraw

from layerkit.colour import srgb_to_linear
from layerkit.errors import warn
from layerkit.io.framing import framed
from layerkit.shots.sinks import FinishedFrame
from layerkit.support.fonts import lettered, missing_letters

# The font size is the picture's height divided by this number.
_LINES_PER_HEIGHT = 42
# These are the fraction of the picture's light that shows through the band, and the linear value of the text.
_BAND_TRANSMISSION, _TEXT_VALUE = 0.12, 0.8


class BurnIn(NamedTuple):
    name: str
    cue: str = ""
    frame: int | None = None

    @classmethod
    def asked_for(cls, wanted: bool | str | None, usual_name: str, cue: str | None = None) -> "BurnIn | None":
        """Return the burn-in for a `burn_in` argument, which is a name, or true for the usual name."""
        if isinstance(wanted, str):
            return cls(wanted, cue or "")
        return cls(usual_name, cue or "") if wanted else None

    def over(self, frame: FinishedFrame) -> FinishedFrame:
        """Return the frame's display window, with square pixels and with the text on a dark band."""
        image, alpha, hdr = (
            None if plane is None else framed(plane, frame.metadata).copy()
            for plane in (frame.image, frame.alpha, frame.hdr)
        )
        assert image is not None
        letters = self._letters(image.shape[1], max(round(len(image) / _LINES_PER_HEIGHT), 10))[-len(image) :]
        for picture in (image, hdr):
            if picture is not None:
                band = picture[-len(letters) :]
                band[:] = np.minimum(band, 1) * _BAND_TRANSMISSION * (1 - letters) + _TEXT_VALUE * letters
        if alpha is not None:
            alpha[-len(letters) :] = 1
        density = frame.metadata.attributes.get("xDensity")
        stretched = (
            {"xDensity": density * max(frame.metadata.pixel_aspect, 1)} if isinstance(density, float) else {}
        )
        metadata = frame.metadata.changed(
            origin=(0, 0),
            display_window=None,
            pixel_aspect=1.0,
            attributes={**frame.metadata.attributes, **stretched},
        )
        return frame._replace(image=image, alpha=alpha, hdr=hdr, metadata=metadata)

    def _letters(self, width: int, size: int) -> np.ndarray:
        """Return a mask of the text for a band of this width. `size` is the font size in pixels."""
        strip = Pillow.new("L", (width, round(1.8 * size)))
        draw, number = ImageDraw.Draw(strip), "" if self.frame is None else f"{self.frame:04d}"
        for text in (self.name, self.cue):
            if missing := missing_letters(text, size):
                warn(
                    f"burn-in: the best installed font for {text!r} lacks {''.join(missing)!r}, so code "
                    "points are drawn instead. Install a font that has them, such as Noto Sans"
                )

        def length(text: str) -> float:
            return draw.textlength(*lettered(text, size))

        def shortened(text: str, room: float) -> str:
            """Cut a text to its `room` in pixels. It may always have a third of the band."""
            while length(text) > max(room, width / 3 - size) and len(text) > 4:
                text = text.removesuffix("…")[:-1] + "…"
            return text

        # The margins, and the gaps between the texts, are as wide as the font's size.
        beside_cue = max(length(shortened(self.name, 0)), length(number))
        cue = shortened(self.cue, width - 2 * (beside_cue + 2 * size))
        name_end = (width - length(cue)) / 2 if cue else width - (length(number) + size if number else 0)
        name = shortened(self.name, name_end - 2 * size)
        for text, x, anchor in ((name, size, "lm"), (cue, width / 2, "mm"), (number, width - size, "rm")):
            text, font = lettered(text, size)
            draw.text((x, strip.height / 2), text, 255, font, anchor)
        return srgb_to_linear(np.asarray(strip) / np.float32(255))[..., None].astype(np.float32)
