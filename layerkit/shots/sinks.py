"""Sinks receive finished frames. Each frame is encoded on a worker, and the sink takes them in order."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec.structs import replace

from layerkit.colour import ColourSpace, convert
from layerkit.errors import LayerkitError
from layerkit.io.files import FilePath, remove_leftovers
from layerkit.io.framing import Fitter
from layerkit.io.sequences import frame_path, is_pattern
from layerkit.io.writing import write, write_linear
from layerkit.look import Display
from layerkit.shots import records
from layerkit.tree import Image, Metadata

if TYPE_CHECKING:
    from layerkit.shots.hand_over import HandOver

SHORTEST_SIDE = 16
"""The least size that a picture can be fitted to, in pixels."""


class FinishedFrame(NamedTuple):
    """A picture in linear light, with all that `write` needs to encode it."""

    image: Image
    metadata: Metadata
    alpha: Image | None
    display: Display
    bits: int | None
    passes: Mapping[str, Image] | None = None
    hdr: Image | None = None
    hand_over: "HandOver | None" = None

    def fitted(self, side: int | None) -> "FinishedFrame":
        """Return the frame shrunk, in linear light, to at most `side` pixels along its longer side."""
        if side is None:
            return self
        fit = Fitter(self.metadata, self.image.shape[:2], side)
        if not fit.shrinks:
            return self
        return self._replace(
            image=fit(self.image),
            metadata=self.metadata.changed(origin=(0, 0), display_window=None, pixel_aspect=1.0),
            alpha=None if self.alpha is None else fit(self.alpha[..., None])[..., 0],
            passes=self.passes and {name: fit(image) for name, image in self.passes.items()},
            hdr=None if self.hdr is None else fit(self.hdr),
        )

    def converted(self, space: ColourSpace) -> "FinishedFrame":
        """Return the picture and its leaves in another linear space, and labelled as that."""
        into = partial(convert, source=self.metadata.colour_space, target=space)
        return self._replace(
            image=into(self.image),
            passes=self.passes and {name: into(image) for name, image in self.passes.items()},
            metadata=self.metadata.changed(colour_space=space, colour_assumed=False),
        )

    def write(self, path: FilePath) -> Any:
        image, metadata, alpha, display, bits, passes, hdr, hand_over = self
        if hand_over:
            write_linear(path, image, metadata, alpha, bits or 32, passes, *hand_over)
        else:
            write(
                path,
                image,
                metadata=metadata,
                alpha=alpha,
                display=display,
                bits=bits,
                passes=passes,
                hdr=hdr,
            )


FrameEncoder = Callable[[FinishedFrame], Any]
"""A function that encodes a frame. It runs on a worker, so it and its result must be picklable."""


class Sink(ABC):
    """The destination of a shot's frames."""

    files: list[Path]
    """The files that the sink will write."""
    needs_every_frame = False
    """Whether a bad or missing frame ends the run."""

    @abstractmethod
    def encoder(self, number: int, note: records.Note) -> FrameEncoder:
        """Return the function that a worker calls on a finished frame. `note` records how it was made."""

    def put(self, number: int, encoded: Any) -> None:  # noqa: B027 (image files are written by then)
        """Take an encoder's result. Frames arrive in ascending order, without those that failed."""

    def close(self, complete: bool) -> None:  # noqa: B027
        """Finish the output. `complete` is false after an interrupt, an error or a failed frame."""

    def note(self, number: int) -> records.Note | None:
        """Return the note that an earlier run wrote for a frame, if there is one."""
        return None

    def has(self, number: int, note: records.Note) -> bool:
        """Return whether the output already has this frame, made as `note` records."""
        return False


class ImageSequence(Sink):
    """Writes one file for each frame. The workers write the files themselves."""

    def __init__(self, pattern: FilePath, frames: Iterable[int]) -> None:
        if not is_pattern(pattern):
            example = Path(pattern).stem + ".####" + (Path(pattern).suffix or ".png")
            raise LayerkitError(
                f"{pattern}: a sequence needs a pattern with the frame's number, such as {example}"
            )
        self._pattern, self.files = pattern, [frame_path(pattern, number) for number in frames]

    def encoder(self, number: int, note: records.Note) -> FrameEncoder:
        return partial(_write_file, frame_path(self._pattern, number), note)

    def close(self, complete: bool) -> None:
        # Once one worker has stopped, Windows ends the others before they can remove their temporary files.
        if not complete:
            remove_leftovers(*self.files)

    def note(self, number: int) -> records.Note | None:
        return records.read_note(frame_path(self._pattern, number))

    def has(self, number: int, note: records.Note) -> bool:
        old, output = self.note(number), records.files_digest([frame_path(self._pattern, number)])
        return bool(old and output and (old.source, old.job, old.output) == (note.source, note.job, output))


def _write_file(path: Path, note: records.Note, frame: FinishedFrame) -> None:
    frame.write(path)
    remove_leftovers(path)
    # If the note cannot be written, the only cost is that `--resume` renders this frame again.
    with suppress(LayerkitError):
        records.write_note(path, replace(note, output=records.files_digest([path])))
