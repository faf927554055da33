"""The job and the sink with which `compose` writes a LUT in place of a picture."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from layerkit.display.encoding import SCENE_LINEAR, target_of
from layerkit.errors import LayerkitError, warn
from layerkit.filters.planes import Progress
from layerkit.io.files import FilePath, check_writable
from layerkit.io.sequences import Shot, is_pattern
from layerkit.luts.curves import SAMPLES
from layerkit.luts.fitting import Pixels
from layerkit.luts.writing import LutError, write_lut
from layerkit.pipeline.chain import Pipeline
from layerkit.shots.jobs import ComposeJob
from layerkit.shots.records import Note
from layerkit.shots.sinks import FrameEncoder, Sink
from layerkit.tone.meter import Numbers

_SHOT_SAMPLES, _FEWEST_SAMPLES = 20 * SAMPLES, 500
"""The pixels that are kept of a whole shot, and the fewest that are kept of a frame."""


class LutFrame(NamedTuple):
    pixels: Pixels

    def write(self, path: FilePath) -> LutError:
        return write_lut(path, [self.pixels])


@dataclass(frozen=True)
class LutJob(ComposeJob):
    def check(self, output: FilePath) -> None:
        for name in ("bits", "passes", "gain_map", "burn_in", "side", "output_space"):
            if (value := getattr(self, name)) is not None and value is not False:
                raise LayerkitError(
                    f"{output}: --{name.replace('_', '-')} is for pictures, and not for a LUT"
                )
        if target_of(self.display).name == SCENE_LINEAR:
            raise LayerkitError(f"{output}: a LUT ends in a display's codes, so choose another --display")
        if is_pattern(output):
            raise LayerkitError(
                f"{output}: a shot gets one LUT for all its frames, so that it cannot flicker. "
                "Leave the frame's number out of the name"
            )
        look = self.look
        if look.display.dither:
            warn(f"{output}: a LUT cannot dither")
        local = {"lights": look.lights, "fades": look.fades, "regions": look.grading}
        local |= {name: getattr(look, name) for name in ("glare", "night", "denoise")}
        if names := [name for name, value in local.items() if value]:
            warn(
                f"{output}: a LUT sees only each pixel's colour, so it has only the overall effect of the "
                f"look's {' and '.join(names)}"
            )

    def render(  # type: ignore[override]
        self, pipeline: Pipeline, numbers: Numbers | None = None, progress: Progress | None = None
    ) -> LutFrame:
        composition = pipeline.compose(self.look, self.boxes(pipeline, numbers))
        return LutFrame(Pixels.of(pipeline.tree, composition, self.look))


class ShotLut(Sink):
    """Keeps some pixels of each frame, and fits one LUT to them all."""

    needs_every_frame = True

    def __init__(self, path: Path, shot: Shot, job: LutJob) -> None:
        job.check(path)
        check_writable(path)
        if gaps := shot.gaps():
            raise LayerkitError(f"{next(iter(gaps.values()))}. Name the LUT's frames with --frames")
        self.files, self._frames = [path], list[Pixels]()
        self._count = max(_SHOT_SAMPLES // len(shot.frames), _FEWEST_SAMPLES)
        self.error: LutError | None = None

    def encoder(self, number: int, note: Note) -> FrameEncoder:
        return partial(_sampled, self._count, number)

    def put(self, number: int, encoded: Pixels) -> None:
        if self._frames and encoded.finish.space != self._frames[0].finish.space:
            raise LayerkitError(f"{self.files[0]}: frame {number} has another colour space than the first")
        self._frames.append(encoded)

    def close(self, complete: bool) -> None:
        if complete:
            self.error = write_lut(self.files[0], self._frames)


def _sampled(count: int, number: int, frame: Any) -> Pixels:
    return frame.pixels.sampled(count, seed=abs(number))
