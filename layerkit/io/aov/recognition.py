"""Which passes of a file play which part. Names propose a reading, and the beauty decides."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from layerkit.errors import LayerkitError, nearest, squeeze
from layerkit.io.aov.mapping import BEAUTY_NAMES, PairNames, PassMapping, listed, terms
from layerkit.io.passes import Passes

_MATTE = re.compile(r"crypto|matte|mask|(^|[._ ])(id|index\w*)\d*$", re.IGNORECASE)
_DATA = re.compile(r"variance|normal|position|depth|motion|vector|albedo|^(n|ns|p|z|uv|st)$", re.IGNORECASE)
_NO_GROUP = re.compile(r"albedo|denois|noisy|variance|mse|color|colour|direct$|^(in)?direct", re.IGNORECASE)


class Lobe(NamedTuple):
    """The passes that make one pair. With no `light`, its light is what the others leave of the beauty."""

    reflectance: str | None
    light: tuple[str, ...]
    raw: bool


class Reading(NamedTuple):
    mapping: PassMapping | None
    beauty: str | None
    lobes: dict[str, Lobe]
    groups: dict[str, tuple[str, ...]]
    layer: str = ""
    layers: tuple[str, ...] = ()
    """The view layers that the file has."""

    def used(self) -> list[str]:
        named = [name for lobe in self.lobes.values() for name in (lobe.reflectance, *lobe.light)]
        every = [self.beauty, *named, *itertools.chain(*self.groups.values())]
        return [name for name in dict.fromkeys(every) if name is not None]


def recognise(passes: Passes, mappings: Sequence[PassMapping], layer: str | None) -> Reading:
    """The best reading of one view layer. `layer` may also name one pass, which is then the whole picture."""
    colours = passes.colour_names()
    known = {squeeze(name) for mapping in mappings for name in (*mapping.all_names(), *BEAUTY_NAMES)}
    owners = [name.rpartition(".")[0] for name in colours if squeeze(name.rpartition(".")[2]) in known]
    owners += ["" for name in colours if "." in name and squeeze(name) in known]
    layers = tuple(sorted(dict.fromkeys(owners), key=lambda owner: -owners.count(owner)))
    if layer is not None and layer not in layers:
        if layer in colours:
            return Reading(None, layer, {}, {})
        raise LayerkitError(f"has no layer '{layer}'. {nearest(layer, filter(None, [*layers, *colours]))}")
    layer = next(iter(layers), "") if layer is None else layer
    prefix = f"{layer}." if layer else ""
    names = {name.removeprefix(prefix): name for name in colours if name.startswith(prefix) or not name}
    readings = [_read(mapping, names)._replace(layer=layer, layers=layers) for mapping in mappings]
    scores = [_score(reading, passes, names) for reading in readings]
    rivals = [reading for reading, score in zip(readings, scores, strict=True) if score >= max(scores) - 0.5]
    if not rivals[0].lobes:
        beauty = next((r.beauty for r in readings if r.beauty is not None), None)
        return rivals[0]._replace(mapping=None, beauty=_lone_picture(passes) if beauty is None else beauty)
    best = min(rivals, key=lambda reading: _misfit(reading, passes)) if len(rivals) > 1 else rivals[0]
    if best.beauty is None and (spare := _unnamed_beauty(best, passes)) is not None:
        best = best._replace(beauty=spare)
    return _settle_kinds(best, passes)


def _read(mapping: PassMapping, names: dict[str, str]) -> Reading:
    found = {squeeze(short): full for short, full in names.items()}
    beauties = [squeeze(name) for name in (*listed(mapping.beauty), *BEAUTY_NAMES)]
    beauty = next((found[name] for name in beauties if name in found), None)
    parts = _group_parts(mapping, names)
    lobes = {}
    for pair, wanted in mapping.pairs.items():
        lobe = _lobe(wanted, found, parts)
        if lobe.light or (pair == "d" and lobe.reflectance and beauty is not None):
            lobes[pair] = lobe
    groups: dict[str, list[str]] = {}
    whole = next((parts[name] for name in beauties if name in parts), None)
    for split in [whole] if whole else _group_sources(mapping, parts):
        for group, name in split.items():
            groups.setdefault(group, []).append(name)
    return Reading(mapping, beauty, lobes, {group: tuple(names) for group, names in groups.items()})


def _lobe(wanted: PairNames, found: dict[str, str], parts: dict[str, dict[str, str]]) -> Lobe:
    """Take one alternative only, the most complete, or light would count twice."""
    k = next((found[squeeze(name)] for name in listed(wanted.reflectance) if squeeze(name) in found), None)
    options = [(text, True) for text in listed(wanted.raw) if k] + [
        (t, False) for t in listed(wanted.multiplied)
    ]
    best, most = Lobe(k, (), False), 0.0
    for text, raw in options:
        keys = [squeeze(name) for name in terms(text)]
        present = [[found[key]] if key in found else list(parts.get(key, {}).values()) for key in keys]
        complete = sum(1 if key in found else 0.9 * (key in parts) for key in keys) / max(len(keys), 1)
        if complete > most:
            best, most = Lobe(k, tuple(itertools.chain(*present)), raw), complete
    return best


def _group_parts(mapping: PassMapping, names: dict[str, str]) -> dict[str, dict[str, str]]:
    """For each pass that is split by light group: the group's name and the file's pass."""
    known = {squeeze(name) for name in mapping.all_names()}
    splittable = {squeeze(name) for name in (*listed(mapping.beauty), "beauty", *mapping.light_names())}
    parts: dict[str, dict[str, str]] = {}
    for short, full in names.items() if mapping.light_groups else ():
        cuts = [i for i, letter in enumerate(short) if letter == "_" and squeeze(short[:i]) in splittable]
        if cuts and squeeze(short) not in known:
            owner, group = squeeze(short[: cuts[-1]]), short[cuts[-1] + 1 :]
            if group and (owner == "combined" or not _NO_GROUP.search(group)):
                parts.setdefault(owner, {})[group] = full
    return parts


def _group_sources(mapping: PassMapping, parts: dict[str, dict[str, str]]) -> list[dict[str, str]]:
    """Without groups of the beauty, those of each pair's first alternative that has any."""
    sources = []
    for pair in mapping.pairs.values():
        options = [
            [parts[key] for key in map(squeeze, terms(t)) if key in parts] for t in listed(pair.multiplied)
        ]
        sources += next(filter(None, options), [])
    return sources


def _score(reading: Reading, passes: Passes, names: dict[str, str]) -> float:
    """A point for each pass that the reading uses, and more for exact spelling and for a telling header."""
    assert reading.mapping
    if not reading.lobes:
        return len(reading.groups) * 1e-3 - 1
    used = {name for lobe in reading.lobes.values() for name in (lobe.reflectance, *lobe.light) if name}
    exact = used & {names.get(name) for name in reading.mapping.all_names()}
    header = [f"{name}={value}" for name, value in passes.metadata.attributes.items()]
    signed = any(entry.startswith(listed(reading.mapping.attributes)) for entry in header)
    return len(used) + 0.3 * len(exact) + 0.75 * signed


def _misfit(reading: Reading, passes: Passes) -> float:
    """How badly a reading rebuilds the beauty. Excess counts most: a lack may be a missing pass."""
    if reading.beauty is None:
        return 0.0
    beauty = passes.sample(reading.beauty)
    total, guessed = np.zeros_like(beauty), 0.0
    for lobe in reading.lobes.values():
        k = passes.sample(lobe.reflectance) if lobe.reflectance else np.ones(1)
        guessed += float(np.mean(k > 1.05)) + (0.0 if lobe.light else 0.2)
        total += passes.sample(*lobe.light) * (k if lobe.raw else 1) if lobe.light else 0
    total, beauty = (np.add.reduceat(np.abs(a).sum(2), range(0, a.shape[1], 8), 1) for a in (total, beauty))
    gap = (total - beauty) / (np.maximum(total, beauty) + 1e-30)
    return guessed + float(np.maximum(gap, 0).mean() * 2 + np.maximum(-gap, 0).mean() * 0.2)


def _settle_kinds(reading: Reading, passes: Passes) -> Reading:
    """Turn raw into multiplied, or back, where that fits the beauty far better than the table's word."""
    open_pairs = [pair for pair, lobe in reading.lobes.items() if lobe.reflectance and lobe.light]
    if not open_pairs or (misfit := _misfit(reading, passes)) < 0.002:
        return reading

    def turned(pairs: Sequence[str]) -> Reading:
        lobes = {pair: reading.lobes[pair]._replace(raw=not reading.lobes[pair].raw) for pair in pairs}
        return reading._replace(lobes=reading.lobes | lobes)

    options = [turned([pair]) for pair in open_pairs] + [turned(open_pairs)]
    best = min(options, key=lambda option: _misfit(option, passes))
    return _settle_kinds(best, passes) if _misfit(best, passes) < misfit / 4 else reading


def _unnamed_beauty(reading: Reading, passes: Passes) -> str | None:
    """A first part with RGBA under a name of the user's own."""
    first = next(iter(passes.planes))
    spare = first not in reading.used() and not _MATTE.search(first) and not _DATA.search(first)
    return first if spare and "." not in first and set("RGBA") <= passes.planes[first].keys() else None


def _lone_picture(passes: Passes) -> str:
    """The picture of a file in which no name is known."""
    colours = passes.colour_names()
    pictures = [
        name for name in colours if not _MATTE.search(name) and not _DATA.search(name.rpartition(".")[2])
    ]
    if pictures:
        if len(pictures) > 1:
            passes.notes.append(
                f"has no beauty that is known by name, so '{pictures[0]}' is shown; --layer picks another"
            )
        return pictures[0]
    held = ", ".join([name or "".join(parts) for name, parts in passes.planes.items()][:8])
    kind = "mattes" if any(_MATTE.search(name) for name in passes.planes) else "data"
    raise LayerkitError(f"has only {kind} ({held}), and no beauty or light pass to show")
