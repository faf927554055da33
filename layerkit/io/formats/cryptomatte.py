"""Reads and writes Cryptomatte layers and mask channels, as an EXR's channels and attributes."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from layerkit.io.passes import Passes
from layerkit.io.planes import Plane
from layerkit.tree.mattes import Cryptomatte, Mattes, id_of

_RANKS = re.compile(r"(.+?)(\d\d)")
_MASK = re.compile(r"matte|mask", re.IGNORECASE)
# A manifest file larger than this many bytes is not read.
_LARGEST_SIDECAR = 2**28


def manifests(headers: list[dict[str, Any]], path: Path, notes: list[str]) -> dict[str, dict[str, int]]:
    """Return the names and IDs of each declared layer, from the attributes or from a sidecar."""
    layers: dict[str, dict[str, str]] = defaultdict(dict)
    for key, value in (item for header in headers for item in header.items()):
        if isinstance(value, str) and (match := re.fullmatch(r"cryptomatte/([^/]+)/(\w+)", key)):
            layers[match[1]][match[2]] = value
    return {
        attributes["name"]: _manifest(attributes, path, notes)
        for attributes in layers.values()
        if "name" in attributes
    }


def _manifest(attributes: Mapping[str, str], path: Path, notes: list[str]) -> dict[str, int]:
    text = attributes.get("manifest", "").strip()
    try:
        if text in ("", "{}") and (name := attributes.get("manif_file")):
            sidecar = path.parent / name.replace("\\", "/")
            sidecar = sidecar if sidecar.is_file() else path.parent / sidecar.name
            if not sidecar.is_file() or os.path.getsize(sidecar) > _LARGEST_SIDECAR:
                raise OSError
            text = sidecar.read_text("utf-8-sig")
        return {
            name: int(bits, 16) & 0xFFFFFFFF for name, bits in json.loads(text or "{}", strict=False).items()
        }
    except (OSError, ValueError, TypeError, AttributeError, RecursionError):
        notes.append(
            f"the manifest of {attributes['name']} cannot be read, so only exact names can select from it"
        )
        return {}


def read_mattes(passes: Passes, elsewhere: tuple[str, ...], wanted: bool) -> tuple[Mattes, list[str]]:
    """Return the mattes, and the names of the passes that hold Cryptomatte.

    Passes whose names start with one of `elsewhere` belong to another view layer, and are skipped. If
    `wanted` is false, the passes are listed but not decoded.
    """
    numbered: dict[str, list[str]] = defaultdict(list)
    channels = dict(passes.masks)
    for name, components in sorted(passes.planes.items(), key=lambda item: item[0]):
        match = _RANKS.fullmatch(name)
        if name.startswith(elsewhere) or name in passes.manifests:
            continue
        if match and (match[1] in passes.manifests or "crypto" in match[1].casefold()):
            numbered[match[1]].append(name)
        elif "crypto" not in name.casefold() and not re.match(r"[KI]_|lights\.", name):
            is_mask = _MASK.search(name) or (
                len(components) == 1 and not re.search(r"depth|mist", name, re.IGNORECASE)
            )
            mask_components = [c for c in components if (is_mask if name else c not in "RGBAYZ") and c != "Z"]
            channels |= {f"{name}.{c}".removeprefix("."): components[c] for c in mask_components if wanted}
    layers = [
        Cryptomatte(layer, ranks, passes.manifests.get(layer, {}))
        for layer, names in numbered.items()
        if wanted and (ranks := tuple(rank for name in names for rank in _ranks(passes.planes[name])))
    ]
    intact = {layer.name for layer in layers if _has_intact_ids(layer)}
    if wanted and (lost := [name for name in numbered if name not in intact]):
        passes.notes.append(
            f"the IDs of {', '.join(lost)} are lost, so nothing can be selected by them. "
            "Save Cryptomatte as 32-bit floats, with a lossless codec such as ZIP"
        )
    return Mattes(tuple(layer for layer in layers if layer.name in intact), channels), [
        *passes.manifests,
        *(n for names in numbered.values() for n in names),
    ]


def _has_intact_ids(layer: Cryptomatte) -> bool:
    """Return whether a layer's IDs survived compression.

    The PXR24 codec sets the last byte of each ID to 0. A real ID may also end in 0, but then it is in the
    manifest.
    """
    ids = set(np.unique(layer.ranks[0][0][::8, ::8]).tolist()) - {0}
    return (
        not (ids and layer.manifest)
        or any(matte_id & 255 for matte_id in ids)
        or bool(ids & set(layer.manifest.values()))
    )


def _ranks(components: Mapping[str, Plane]) -> list[tuple[Any, Any]]:
    """Return the IDs and coverage of each rank.

    An ID needs all 32 bits, so ranks saved as half are dropped.
    """
    pairs = [(components[a], components[b]) for a, b in ("RG", "BA") if a in components and b in components]
    return [
        (np.ascontiguousarray(ids).view(np.uint32), np.nan_to_num(coverage.astype(np.float32, copy=False)))
        for ids, coverage in pairs
        if ids.dtype == np.float32
    ]


def stored(mattes: Mattes) -> tuple[dict[str, Plane], dict[str, str]]:
    """Return the EXR channels and attributes that store the mattes.

    A mask called `b`, which would be read as the beauty's blue, is stored as `b_mask`.
    """
    reserved, attributes = set("RGBAYZ"), dict[str, str]()
    channels = {f"{n}_mask" if n.upper() in reserved else n: mask for n, mask in mattes.channels.items()}
    for name, ranks, manifest in mattes.cryptomattes:
        planes = [plane for ids, coverage in ranks for plane in (ids.view(np.float32), coverage)]
        planes += [np.zeros_like(planes[0])] * (len(planes) % 4)
        channels |= {f"{name}{i // 4:02}.{'RGBA'[i % 4]}": plane for i, plane in enumerate(planes)}
        layer_attributes = {"name": name, "hash": "MurmurHash3_32", "conversion": "uint32_to_float32"}
        layer_attributes["manifest"] = json.dumps({entry: f"{bits:08x}" for entry, bits in manifest.items()})
        attributes |= {
            f"cryptomatte/{id_of(name) >> 4:07x}/{key}": value for key, value in layer_attributes.items()
        }
    return channels, attributes
