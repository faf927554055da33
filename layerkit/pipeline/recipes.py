"""What is done to one frame. A single picture, local workers and a cluster all run these."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import msgspec

from layerkit.compositor import compose, compose_leaves
from layerkit.display import target_of
from layerkit.io.files import FilePath, naming
from layerkit.io.reading import ReadOptions, Source, read_with_report
from layerkit.io.writing import check_output, write
from layerkit.look import Display, LeafLook, Look
from layerkit.presets import measure
from layerkit.tree import LayerTree

Numbers = dict[str, list[float]]
"""What was measured on a frame, on scales such as stops, where frames can be averaged."""


class Recipe(Protocol):
    reading: ReadOptions

    def check(self, output: FilePath) -> None:
        """Raise now what writing to `output` would raise later."""

    def measured_with(self) -> dict[str, Any]:
        """Every setting that `measure` depends on."""

    def read(self, source: Source) -> LayerTree: ...

    def measure(self, tree: LayerTree) -> Numbers: ...

    def write(self, tree: LayerTree, output: FilePath, numbers: Numbers | None = None) -> None: ...


@dataclass(frozen=True)
class Composing:
    """`layerkit compose`."""

    look: Look = field(default_factory=Look)
    reading: ReadOptions = field(default_factory=ReadOptions)
    bits: int | None = None
    passes: bool = False

    def check(self, output: FilePath) -> None:
        check_output(output, self.look.display, self.bits, self.passes)

    def measured_with(self) -> dict[str, Any]:
        target = target_of(self.look.display)
        look = {
            name: getattr(self.look, name) for name in ("preset", "strength", "glare", "detail", "lights")
        }
        return look | {"headroom": target.headroom, "display contrast": target.contrast}

    def read(self, source: Source) -> LayerTree:
        return read_with_report(source, self.reading)[0]

    def measure(self, tree: LayerTree) -> Numbers:
        return {name: _as_numbers(box) for name, box in measure(tree, self.look).items()}

    def write(self, tree: LayerTree, output: FilePath, numbers: Numbers | None = None) -> None:
        keep_black = self.look.preset == "auto"
        boxes = numbers and {name: _as_box(values, keep_black) for name, values in numbers.items()}
        boxes = None if self.look.preset == "linear" else boxes or None
        scene_linear = target_of(self.look.display).name == "scene-linear"
        layers = compose_leaves(tree, self.look, boxes=boxes) if self.passes or scene_linear else None
        image = compose(tree, self.look, boxes=boxes)
        _write(output, image, tree, self.look.display, self.bits, layers)


@dataclass(frozen=True)
class Tonemapping:
    """`layerkit tonemap`."""

    operator: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    reading: ReadOptions = field(default_factory=lambda: ReadOptions(estimate="none"))
    display: Display = field(default_factory=Display)
    bits: int | None = None


def _write(
    output: FilePath, image: Any, tree: LayerTree, display: Display, bits: int | None, layers: Any
) -> None:
    with naming(output):
        write(
            output, image, metadata=tree.metadata, alpha=tree.alpha, display=display, bits=bits, passes=layers
        )


def _as_numbers(leaf: LeafLook) -> list[float]:
    box = leaf.box
    stops = [
        math.log2(value) for value in (box.adaptation, box.min, box.max, box.contrast, leaf.level or 1e-36)
    ]
    return [*stops, box.gamma, box.gamma * (leaf.chroma or 0)]


def _as_box(numbers: list[float], keep_black: bool) -> LeafLook:
    *stops, gamma, exponent = numbers
    named = dict(zip(("adaptation", "min", "max", "contrast", "level"), (2**s for s in stops), strict=True))
    named["max"] = max(named["min"], named["max"])
    return msgspec.structs.replace(
        LeafLook(gamma=gamma, chroma=exponent / max(gamma, 1e-9), keep_black=keep_black), **named
    )
