"""Jobs define the work on one frame. Single pictures, local workers and clusters all use them."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import msgspec
import numpy as np

from layerkit.display.encoding import SCENE_LINEAR, USUAL_PEAK, target_of
from layerkit.errors import LayerkitError, warn
from layerkit.filters.planes import Progress
from layerkit.io.encodings import linear_space
from layerkit.io.files import FilePath
from layerkit.io.frame_names import as_frame
from layerkit.io.reading import Needs, ReadOptions, Source, read_with_report
from layerkit.io.writing import check_gain_map, check_output
from layerkit.legacy import statistics as legacy
from layerkit.look import EVERY_LEAF, Display, LeafLook, Look
from layerkit.look.cues import fade_label, keyed_frames, recall_cue
from layerkit.pipeline import stages
from layerkit.pipeline.chain import Pipeline
from layerkit.pipeline.checks import idle_settings
from layerkit.pipeline.headroom import hdr_rendition
from layerkit.shots import records
from layerkit.shots.cuts import Measurement, reflectance_signature, signature
from layerkit.shots.needs import needs_of
from layerkit.shots.sinks import SHORTEST_SIDE, FinishedFrame
from layerkit.tone.meter import KEY, Numbers
from layerkit.tone.samples import sample
from layerkit.tree.kinds import ADDED_LEAVES

if TYPE_CHECKING:
    from layerkit.shots.burn_in import BurnIn

# These settings of a box are saved in stops, in this order.
_SETTINGS_IN_STOPS = ("adaptation", "min", "max", "contrast", "level")


class FrameJob(ABC):
    """The work on one frame.

    Measuring and rendering are separate, so that a shot can be smoothed in between.
    """

    reading: ReadOptions
    display: Display
    bits: int | None
    passes = False

    @property
    def holds(self) -> bool:
        """Whether the job measures light levels, so that a shot's exposure can be held constant."""
        return False

    @property
    def tone_version(self) -> int | None:
        """The version of the default look that the job uses, or None if it does not use that look."""
        return None

    def check(self, output: FilePath) -> None:
        """Raise any error that writing to `output` would raise, before the work starts."""
        check_output(output, self.display, self.bits, self.passes)

    def check_movie(self, output: FilePath) -> None:
        """Raise if any setting is only for single pictures."""
        if self.bits or self.passes:
            raise LayerkitError(f"{output}: a movie takes neither --bits nor --passes")

    def read(self, source: Source, progress: Progress | None = None, needs: Needs | None = None) -> Pipeline:
        """Read a frame and return its pipeline. By default, everything that rendering needs is decoded."""
        return Pipeline(read_with_report(source, self.reading, progress, needs or self.needs(False))[0])

    def needs(self, measuring: bool) -> Needs:
        """Return what must be decoded from a file to measure it, or else to render it."""
        return Needs(
            leaves=False, light_groups=False, mattes=False, other_views=False, held_groups=False, bands=False
        )

    def meter_key(self) -> dict[str, Any]:
        """Return every setting that `measure` depends on, except paths, which differ between machines."""
        return {
            key: value for key, value in asdict(self.reading).items() if key not in ("mapping", "ocio_config")
        }

    def at(self, frame: int) -> Self:
        """Return the job for one frame of a shot."""
        return self

    def for_picture(self, files: Sequence[Path]) -> Self:
        """Return the job for a single picture, whose file name may contain a frame number."""
        return self

    def keyed_frames(self) -> list[int]:
        """Return the frames at which the job's settings have keyframes, in order."""
        return []

    def for_statistics(self, saved: records.Statistics) -> Self:
        """Return the job that reproduces the pictures of saved statistics. Raise if their settings differ."""
        saved.check(self.meter_key())
        return self

    def support_stamp(self) -> str:
        """Return a digest that changes when the job's mapping, OCIO configs or masks change on disk."""
        paths = (self.reading.mapping, self.reading.ocio_config, self.display.ocio_config)
        return records.files_digest(
            [path for path in (*paths, *self.masks()) if path and os.path.isfile(path)]
        )

    def masks(self) -> list[str]:
        return []

    def portable(self) -> Self:
        """Return the job for a worker, which has another working folder and another $OCIO."""

        def located(config: str | None) -> str | None:
            config = config or os.environ.get("OCIO")
            return os.path.abspath(config) if config and not config.startswith("ocio://") else config

        mapping = self.reading.mapping and os.path.abspath(self.reading.mapping)
        reading = replace(self.reading, mapping=mapping, ocio_config=located(self.reading.ocio_config))
        return self._with(
            reading, msgspec.structs.replace(self.display, ocio_config=located(self.display.ocio_config))
        )

    def unmatched(self, measured: Collection[str]) -> list[str]:
        """Return a warning for each leaf that the settings name, but that was not `measured` in any frame."""
        return []

    def warn_of(self, pipeline: Pipeline) -> None:  # noqa: B027 (an operator's settings suit any frame)
        """Warn about settings that have no effect on this frame."""

    def measurement(self, pipeline: Pipeline) -> Measurement:
        """Return the frame's numbers, together with the signatures that are used to find cuts."""
        return self.signatures(pipeline)._replace(numbers=self.measure(pipeline))

    def signatures(self, pipeline: Pipeline) -> Measurement:
        """Return a measurement that has only the frame's signatures."""
        overview = pipeline.tree.overview[0]
        return Measurement({}, signature(sample(overview)), reflectance_signature(overview))

    @abstractmethod
    def measure(self, pipeline: Pipeline) -> Numbers: ...

    @abstractmethod
    def render(
        self, pipeline: Pipeline, numbers: Numbers | None = None, progress: Progress | None = None
    ) -> FinishedFrame: ...

    @abstractmethod
    def _with(self, reading: ReadOptions, display: Display) -> Self: ...


@dataclass(frozen=True)
class ComposeJob(FrameJob):
    """The job of `layerkit compose`."""

    look: Look = field(default_factory=Look)
    reading: ReadOptions = field(default_factory=ReadOptions)
    bits: int | None = None
    passes: bool = False
    gain_map: float | None = None
    """The peak of a gain map's HDR rendition, in cd/m²."""
    burn_in: "BurnIn | None" = None
    side: int | None = None
    """The most pixels along the picture's longer side. A smaller picture is not enlarged."""
    output_space: str | None = None
    """The name of an EXR's linear colour space, if it is not the input's."""

    def __post_init__(self) -> None:
        if self.side is not None and self.side < SHORTEST_SIDE:
            raise LayerkitError(f"--side: expected {SHORTEST_SIDE} pixels or more, got {self.side}")
        if self.side is not None and self.passes:
            raise LayerkitError("--side: passes and mattes keep their full size, so leave out --passes")

    @property
    def display(self) -> Display:  # type: ignore[override]
        return self.look.display

    @property
    def holds(self) -> bool:
        return self.look.preset == "auto"

    @property
    def tone_version(self) -> int | None:
        return stages.meter_key(self.look)["tone_version"] if self.look.preset == "auto" else None

    def needs(self, measuring: bool) -> Needs:
        needs = needs_of(self._keyed_looks.values() or [self.look], measuring, self._needs_leaf_images)
        return needs._replace(light_groups=True, mattes=True) if self.passes and not measuring else needs

    def check(self, output: FilePath) -> None:
        if self.gain_map:
            check_gain_map(output, self.display)
        is_exr = check_output(output, self.display, self.bits, self.passes)[0] == "EXR"
        self._check_space(output, is_exr)
        if is_exr and self.burn_in:
            raise LayerkitError(
                f"{output}: --burn-in is for movies and for a display's pictures, not for EXR"
            )

    def check_movie(self, output: FilePath) -> None:
        if self.gain_map:
            check_gain_map(output, self.display)
        self._check_space(output, is_exr=False)
        super().check_movie(output)

    def _check_space(self, output: FilePath, is_exr: bool) -> None:
        if self.output_space is not None:
            if not is_exr:
                raise LayerkitError(f"{output}: --output-space is for an .exr. For this file, use --display")
            linear_space(self.output_space, self.display.ocio_config)

    def at(self, frame: int) -> Self:
        from layerkit.io.looks import at_frame

        text = self.burn_in and self.burn_in._replace(
            frame=frame, cue=self.burn_in.cue or fade_label(self.look, frame)
        )
        return replace(self, look=at_frame(self.look, frame), burn_in=text)

    def for_picture(self, files: Sequence[Path]) -> Self:
        frame = as_frame(files[0]) if files else None
        if not frame:
            return self
        job = replace(self, burn_in=self.burn_in and self.burn_in._replace(frame=frame[1]))
        if not self.look.regions:
            return job
        from layerkit.io.looks import masks_at_frame

        return replace(job, look=masks_at_frame(self.look, frame[1]))

    def keyed_frames(self) -> list[int]:
        return keyed_frames(self.look)

    @cached_property
    def _keyed_looks(self) -> dict[str, Look]:
        """The look at each keyframe of the fades."""
        return {frame: recall_cue(self.look, name) for frame, name in self.look.fades.items()}

    @property
    def _needs_leaf_images(self) -> bool:
        return self.passes or target_of(self.display).name == SCENE_LINEAR

    def masks(self) -> list[str]:
        return self.look.masks

    def meter_key(self) -> dict[str, Any]:
        base_key, fade_keys = (
            stages.meter_key(self.look),
            {f: stages.meter_key(look) for f, look in self._keyed_looks.items()},
        )
        key = (
            base_key
            | {"fades": fade_keys if any(key != base_key for key in fade_keys.values()) else {}}
            | super().meter_key()
        )
        return key | {"white_luminance": base_key.get("white_luminance") or self.reading.white_luminance}

    def for_statistics(self, saved: records.Statistics) -> Self:
        return replace(self, look=saved.applied_to(self.look, self.meter_key()))

    def warn_of(self, pipeline: Pipeline) -> None:
        unknown_leaf_warnings = self.look.unknown_names(pipeline.leaf_names(self.look), self.look.light_names)
        for sentence in idle_settings(pipeline, self.look):
            if sentence not in unknown_leaf_warnings:  # Another frame may have those leaves.
                warn(sentence)

    def measure(self, pipeline: Pipeline) -> Numbers:
        """Return numbers for the leaves that have light. An empty leaf must not affect nearby frames."""
        tree = pipeline.metered(self.look)
        if self.holds:
            names = tree.leaf_names(self.look.leaves.keys() - {EVERY_LEAF, *ADDED_LEAVES})
            return {name: [] for name in names} | pipeline.readings(self.look)
        boxes = pipeline.measure(self.look)
        return {
            leaf.name: _as_numbers(boxes[leaf.name]) for leaf in sample(tree).leaves if leaf.radiance.any()
        }

    def unmatched(self, measured: Collection[str]) -> list[str]:
        added = [leaf for leaf, setting in ADDED_LEAVES.items() if getattr(self.look, setting)]
        return self.look.unknown_names(
            [*sorted(set(measured) - {EVERY_LEAF, KEY}), *added], self.look.light_names
        )

    def boxes(self, pipeline: Pipeline, numbers: Numbers | None) -> dict[str, LeafLook] | None:
        """Convert a frame's numbers, which are readings or boxes, to the `boxes` argument of `compose`."""
        if not numbers or self.look.preset == "linear":
            return None
        if KEY in numbers:
            return pipeline.auto_boxes(self.look, numbers)
        return {name: _as_box(values, self.holds) for name, values in numbers.items() if values}

    def render(
        self, pipeline: Pipeline, numbers: Numbers | None = None, progress: Progress | None = None
    ) -> FinishedFrame:
        composition, tree = (
            pipeline.compose(self.look, self.boxes(pipeline, numbers)),
            pipeline.tree,
        )
        passes = composition.leaf_images() if self._needs_leaf_images else None
        frame = FinishedFrame(composition.image(), tree.metadata, tree.alpha, self.display, self.bits, passes)
        if self.output_space is not None:
            frame = frame.converted(linear_space(self.output_space, self.display.ocio_config))
        if self.passes:
            from layerkit.shots.hand_over import hand_over

            space, half = frame.metadata.colour_space, self.bits == 16
            frame = frame._replace(hand_over=hand_over(pipeline, self.look, frame.image, space, half))
        if self.gain_map:
            hdr = hdr_rendition(
                pipeline,
                self.look,
                self.gain_map,
                lambda look: replace(self, look=look).boxes(pipeline, numbers),
            )
            frame = frame._replace(hdr=hdr)
        frame = frame.fitted(self.side)
        return self.burn_in.over(frame) if self.burn_in else frame

    def _with(self, reading: ReadOptions, display: Display) -> Self:
        from layerkit.io.looks import with_masks

        return replace(
            self,
            reading=reading,
            look=with_masks(msgspec.structs.replace(self.look, display=display), os.path.abspath),
        )


@dataclass(frozen=True)
class TonemapJob(FrameJob):
    """The job of `layerkit tonemap`."""

    operator: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    reading: ReadOptions = field(default_factory=lambda: ReadOptions(estimate="none"))
    display: Display = field(default_factory=Display)
    bits: int | None = None
    assumed_luminance: float | None = None

    def __post_init__(self) -> None:
        """Check the settings, so that a mistake is one error and not one for each frame."""
        self.meter_key()

    def meter_key(self) -> dict[str, Any]:
        from layerkit.operators.table import settings_for

        settings = msgspec.structs.asdict(settings_for(self.operator, self.settings))
        return {"operator": self.operator} | settings | super().meter_key()

    def for_statistics(self, saved: records.Statistics) -> Self:
        job = replace(self, settings=legacy.operator_settings(self.settings, saved.meter_key))
        saved.check(job.meter_key())
        return replace(
            job, assumed_luminance=legacy.assumed_luminance(saved.version) or job.assumed_luminance
        )

    def measure(self, pipeline: Pipeline) -> Numbers:
        """Return the operator's statistics.

        A black frame has none, so that it does not affect nearby frames.
        """
        from layerkit.operators.table import measure_statistics

        tree = pipeline.tree
        statistics = measure_statistics(
            tree.collapse(), self.operator, tree.metadata, tree.alpha, self.settings
        )
        return {name: np.ravel(value).tolist() for name, value in statistics.items()}

    def render(
        self, pipeline: Pipeline, numbers: Numbers | None = None, progress: Progress | None = None
    ) -> FinishedFrame:
        from layerkit.operators import Statistics, tonemap

        tree = stages.calibrate(pipeline.tree, white_luminance=None, assumed_luminance=self.assumed_luminance)
        statistics = Statistics({n: v[0] if len(v) == 1 else np.array(v) for n, v in (numbers or {}).items()})
        context: dict[str, Any] = {"metadata": tree.metadata, "alpha": tree.alpha, "progress": progress}
        image = tonemap(tree.collapse(), self.operator, statistics=statistics, **context, **self.settings)
        return FinishedFrame(image, tree.metadata, tree.alpha, self.display, self.bits)

    def _with(self, reading: ReadOptions, display: Display) -> Self:
        return replace(self, reading=reading, display=display)


def gain_map_peak(is_wanted: bool, peak: float | None) -> float | None:
    """Return a job's `gain_map`. With a gain map, `--peak` is its peak, and not the display's."""
    if not is_wanted:
        return None
    return Look().updated({"display.peak": USUAL_PEAK if peak is None else peak}, "--peak").display.peak


def _as_numbers(leaf: LeafLook) -> list[float]:
    """Return a leaf's box as a list of numbers that can be averaged over frames and saved."""
    gamma = leaf.box.gamma
    stops = [math.log2(max(getattr(leaf, name), 1e-36)) for name in _SETTINGS_IN_STOPS]
    return [*stops, gamma, gamma * (leaf.chroma or 0)]


def _as_box(numbers: list[float], keep_black: bool) -> LeafLook:
    """Return the box that a list of saved numbers describes. This is the inverse of `_as_numbers`."""
    if len(numbers) - len(_SETTINGS_IN_STOPS) not in (2, 3) or max(map(abs, numbers)) > 250:
        raise LayerkitError("the saved statistics are damaged; measure them again with --save-stats")
    gamma, exponent, *extra_numbers = numbers[len(_SETTINGS_IN_STOPS) :]
    settings: dict[str, Any] = {
        name: 2**value for name, value in zip(_SETTINGS_IN_STOPS, numbers, strict=False)
    }
    settings["max"] = max(settings["min"], settings["max"])
    settings |= legacy.shared_box_settings(extra_numbers)
    return LeafLook(**settings, gamma=gamma, chroma=exponent / max(gamma, 1e-9), keep_black=keep_black)
