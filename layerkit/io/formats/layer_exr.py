"""Reads and writes layer EXRs, whose dotted channel names describe a tree. See docs/format.md."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from layerkit.errors import LayerkitError, warn
from layerkit.io.files import FilePath, check_writable, is_among
from layerkit.io.formats.cryptomatte import stored
from layerkit.io.formats.exr import write_exr
from layerkit.io.passes import Passes
from layerkit.io.planes import Plane
from layerkit.support.text_files import check_version
from layerkit.tree import MAX_DEPTH, PAIR_NAME, Image, LayerTree, LightGroup, Pair, require_tree
from layerkit.tree.kinds import USUAL_PAIRS

VERSION = 1

_PATH = rf"(?:I_{PAIR_NAME.pattern}\.)*"
_LAYER = re.compile(rf"{_PATH}[KI]_{PAIR_NAME.pattern}")
_GROUP = re.compile(rf"lights\.(.+?)(?:\.({_PATH}I_{PAIR_NAME.pattern}))?")
_GUIDE_PASSES = {
    "albedo": "denoise_albedo",
    "noisy": "noisy",
    "normal": "N",
    "position": "P",
    "world_normal": "Nworld",
}
_HALF_RANGE = (2.0**-14, 65504.0)


def layer_names(passes: Passes) -> list[str]:
    """Return the names of the passes that describe a tree, or an empty list if none of them is a K."""
    names = [name for name in passes.colour_names() if _LAYER.fullmatch(name)]
    return names if any(name.rpartition(".")[2].startswith("K_") for name in names) else []


def read_pairs(passes: Passes, with_groups: bool) -> tuple[dict[str, Pair], dict[str, LightGroup], list[str]]:
    """Return the pairs, the light groups, and the names of the passes that they came from."""
    check_version(
        VERSION if passes.version is None else passes.version, VERSION, passes.source, "a layer EXR"
    )
    names = layer_names(passes)
    if max(name.count(".") for name in names) > MAX_DEPTH:
        raise LayerkitError(f"its tree is deeper than the limit of {MAX_DEPTH} levels")
    used: list[str] = []

    def take(name: str) -> Image:
        used.append(name)
        return passes.take(name)

    def node(path: str) -> dict[str, Pair]:
        steps = [name.removeprefix(path).partition(".")[0] for name in names if name.startswith(path)]
        pairs: dict[str, Pair] = {}
        for pair in sorted({step[2:] for step in steps}, key=_order):
            k, light = f"{path}K_{pair}", f"{path}I_{pair}"
            if k not in names or f"I_{pair}" not in steps:
                lacking = k if k not in names else light
                passes.notes.append(f"{lacking} is missing, so the pair '{pair}' counts as zero")
            elif below := node(f"{light}."):
                pairs[pair] = Pair(take(k), below)
            elif light in names:
                pairs[pair] = Pair(take(k), take(light))
        return pairs

    pairs = node("")
    if not pairs:
        raise LayerkitError(f"has no matching pair of K and I layers. It has only {', '.join(names)}")
    groups: dict[str, Any] = {}
    for match in filter(None, map(_GROUP.fullmatch, passes.colour_names())):
        if not with_groups:
            used.append(match[0])
        elif not match[2]:
            groups.setdefault(match[1], take(match[0]))
        elif isinstance(groups.setdefault(match[1], {}), dict):
            groups[match[1]][match[2]] = take(match[0])
    return pairs, groups, used


def check_tree_name(path: FilePath) -> None:
    if not str(path).casefold().endswith(".exr"):
        raise LayerkitError(f"{path}: a layer tree is written as EXR, so the name must end in .exr")


def write_tree(path: FilePath, tree: LayerTree, *, half: bool = False) -> None:
    """Write a tree, with its beauty, as a layer EXR.

    With `half`, each image whose values fit is stored as 16-bit floats, which halves the file. It may replace
    the file that the tree was read from. Unless that is a layer EXR, it warns first.
    """
    check_tree_name(path)
    require_tree(tree)
    check_writable(path)
    if not tree.is_from_layer_exr and is_among(path, tree.files):
        warn(
            f"{path}: the tree was read from this file, and a layer EXR replaces it. "
            "Its original passes are not kept"
        )
    images = {"": tree.collapse(), **dict(_images(tree.pairs, ""))}
    for name, group in tree.light_groups.items():
        group_images = group.items() if isinstance(group, Mapping) else [("", group)]
        images |= {f"lights.{name}.{leaf}".removesuffix("."): image for leaf, image in group_images}
    mattes, manifests = stored(tree.mattes)
    images |= {_GUIDE_PASSES[name]: tree.guides[name] for name in ("albedo", "noisy") if name in tree.guides}
    images |= {"noisy_diffuse": tree.guides["noisy_diffuse"]} if "noisy_diffuse" in tree.guides else {}
    channels = mattes | rgb_channels(images, half)
    for name in tree.guides.keys() & {"normal", "position", "world_normal"}:
        vectors = tree.guides[name]
        channels |= {f"{_GUIDE_PASSES[name]}.{c}": vectors[..., i] for i, c in enumerate("XYZ")}
    channels |= {"Z": tree.guides["depth"]} if "depth" in tree.guides else {}
    if tree.alpha is not None:
        channels["A"] = tree.alpha.astype(np.float16) if half else tree.alpha
    flags: dict[str, object] = {"layerkit/estimated": 1} if tree.metadata.estimated else {}
    flags |= {"layerkit/estimator": tree.metadata.estimator} if tree.metadata.estimator else {}
    flags |= {"layerkit/diffuseInferred": 1} if tree.metadata.diffuse_inferred else {}
    write_exr(path, channels, tree.metadata, {"layerkit/version": VERSION, **flags, **manifests})


def rgb_channels(images: Mapping[str, Image], half: bool) -> dict[str, Plane]:
    """Return named images as EXR channels. The name '' gives plain R, G and B."""
    channels: dict[str, Plane] = {}
    for name, image in images.items():
        stored = image.astype(np.float16) if half and _fits_half(image) else image
        channels |= {f"{name}.{c}".removeprefix("."): stored[..., i] for i, c in enumerate("RGB")}
    return channels


def _fits_half(image: Image) -> bool:
    """Return whether half floats hold an image with no overflow, and hardly any loss of small values."""
    size = np.abs(image)
    faint = np.count_nonzero((size > 0) & (size < _HALF_RANGE[0]))
    return bool(size.max() <= _HALF_RANGE[1] and faint <= 0.001 * np.count_nonzero(size))


def _images(pairs: Mapping[str, Any], path: str) -> Iterator[tuple[str, Image]]:
    for name, (k, light) in pairs.items():
        yield f"{path}K_{name}", k
        if isinstance(light, Mapping):
            yield from _images(light, f"{path}I_{name}.")
        else:
            yield f"{path}I_{name}", light


def _order(pair: str) -> tuple[int, str]:
    return USUAL_PAIRS.index(pair) if pair in USUAL_PAIRS else len(USUAL_PAIRS), pair
