"""Merges renders that have one file for each pass. Each pass is named from its file's name."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from layerkit import colour
from layerkit.errors import LayerkitError, squeeze
from layerkit.io.aov.mapping import BEAUTY_NAMES
from layerkit.io.frame_names import as_frame
from layerkit.io.passes import Passes, require_same_frame, union


def merge(
    source: str, files: Sequence[Passes], known: Collection[str], absent: Mapping[Path, LayerkitError]
) -> Passes:
    """Merge the passes of several files. `known` holds the squeezed names that the mappings use.

    An `absent` file is replaced by a black pass, so that the reader can tell whether that pass is needed.
    """
    names = _pass_names([*(Path(passes.source) for passes in files), *absent], known)
    names, missing = names[: len(files)], dict(zip(names[len(files) :], absent.values(), strict=True))
    beauties = [squeeze(name) for name in BEAUTY_NAMES]
    main = min(
        zip(names, files, strict=True),
        key=lambda item: (item[1].metadata.colour_assumed, squeeze(item[0]) not in beauties),
    )[1]
    for passes in files:
        convert_passes(passes, main.metadata.colour_space)
    for passes in files:
        require_same_frame(files[0], passes)
    frame = files[0].metadata.display_window or files[0].window
    window = union(source, [passes.window for passes in files], 3 * len(files))
    planes = {}
    owners: dict[str, Path] = {}
    for file_pass_name, passes in zip(names, files, strict=True):
        lone = len(colours := passes.colour_names()) == 1 and squeeze(colours[0]) in ("", "rgba", "rgb")
        for name, components in passes.placed(window).planes.items():
            name = file_pass_name if not name or (lone and name == colours[0]) else name
            if name in planes and components.keys() & set("RGB"):
                raise LayerkitError(
                    f"{source}: {owners[name].name} and {Path(passes.source).name} both hold "
                    f"{f'the pass {name!r}' if name else 'a beauty'}, so they are not the passes of one "
                    "frame. Name one frame; `compose`, `tonemap` and `view` also take shot.####.exr"
                )
            planes[name], owners[name] = components, Path(passes.source)
    if not any(squeeze(name.rpartition(".")[2]) in known or name[:2] == "K_" for name in planes if name):
        raise LayerkitError(f"{source}: no file is named like a render pass. Give one image, or a --mapping")
    black = np.zeros((window.height, window.width), np.float16)
    planes |= {name: dict.fromkeys("RGB", black) for name in missing if name not in planes}
    metadata = replace(main.metadata, origin=window[:2], display_window=None if frame == window else frame)
    notes = list(dict.fromkeys(note for passes in files for note in passes.notes))
    return Passes(
        source,
        (window.height, window.width),
        metadata,
        planes,
        f"{len(files)} files",
        main.views,
        notes=notes,
        repaired=sum(passes.repaired for passes in files),
        decided_by=main.decided_by,
        manifests={name: manifest for passes in files for name, manifest in passes.manifests.items()},
        absent=missing,
    )


def convert_passes(passes: Passes, space: colour.ColourSpace) -> None:
    """Convert a file's passes to a colour space. If its space is only assumed, they are left unchanged."""
    if not passes.metadata.colour_assumed and passes.metadata.colour_space != space:
        for name in passes.light_names():
            image = colour.convert(passes.take(name), passes.metadata.colour_space, space)
            passes.planes[name].update(R=image[..., 0], G=image[..., 1], B=image[..., 2])


def _pass_names(paths: Sequence[Path], known: Collection[str]) -> list[str]:
    """Return each file's pass name, by removing words that all the file names share.

    It removes as many of those words as it can while keeping the largest number of known names.
    """
    frames = [as_frame(path) for path in paths]
    common_frame = Counter(frame and frame[1] for frame in frames).most_common(1)[0][0]
    stems = [
        (
            frame[0].before + frame[0].after.removesuffix(path.suffix)
            if frame and frame[1] == common_frame
            else path.stem
        ).strip("._ -")
        for path, frame in zip(paths, frames, strict=True)
    ]
    if len(set(stems)) == 1:  # As in shot.exr, diffuse/shot.exr, specular/shot.exr.
        folders = [path.absolute().parent for path in paths]
        stems = [
            "" if any(folder in other.parents for other in folders) else folder.name for folder in folders
        ]
    words = [re.findall(r"[^._ -]+[._ -]*", stem) for stem in stems]

    def shared(lists: list[list[str]]) -> int:
        columns = zip(*lists, strict=False)
        return next((i for i, c in enumerate(columns) if len(set(map(squeeze, c))) > 1), min(map(len, lists)))

    options = [
        ["".join(w[front : len(w) - back]).rstrip("._ -") for w in words]
        for front in range(shared(words), -1, -1)
        for back in range(shared([w[::-1] for w in words]), -1, -1)
    ]
    return max(options, key=lambda names: sum(squeeze(n) in known or n[:2] in ("K_", "I_") for n in names))
