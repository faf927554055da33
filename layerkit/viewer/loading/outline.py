"""A tree as the rows of a list, in the words of lighting."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from layerkit.tree import Image, LayerTree, Pair
from layerkit.tree.kinds import pair_label


class Row(NamedTuple):
    """A pair of the tree. Its I is a leaf, or a whole scene that the following rows hold."""

    name: str
    label: str
    depth: int
    leaves: tuple[str, ...]
    """The row's own name, or those of every leaf below it."""
    reflectance: Image
    """The pair's own K."""
    below: Mapping[str, Pair] | None

    @property
    def reflectance_name(self) -> str:
        path, dot, own = self.name.rpartition(".")
        return f"{path}{dot}K{own[1:]}"


def outline(tree: LayerTree) -> dict[str, Row]:
    return {row.name: row for row in _rows(tree.pairs, "", 0)}


def _rows(pairs: Mapping[str, Any], path: str, depth: int) -> Iterator[Row]:
    for kind, (k, light) in pairs.items():
        name = f"{path}I_{kind}"
        label = pair_label(kind)
        if isinstance(light, Mapping):
            inside = list(_rows(light, f"{name}.", depth + 1))
            yield Row(name, label, depth, tuple(row.name for row in inside if row.below is None), k, light)
            yield from inside
        else:
            yield Row(name, label, depth, (name,), k, None)
