"""Cryptomatte and mask channels, in an EXR's channels and attributes."""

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
_LARGEST_SIDECAR = 2**28


def manifests(headers: list[dict[str, Any]], path: Path, notes: list[str]) -> dict[str, dict[str, int]]:
    """Return the names and IDs of each declared layer, from the attributes or from a sidecar."""
    layers: dict[str, dict[str, str]] = defaultdict(dict)
    for key, value in (item for header in headers for item in header.items()):
        if isinstance(value, str) and (match := re.fullmatch(r"cryptomatte/([^/]+)/(\w+)", key)):
            layers[match[1]][match[2]] = value
    return {own["name"]: _manifest(own, path, notes) for own in layers.values() if "name" in own}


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
            f"the manifest of {attributes['name']} cannot be read, so only whole names select from it"
        )
        return {}


def read_mattes(passes: Passes, elsewhere: tuple[str, ...], wanted: bool) -> tuple[Mattes, list[str]]:
    """Return the mattes, and the passes that hold them. Those that start with one of `elsewhere` are another
    layer's. Unless they are `wanted`, they are only named."""
    numbered: dict[str, list[str]] = defaultdict(list)
    channels: dict[str, Plane] = {}
    for name, parts in sorted(passes.planes.items(), key=lambda item: item[0]):
        match = _RANKS.fullmatch(name)
        if name.startswith(elsewhere) or name in passes.manifests:
            continue
        if match and (match[1] in passes.manifests or "crypto" in match[1].casefold()):
            numbered[match[1]].append(name)
        elif "crypto" not in name.casefold() and not re.match(r"[KI]_|lights\.", name):
            masks = _MASK.search(name) or (
                len(parts) == 1 and not re.search(r"depth|mist", name, re.IGNORECASE)
            )
            own = [c for c in parts if (masks if name else c not in "RGBAYZ") and c != "Z"]
            channels |= {f"{name}.{c}".removeprefix("."): parts[c] for c in own if wanted}
    layers = [
        Cryptomatte(layer, ranks, passes.manifests.get(layer, {}))
        for layer, names in numbered.items()
        if wanted and (ranks := tuple(rank for name in names for rank in _ranks(passes.planes[name])))
    ]
    whole = {layer.name for layer in layers if _has_whole_ids(layer)}
    if wanted and (lost := [name for name in numbered if name not in whole]):
        passes.notes.append(
            f"the IDs of {', '.join(lost)} are lost, so nothing can be selected by them. "
            "Save Cryptomatte as 32-bit floats, with a lossless codec such as ZIP"
        )
    return Mattes(tuple(layer for layer in layers if layer.name in whole), channels), [
        *passes.manifests,
        *(n for names in numbered.values() for n in names),
    ]


def _has_whole_ids(layer: Cryptomatte) -> bool:
    """PXR24 drops each ID's last byte. A true ID may end in 0, but then the manifest has it."""
    ids = set(np.unique(layer.ranks[0][0][::8, ::8]).tolist()) - {0}
    return (
        not (ids and layer.manifest)
        or any(own & 255 for own in ids)
        or bool(ids & set(layer.manifest.values()))
    )


def _ranks(parts: Mapping[str, Plane]) -> list[tuple[Any, Any]]:
    """Return the ranks. An ID needs all 32 bits, so one that was saved as half is lost."""
    pairs = [(parts[a], parts[b]) for a, b in ("RG", "BA") if a in parts and b in parts]
    return [
        (np.ascontiguousarray(ids).view(np.uint32), np.nan_to_num(part.astype(np.float32, copy=False)))
        for ids, part in pairs
        if ids.dtype == np.float32
    ]


def stored(mattes: Mattes) -> tuple[dict[str, Plane], dict[str, str]]:
    """Return the channels and the attributes."""
    channels, attributes = dict(mattes.channels), dict[str, str]()
    for name, ranks, manifest in mattes.cryptomattes:
        planes = [plane for ids, part in ranks for plane in (ids.view(np.float32), part)]
        planes += [np.zeros_like(planes[0])] * (len(planes) % 4)
        channels |= {f"{name}{i // 4:02}.{'RGBA'[i % 4]}": plane for i, plane in enumerate(planes)}
        own = {"name": name, "hash": "MurmurHash3_32", "conversion": "uint32_to_float32"}
        own["manifest"] = json.dumps({entry: f"{bits:08x}" for entry, bits in manifest.items()})
        attributes |= {f"cryptomatte/{id_of(name) >> 4:07x}/{key}": value for key, value in own.items()}
    return channels, attributes
