"""Renders that come as one file a pass. A pass is named by what tells its file's name apart."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from layerkit.errors import LayerkitError, squeeze
from layerkit.io.files import IMAGE_SUFFIXES, FilePath
from layerkit.io.frame_names import as_frame
from layerkit.io.passes import Passes, require_same_frame, union


def image_files(folder: FilePath) -> list[Path]:
    """The images in a folder, or else in the folders in it. Beside EXRs, other files count as previews."""

    def listed(parent: Path) -> list[Path]:
        try:
            return [path for path in sorted(parent.iterdir()) if not path.name.startswith(".")]
        except OSError as error:
            raise LayerkitError(f"{parent}: cannot be read: {error.strerror}") from None

    def among(paths: list[Path]) -> list[Path]:
        return [path for path in paths if path.suffix.casefold() in IMAGE_SUFFIXES and path.is_file()]

    paths = listed(Path(folder))
    images = among(paths) or among([path for inner in paths if inner.is_dir() for path in listed(inner)])
    if not images:
        raise LayerkitError(f"{folder}: is a folder with no image in it")
    return [path for path in images if path.suffix.casefold() == ".exr"] or images


def merge(source: str, files: Sequence[Passes], known: Collection[str]) -> Passes:
    """The passes of several files as those of one. `known` holds the squeezed names that mappings use."""
    names = _pass_names([Path(passes.source) for passes in files], known)
    for passes in files:
        require_same_frame(files[0], passes)
    frame = files[0].metadata.display_window or files[0].window
    window = union(source, [passes.window for passes in files], 3 * len(files))
    planes = {}
    owners: dict[str, Path] = {}
    for own_name, passes in zip(names, files, strict=True):
        lone = len(colours := passes.colour_names()) == 1 and squeeze(colours[0]) in ("", "rgba", "rgb")
        for name, components in passes.placed(window).planes.items():
            name = own_name if not name or (lone and name == colours[0]) else name
            if name in planes and components.keys() & set("RGB"):
                raise LayerkitError(
                    f"{source}: {owners[name].name} and {Path(passes.source).name} both hold "
                    f"{f'the pass {name!r}' if name else 'a beauty'}, so they are not the passes of one "
                    "frame. Name one frame; `compose`, `tonemap` and `view` also take shot.####.exr"
                )
            planes[name], owners[name] = components, Path(passes.source)
    if not any(squeeze(name.rpartition(".")[2]) in known or name[:2] == "K_" for name in planes if name):
        raise LayerkitError(f"{source}: no file is named like a render pass. Give one image, or a --mapping")
    main = files[names.index("")] if "" in names else files[0]
    metadata = replace(main.metadata, origin=window[:2], display_window=None if frame == window else frame)
    notes = [note for passes in files for note in passes.notes]
    return Passes(
        source,
        (window.height, window.width),
        metadata,
        planes,
        f"{len(files)} files",
        main.views,
        notes=notes,
    )


def _pass_names(paths: Sequence[Path], known: Collection[str]) -> list[str]:
    """Cut off the words that all names share, but no more than leaves the most names known."""
    stems = [(frame[0].before if (frame := as_frame(path)) else path.stem).rstrip("._ -") for path in paths]
    if len(set(stems)) == 1:  # As in diffuse/shot.exr, specular/shot.exr.
        stems = [path.absolute().parent.name for path in paths]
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
