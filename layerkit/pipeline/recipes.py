"""What is done to one frame. A single picture, local workers and a cluster all run these."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import msgspec
import numpy as np

from layerkit.darkroom import Darkroom
from layerkit.display import SCENE_LINEAR, target_of
from layerkit.errors import LayerkitError, warn
from layerkit.filters.planes import Progress
from layerkit.io.files import FilePath
from layerkit.io.looks import with_masks
from layerkit.io.reading import Needs, ReadOptions, Source, read_with_report
from layerkit.io.writing import check_output, write
from layerkit.look import EVERY_LEAF, Display, LeafLook, Look
from layerkit.metering.readings import KEY, Numbers
from layerkit.pipeline import records
from layerkit.pipeline.cuts import Measurement, reflectance_signature, signature
from layerkit.separation.sketch import SketchedTree, sketch_of
from layerkit.tree import Image, LayerTree

_STOPS = ("adaptation", "min", "max", "contrast", "level")


class Recipe(ABC):
    """Measuring and writing are apart, so that a sequence can smooth the numbers in between."""

    reading: ReadOptions
    display: Display
    bits: int | None

    @property
    def holds(self) -> bool:
        """Whether it measures light, so that a shot can be exposed once."""
        return False

    def check(self, output: FilePath) -> None:
        """Raise now what writing to `output` would raise later."""
        check_output(output, self.display, self.bits)

    def read(self, source: Source, progress: Progress | None = None, measuring: bool = False) -> Darkroom:
        return Darkroom(read_with_report(source, self.reading, progress, self.needs(measuring))[0])

    def needs(self, measuring: bool) -> Needs:
        return Needs(leaves=False, light_groups=False, mattes=False, other_views=False)

    def keep(self, room: Darkroom) -> int | None:
        """Make a darkroom that was measured ready to wait for `write`. Returns its bytes; None if it is no
        use."""
        return room.unlit.bytes

    def measured_with(self) -> dict[str, Any]:
        """Every setting that `measure` depends on, but for paths, which differ between machines."""
        return {
            key: value for key, value in asdict(self.reading).items() if key not in ("mapping", "ocio_config")
        }

    def support_stamp(self) -> str:
        """Changes with the files that the recipe names."""
        named = (self.reading.mapping, self.reading.ocio_config, self.display.ocio_config)
        return records.files_digest(
            [path for path in (*named, *self.masks()) if path and os.path.isfile(path)]
        )

    def masks(self) -> list[str]:
        return []

    def portable(self) -> Self:
        """The recipe for a worker, which has another working folder and another $OCIO."""

        def located(config: str | None) -> str | None:
            config = config or os.environ.get("OCIO")
            return os.path.abspath(config) if config and not config.startswith("ocio://") else config

        mapping = self.reading.mapping and os.path.abspath(self.reading.mapping)
        reading = replace(self.reading, mapping=mapping, ocio_config=located(self.reading.ocio_config))
        return self._with(
            reading, msgspec.structs.replace(self.display, ocio_config=located(self.display.ocio_config))
        )

    def unmatched(self, measured: Collection[str]) -> list[str]:
        """A sentence for each name in the settings that no frame had. `measured` holds the frames' own."""
        return []

    def measurement(self, room: Darkroom) -> Measurement:
        return Measurement(
            self.measure(room), signature(room.unlit.glance), reflectance_signature(sketch_of(room.tree))
        )

    @abstractmethod
    def measure(self, room: Darkroom) -> Numbers: ...

    @abstractmethod
    def write(
        self,
        room: Darkroom,
        output: FilePath,
        numbers: Numbers | None = None,
        progress: Progress | None = None,
    ) -> None: ...

    @abstractmethod
    def _with(self, reading: ReadOptions, display: Display) -> Self: ...

    def _save(
        self, output: FilePath, image: Image, tree: LayerTree, passes: Mapping[str, Image] | None = None
    ) -> None:
        write(
            output,
            image,
            metadata=tree.metadata,
            alpha=tree.alpha,
            display=self.display,
            bits=self.bits,
            passes=passes,
        )


@dataclass(frozen=True)
class Composing(Recipe):
    """`layerkit compose`."""

    look: Look = field(default_factory=Look)
    reading: ReadOptions = field(default_factory=ReadOptions)
    bits: int | None = None
    passes: bool = False

    @property
    def display(self) -> Display:  # type: ignore[override]
        return self.look.display

    @property
    def holds(self) -> bool:
        return self.look.preset == "auto"

    def needs(self, measuring: bool) -> Needs:
        look = self.look
        mixed = bool(look.lights or look.denoise)
        changed = mixed or look.night or look.regions or look.preset != "auto"
        return Needs(
            bool(changed or not (measuring or (look.is_even and not self._in_parts))),
            mixed,
            bool(look.regions),
            look.preset == "auto",
        )

    def keep(self, room: Darkroom) -> int | None:
        if isinstance(room.tree, SketchedTree) and self.needs(True) != self.needs(False):
            return None
        return room.lighten(self.look) if self.look.preset == "auto" else super().keep(room)

    @property
    def _in_parts(self) -> bool:
        return self.passes or target_of(self.display).name == SCENE_LINEAR

    def masks(self) -> list[str]:
        entries = (
            entry.removeprefix("-") for region in self.look.regions.values() for entry in region.entries
        )
        return [entry.removeprefix("mask:") for entry in entries if entry.startswith("mask:")]

    def check(self, output: FilePath) -> None:
        check_output(output, self.display, self.bits, self.passes)

    def measured_with(self) -> dict[str, Any]:
        target = target_of(self.display)
        look = {
            name: getattr(self.look, name) for name in ("preset", "strength", "glare", "detail", "lights")
        }
        look |= {name: value for name in ("night", "denoise") if (value := getattr(self.look, name))}
        look |= {"meter": "mix"} if self.holds and self.look.lights and self.look.meter == "mix" else {}
        look |= {"wrap": self.look.wrap} if "meter" in look and self.look.wrap is not None else {}
        return look | {"headroom": target.headroom, "contrast": target.contrast} | super().measured_with()

    def measure(self, room: Darkroom) -> Numbers:
        """Of the leaves that have light: an empty leaf's box says nothing of the frames around it."""
        leaves = room.leaf_names(self.look)
        strange_leaves = self.look.strangers(leaves, self.look.lights)  # Another frame may have them.
        for sentence in room.idle_settings(self.look):
            if sentence not in strange_leaves:
                warn(sentence)
        if self.holds:
            return {name: [] for name in leaves} | room.readings(self.look)
        boxes = (meter := room.relight(self.look)).full_range(self.look)
        return {
            leaf.name: _as_numbers(boxes[leaf.name]) for leaf in meter.survey.leaves if leaf.radiance.any()
        }

    def unmatched(self, measured: Collection[str]) -> list[str]:
        return self.look.strangers(
            [name for name in measured if name not in (EVERY_LEAF, KEY)], self.look.lights
        )

    def boxes(self, room: Darkroom, numbers: Numbers | None) -> dict[str, LeafLook] | None:
        """A frame's numbers as the `boxes` of `compose`. Statistics of versions 1 and 2 hold boxes for `auto`
        too."""
        if not numbers or self.look.preset == "linear":
            return None
        if KEY in numbers:
            return room.auto_boxes(self.look, numbers)
        return {name: _as_box(values, self.holds) for name, values in numbers.items() if values}

    def write(
        self,
        room: Darkroom,
        output: FilePath,
        numbers: Numbers | None = None,
        progress: Progress | None = None,
    ) -> None:
        look = self.look
        if numbers and KEY not in numbers and look.wrap is None:  # Statistics keep the pixels that they had.
            look = msgspec.structs.replace(look, wrap=False)
        composition = room.compose(look, self.boxes(room, numbers), self._in_parts)
        self._save(
            output, composition.image(), room.tree, composition.leaf_images() if self._in_parts else None
        )

    def _with(self, reading: ReadOptions, display: Display) -> Self:
        return replace(
            self,
            reading=reading,
            look=with_masks(msgspec.structs.replace(self.look, display=display), os.path.abspath),
        )


@dataclass(frozen=True)
class Tonemapping(Recipe):
    """`layerkit tonemap`."""

    operator: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    reading: ReadOptions = field(default_factory=lambda: ReadOptions(estimate="none"))
    display: Display = field(default_factory=Display)
    bits: int | None = None

    def __post_init__(self) -> None:
        """A mistake in the settings is one error, not one for each frame."""
        self.measured_with()

    def measured_with(self) -> dict[str, Any]:
        from layerkit.operators.table import settings_for

        settings = msgspec.structs.asdict(settings_for(self.operator, self.settings))
        return {"operator": self.operator} | settings | super().measured_with()

    def measure(self, room: Darkroom) -> Numbers:
        """Nothing for a black frame, which says nothing of the frames around it."""
        from layerkit.operators.table import measure_statistics

        tree = room.tree
        found = measure_statistics(tree.collapse(), self.operator, tree.metadata, tree.alpha, self.settings)
        return {name: np.ravel(value).tolist() for name, value in found.items()}

    def write(
        self,
        room: Darkroom,
        output: FilePath,
        numbers: Numbers | None = None,
        progress: Progress | None = None,
    ) -> None:
        from layerkit.operators import Statistics, tonemap

        tree = room.tree
        statistics = Statistics({n: v[0] if len(v) == 1 else np.array(v) for n, v in (numbers or {}).items()})
        context: dict[str, Any] = {"metadata": tree.metadata, "alpha": tree.alpha, "progress": progress}
        image = tonemap(tree.collapse(), self.operator, statistics=statistics, **context, **self.settings)
        self._save(output, image, tree)

    def _with(self, reading: ReadOptions, display: Display) -> Self:
        return replace(self, reading=reading, display=display)


def _as_numbers(leaf: LeafLook) -> list[float]:
    gamma = leaf.box.gamma
    stops = [math.log2(max(getattr(leaf, name), 1e-36)) for name in _STOPS]
    return [*stops, gamma, gamma * (leaf.chroma or 0)]


def _as_box(numbers: list[float], keep_black: bool) -> LeafLook:
    """A box on the shared light has one number more than `_as_numbers` gives."""
    if len(numbers) - len(_STOPS) not in (2, 3) or max(map(abs, numbers)) > 250:
        raise LayerkitError("the saved statistics are damaged; measure them again with --save-stats")
    gamma, exponent, *clarity = numbers[len(_STOPS) :]
    named: dict[str, Any] = {name: 2**value for name, value in zip(_STOPS, numbers, strict=False)}
    named["max"] = max(named["min"], named["max"])
    named |= {"shared": True, "clarity": clarity[0]} if clarity else {}
    return LeafLook(**named, gamma=gamma, chroma=exponent / max(gamma, 1e-9), keep_black=keep_black)
