"""The kinds of pair, such as diffuse surfaces, reflections, lamps and sky, and what follows from each."""

from enum import Enum, auto
from typing import NamedTuple


class Role(Enum):
    DIFFUSE = auto()
    """K is the colour of a surface, and I the light that falls on it."""
    GLOSS = auto()
    """I is a thing that is seen in a surface, or through it."""
    LAMP = auto()
    SKY = auto()
    UNSORTED = auto()
    """Light that nothing is known of."""


class Kind(NamedTuple):
    label: str
    role: Role
    usual: bool = False
    """Whether every renderer has it. Between them, the usual kinds hold all the light of a plain scene."""
    is_view: bool = False
    """Whether it may show a place that has a light of its own, as a window does."""

    @property
    def is_source(self) -> bool:
        """Whether it is seen directly. Its K is then its coverage, and its I has no sampling noise."""
        return self.role in (Role.LAMP, Role.SKY)


KINDS = {
    "d": Kind("Diffuse", Role.DIFFUSE, usual=True),
    "s": Kind("Reflection", Role.GLOSS, usual=True),
    "t": Kind("Transmission", Role.GLOSS, usual=True, is_view=True),
    "e": Kind("Lamps", Role.LAMP, usual=True),
    "sky": Kind("Sky", Role.SKY, usual=True, is_view=True),
    "sss": Kind("Subsurface", Role.DIFFUSE),
    "sheen": Kind("Sheen", Role.DIFFUSE),
    "volume": Kind("Volume", Role.UNSORTED),
    "glare": Kind("Glare", Role.UNSORTED),
    "night": Kind("Night vision", Role.UNSORTED),
    "residual": Kind("Residual", Role.UNSORTED, is_view=True),
    "image": Kind("Image", Role.UNSORTED),
}
USUAL_PAIRS = tuple(name for name, kind in KINDS.items() if kind.usual)
"""In the order in which they are listed and stored."""
ADDED_LEAVES = {"I_glare": "glare", "I_night": "night"}
"""The leaves that a look adds to a tree, and the setting that adds each."""


def kind_of(pair: str) -> Kind:
    """Return a pair's kind. One with a name of the user's own, such as `coat`, is a reflection."""
    return KINDS.get(pair) or Kind(pair[0].upper() + pair[1:].replace("_", " "), Role.GLOSS)


def path_of(leaf: str) -> list[Kind]:
    """Return the kinds of the pairs that lead to a leaf, from the top."""
    return [kind_of(step.removeprefix("I_")) for step in leaf.split(".")]


def is_overlay(leaf: str) -> bool:
    """Return whether a leaf lies over other light, as a reflection or a haze does."""
    path = path_of(leaf)
    return (
        path[0].role in (Role.GLOSS, Role.UNSORTED) and not path[0].is_view and path[-1].role is not Role.LAMP
    )


def pair_label(pair: str) -> str:
    """Return a pair's name in the words of lighting."""
    return kind_of(pair).label
