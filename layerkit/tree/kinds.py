"""The kinds of pair, such as diffuse surfaces, reflections, lamps and sky, and what follows from each."""

import re
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple


class Role(Enum):
    DIFFUSE = auto()
    """K is the colour of a surface, and I the light that falls on it."""
    GLOSS = auto()
    """I is a thing that is seen in a surface, or through it."""
    LAMP = auto()
    SKY = auto()
    UNSORTED = auto()
    """Light whose source is not known."""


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
_USUAL_WORDS = {
    "d": "diffuse diff matte lambert lambertian albedo",
    "s": "specular spec gloss glossy reflection reflections reflect reflected mirror metal coat clearcoat "
    "highlight caustics",
    "t": "transmission transmitted refraction refractions refract refracted glass",
    "e": "emission emissive emit emitter emitters lamp lamps",
    "sky": "environment env background dome",
    "sss": "subsurface",
    "volume": "volumes fog atmosphere haze",
}
"""Other words by which a pair may be named."""
_SHORT_NAMES = {word: name for name, words in _USUAL_WORDS.items() for word in words.split()}
_SHORT_NAMES |= {name: name for name in KINDS}
_PLAIN_REFLECTIONS = ("translucency", "missing")
"""Pairs that our own readers make, and that are treated as reflections without a warning."""
USUAL_PAIRS = tuple(name for name, kind in KINDS.items() if kind.usual)
"""The pairs that every renderer has, in the order in which they are listed and stored."""
RESIDUAL = "I_residual"
"""The leaf that holds the light of the beauty which no pass explains."""
ADDED_LEAVES = {"I_glare": "glare", "I_night": "night"}
"""The leaves that a look adds to a tree, and the setting that adds each."""


@lru_cache(1024)
def short_name(pair: str) -> str | None:
    """Return the key in `KINDS` that a pair's name stands for, or None if it has no word that is known.

    The first known word counts, in any case: `diffuse`, `Diffuse2` and `wall_diffuse` all give `d`.
    """
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", pair)
    return next((_SHORT_NAMES[word] for word in map(str.lower, words) if word in _SHORT_NAMES), None)


def kind_of(pair: str) -> Kind:
    """Return a pair's kind. One whose name is not known is treated as a reflection."""
    if pair in KINDS:
        return KINDS[pair]
    return KINDS[short_name(pair) or "s"]._replace(label=pair[0].upper() + pair[1:].replace("_", " "))


def unknown_kinds(names: Iterable[str]) -> list[str]:
    """Return a warning for each pair, or each pair above a leaf, whose name does not say what kind it is."""
    pairs = dict.fromkeys(step.removeprefix("I_") for name in names for step in name.split("."))
    return [
        f"the pair '{pair}' is of no known kind, so it is treated as a reflection. Put its kind in its name, "
        f"as in diffuse_{pair}: diffuse, reflection, transmission, emission, sky, subsurface or volume"
        for pair in pairs
        if not short_name(pair) and pair not in _PLAIN_REFLECTIONS
    ]


def main_diffuse(leaves: Iterable[str]) -> str | None:
    """Return the leaf that holds the light on the surfaces which the camera sees.

    It is usually `I_d`. If that light is spread over several leaves with other names, none of them is it.
    """
    diffuse = [leaf for leaf in leaves if "." not in leaf and short_name(leaf.removeprefix("I_")) == "d"]
    if "I_d" in diffuse:
        return "I_d"
    return diffuse[0] if len(diffuse) == 1 else None


def path_of(leaf: str) -> list[Kind]:
    """Return the kinds of the pairs that lead to a leaf, from the top."""
    return [kind_of(step.removeprefix("I_")) for step in leaf.split(".")]


def is_overlay(leaf: str) -> bool:
    """Return whether a leaf lies over other light, as a reflection or a haze does."""
    path = path_of(leaf)
    return (
        path[0].role in (Role.GLOSS, Role.UNSORTED) and not path[0].is_view and path[-1].role is not Role.LAMP
    )


def leaf_label(leaf: str) -> str:
    """Return a leaf's path in the words of lighting, such as `Reflection > Diffuse`."""
    return " > ".join(kind.label for kind in path_of(leaf))


def pair_label(pair: str) -> str:
    """Return a pair's name in the words of lighting."""
    return kind_of(pair).label
