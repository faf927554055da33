"""Reads files, or images in memory, as a layer tree. All input goes through this module."""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Never

import numpy as np
from numpy.typing import ArrayLike

from layerkit.errors import LayerkitError, brief, collected_warnings, nearest, squeeze, warn
from layerkit.filters.planes import Progress
from layerkit.io import encodings, folders, pass_files
from layerkit.io.aov.assembly import has_light
from layerkit.io.aov.light_groups import geometry_pass, guide_passes, guides, light_groups, noisy_diffuse
from layerkit.io.aov.mapping import BEAUTY_NAMES, PassMapping, built_in_mappings, known_names, load_mapping
from layerkit.io.aov.names import is_picture, names_a_component, restore_layers
from layerkit.io.aov.recognition import PassLayout, recognise
from layerkit.io.files import FilePath, first_bytes, naming
from layerkit.io.formats import cryptomatte, exr, layer_exr
from layerkit.io.frame_names import as_frame
from layerkit.io.passes import Passes
from layerkit.io.planes import Plane
from layerkit.io.trees import LACKING, LAYER_EXR, Report, layer_tree, pass_tree
from layerkit.support.stamps import FileVersion, unchanged
from layerkit.tree import LayerTree, Pair
from layerkit.tree.lazy import LazyImages

Source = FilePath | Sequence[FilePath]
"""A file, or else a folder or list of files that hold one pass each."""
Readable = Source | Mapping[str, Any] | ArrayLike | LayerTree
"""All that `read` opens."""


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read` that apply to any source. Its docstring explains them."""

    mapping: FilePath | None = None
    layer: str | None = None
    view: str | None = None
    colour_space: str | None = None
    ocio_config: str | None = None
    white_luminance: float | None = None
    estimate: str = "auto"


class Needs(NamedTuple):
    """Which data a caller needs from a file. Data that is not needed is not decoded."""

    leaves: bool = True
    """If false, a large render's leaves are read later, and only if they are requested."""
    light_groups: bool = True
    mattes: bool = True
    """Whether the mattes are read, together with the position or depth pass."""
    other_views: bool = True
    held_groups: bool = True
    """If false, each light group is decoded from the file whenever it is used."""
    bands: bool = True
    """Whether a large render that is read without its leaves can still provide them in bands of rows."""

    @property
    def uses_spare_passes(self) -> bool:
        """Whether any passes are read besides those of the leaves."""
        return self.light_groups or self.mattes

    def covers(self, other: "Needs") -> bool:
        """Return whether these needs include everything that `other` needs."""
        return all(provided >= wanted for provided, wanted in zip(self, other, strict=True))


EVERYTHING = Needs()

_IN_PYTHON = {
    "--layer": "`layer=`",
    "--mapping": "`mapping=`",
    "--input-space": "`colour_space=`",
    "`layerkit info`": "`layerkit.describe`",
}
_FLAG = re.compile(rf"(?<= )({'|'.join(_IN_PYTHON)})(?![\w-])")


def read(
    source: Readable,
    *,
    mapping: FilePath | None = None,
    layer: str | None = None,
    view: str | None = None,
    colour_space: str | None = None,
    ocio_config: str | None = None,
    white_luminance: float | None = None,
    estimate: str = "auto",
    header: Mapping[str, Any] | None = None,
    **options: Never,
) -> LayerTree:
    """Open a render or an image as a layer tree.

    `source` is a file, or a folder or a list of files that hold one pass each. It may also be in memory: a
    dict of passes or of channels, a Mitsuba `Bitmap`, a Pillow image, or anything that NumPy converts to
    height x width x channels. Those are copied, and are read as the same passes in a file would be.

    Args:
        mapping: A TOML file that names the passes of a renderer that is not built in.
        layer: A view layer, or the one pass to show. By default, the layer with the most passes.
        view: A stereo view. By default, the first.
        colour_space: Overrides the source's colour space, as `acescg` or any space of the OCIO config does.
        ocio_config: The OCIO config. By default, `$OCIO`.
        white_luminance: Overrides the source's cd/m² of RGB 1,1,1.
        estimate: The filter that estimates layers from a flat image, or `none` to leave it as one leaf.
        header: For passes in memory, the attributes that their EXR would have, such as Cryptomatte's.

    Any other keyword is an error.
    """
    refuse_keywords("read", options)
    reading = ReadOptions(mapping, layer, view, colour_space, ocio_config, white_luminance, estimate)
    return read_any(source, reading, header)[0]


def refuse_keywords(function: str, unknown: Iterable[str]) -> None:
    """Raise for a keyword that `read` does not have, and suggest the one that was meant."""
    for name in unknown:
        hint = nearest(name, [*(field.name for field in fields(ReadOptions)), "header"])
        raise TypeError(f"{function}() got an unexpected keyword argument '{name}'. {hint}")


def read_any(source: Any, options: ReadOptions, header: Mapping[str, Any] | None) -> tuple[LayerTree, Report]:
    """Return the tree of files or of images in memory, and what was recognised. A tree stays as it is.

    This is Python's way in, so its warnings and errors advise the keywords of `read`, and not flags.
    """

    def reworded(text: str) -> str:
        return _FLAG.sub(lambda match: _IN_PYTHON[match[0]], text)

    try:
        with collected_warnings() as sentences:
            return _read_any(source, options, header)
    except LayerkitError as error:
        error.args = (reworded(str(error)),)
        raise
    finally:
        for sentence in sentences:
            warn(reworded(sentence))


def _read_any(
    source: Any, options: ReadOptions, header: Mapping[str, Any] | None
) -> tuple[LayerTree, Report]:
    if isinstance(source, LayerTree):
        if options != ReadOptions() or header is not None:
            raise LayerkitError("the tree has been read already, so the keywords of `read` cannot act on it")
        report = Report("the tree", "in memory", "layer tree", source.metadata.estimated)
        return source, replace(report, colour_space_from="its metadata")
    source = list(source) if isinstance(source, Iterator) else source
    if _names_files(source):
        if header is not None:
            raise LayerkitError("`header` is for passes in memory. A file has its own")
        tree, report = read_with_report(source, options)
        tree.files = tuple(path.absolute() for path in source_files(source))
        tree.is_from_layer_exr = report.renderer == LAYER_EXR
        return tree, report
    from layerkit.io.memory import passes_in_memory

    if options.view is not None:
        raise LayerkitError(f"passes in memory have no stereo views, so none is called '{options.view}'")
    mappings = _checked(options)

    def decode(passes: Passes) -> None:
        with naming(passes.source):
            encodings.decode(passes, options.colour_space, options.ocio_config)

    passes = passes_in_memory(source, header or {}, mappings, decode)
    colours = passes.colour_names()
    tree, report = _interpret(passes, options, mappings, [], None, EVERYTHING)
    if options.layer is None and not any(": not used." in note for note in passes.notes):
        _warn_of_unknown_passes(passes.source, [name for name in report.ignored if name in colours], mappings)
    return tree, report


def _warn_of_unknown_passes(source: str, unused: Sequence[str], mappings: Sequence[PassMapping]) -> None:
    """Name the unused colour images that no renderer writes. The caller must have meant something by them."""
    known = {*known_names(mappings), *map(squeeze, BEAUTY_NAMES)}
    unknown = [
        name
        for name in unused
        if is_picture(name)
        and squeeze(last := name.rpartition(".")[2]) not in known
        and not names_a_component(last)
    ]
    if unknown:
        warn(
            f"{source}: {brief(unknown)}: not used. Give a mask as one channel or as `bool`, and name "
            "a light group as in `beauty_key`. `mapping=` names other passes"
        )


def _names_files(source: Any) -> bool:
    """Return whether a source is a path or a collection of paths, and not an image or a dict of images."""
    if isinstance(source, str | PathLike):
        return True
    if hasattr(source, "shape"):  # An array of names is a list of files too.
        return len(source.shape) == 1 and all(isinstance(name, str | PathLike) for name in source)
    is_list = isinstance(source, Collection) and not isinstance(source, Mapping | bytes)
    return is_list and all(map(_names_files, source))


def read_with_report(
    source: Source,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
    needs: Needs = EVERYTHING,
) -> tuple[LayerTree, Report]:
    """Return the tree, and what was recognised. Estimating layers calls `progress(done, total)`."""
    options = options or ReadOptions()
    mappings = _checked(options)

    def read_view(view_options: ReadOptions, needs: Needs) -> tuple[LayerTree, Report]:
        return _interpret(
            _open(source, view_options, mappings, needs), view_options, mappings, source, progress, needs
        )

    with unchanged(*map(FileVersion, source_files(source))):
        tree, report = read_view(options, needs)
        for view in report.views if needs.other_views else ():
            if view != (options.view or report.views[0]):
                # Errors are ignored, because the other view may hold only depth or disparity.
                with collected_warnings(), suppress(LayerkitError):
                    other = read_view(
                        replace(options, view=view), needs._replace(leaves=False, mattes=False, bands=False)
                    )[0]
                    tree.other_views += (other,)
    return tree, report


def read_channels(name: str, channels: Mapping[str, Plane], options: ReadOptions | None = None) -> LayerTree:
    """Return the tree of planes that have one size, and are named as an EXR's channels are."""
    options = options or ReadOptions()
    bare = not any("." in channel for channel in channels)
    mappings, passes = _checked(options), exr.passes_of(name, _as_colour(channels) if bare else channels)
    encodings.decode(passes, options.colour_space, options.ocio_config)
    return _interpret(passes, options, mappings, [], None, EVERYTHING)[0]


def read_selected(path: Path, words: Sequence[str], options: ReadOptions | None = None) -> LayerTree:
    """Return the tree of a file's channels whose names contain one of the words, ignoring case."""
    options = options or ReadOptions()
    mappings = _checked(options)
    with unchanged(FileVersion(path)):
        passes = _open(path, options, mappings, EVERYTHING)
    chosen: dict[str, Any] = {
        name: {
            c: components[c]
            for c in components
            if any(w.casefold() in f"{name}.{c}".lstrip(".").casefold() for w in words)
        }
        for name, components in passes.planes.items()
    }
    if not (chosen := {name: components for name, components in chosen.items() if components}):
        raise LayerkitError(f"{path}: no channel's name contains '{', '.join(words)}'")
    passes.planes = {"": _as_colour(*chosen.values())} if len(chosen) == 1 else chosen
    return _interpret(passes, options, mappings, [], None, EVERYTHING)[0]


def _as_colour(planes: Mapping[str, Plane]) -> dict[str, Plane]:
    """Rename one pass's planes as colour channels, in order, unless they already have such names.

    For example, L becomes grey, and X Y Z or 0 1 2 become R G B.
    """
    others = [name for name in planes if name.upper() != "A"]
    if not others or (len(others) > 1 and {name.upper() for name in others} & {"R", "RY"}):
        return dict(planes)
    colours = [planes[name] for name in sorted(others, key=lambda name: (len(name), name))]
    colours += [np.zeros_like(colours[0])] * (len(colours) == 2)
    alpha = {name.upper(): planes[name] for name in planes.keys() - others}
    return dict(zip("Y" if len(colours) == 1 else "RGBA", colours, strict=False)) | alpha


def _checked(options: ReadOptions) -> Sequence[PassMapping]:
    """Check the options, and return the mappings to try."""
    if options.white_luminance is not None and not 0 < options.white_luminance < 1e30:
        raise LayerkitError(f"the white luminance must be a positive number, not {options.white_luminance}")
    if options.estimate not in ("auto", "none"):
        from layerkit.separation.estimators import ESTIMATORS

        if options.estimate not in ESTIMATORS:
            hint = nearest(options.estimate, [*ESTIMATORS, "none"])
            raise LayerkitError(f"'{options.estimate}' is not a way to estimate layers. {hint}")
    return built_in_mappings() if options.mapping is None else (load_mapping(options.mapping),)


def _interpret(
    passes: Passes,
    options: ReadOptions,
    mappings: Sequence[PassMapping],
    source: Source,
    progress: Progress | None,
    needs: Needs,
) -> tuple[LayerTree, Report]:
    """Build the tree and the report from a file's passes, and warn about anything unusual in them."""
    if options.white_luminance is not None:
        passes.metadata = replace(passes.metadata, white_luminance=options.white_luminance, white_is_set=True)
    passes.streams = not needs.leaves
    report = Report(passes.source, passes.format, views=passes.views, colour_space_from=passes.decided_by)
    is_layer_exr = layer_exr.layer_names(passes) and options.layer is None and options.mapping is None
    if not is_layer_exr and options.layer not in passes.planes:
        restore_layers(passes, known_names(mappings))
    all_names = _listed_names(passes)
    with_alpha = {name for name, components in passes.planes.items() if "A" in components}
    colours = passes.colour_names()
    with naming(passes.source):
        layout = None if is_layer_exr else recognise(passes, mappings, options.layer)
    other_layers = (
        tuple(f"{layer}." for layer in layout.layers if layer and layer != layout.layer) if layout else ()
    )
    mattes, matte_passes = cryptomatte.read_mattes(passes, other_layers, needs.mattes)
    for name, error in passes.absent.items():
        if layout is None or name in layout.used():
            raise error
        passes.notes.append(f"the file of the pass '{name}' is missing, and is not needed")

    versions = [] if needs.leaves else [FileVersion(path) for path in source_files(source)]

    def read_pairs_again() -> dict[str, Pair]:
        paths, leaves = [version.path for version in versions], Needs(True, False, False, False)
        with collected_warnings(), unchanged(*versions):
            reopened = _open(paths, options, mappings, leaves)
            return _interpret(reopened, options, mappings, paths, None, leaves)[0].pairs

    with naming(passes.source):
        grouped = {name: () for name in passes.planes if name.startswith("lights.")}
        guide_layout = layout or PassLayout(None, "", {}, dict(grouped))
        denoising, geometry = guide_passes(passes, guide_layout), geometry_pass(passes, guide_layout)
        guiding = guides(
            passes, (denoising if needs.light_groups else {}) | (geometry if needs.mattes else {})
        )
        unfitted = noisy_diffuse(passes, guide_layout) if needs.mattes and needs.light_groups else {}
        if layout is None:
            tree, used = layer_tree(passes, report, needs.light_groups)
        elif options.mapping is not None and not layout.lobes:
            available = ", ".join(all_names[:12]) or "only a beauty"
            raise LayerkitError(f"has no pass that {options.mapping} names. It has {available}")
        else:
            if options.layer is None and len(others := [n for n in layout.layers if n]) > 1:
                names = ", ".join(f"'{name}'" for name in others if name != layout.layer)
                passes.notes.append(f"showing the layer '{layout.layer}'; --layer picks another: {names}")
            groups = light_groups(passes, layout)
            tree = pass_tree(
                passes,
                layout,
                options.estimate,
                report,
                progress,
                None if needs.leaves else read_pairs_again,
                needs.bands,
            )
            used = layout.used()
            if needs.light_groups and needs.held_groups:
                tree.light_groups = {name: image for name, image in groups.items() if has_light(image)}
                tree.black_groups = tuple(name for name in groups if name not in tree.light_groups)
            elif needs.light_groups:
                tree.light_groups = groups
        lazy_guides = LazyImages(guiding | (unfitted if layout is None or report.shared_out else {}))
        tree.guides = dict(lazy_guides) if needs.held_groups else lazy_guides
    tree.mattes = mattes
    used += [*matte_passes, *unfitted, *(name for names in (denoising | geometry).values() for name in names)]
    used += [*mattes.channels, *["Z"] * (geometry.get("depth") == [""])]
    used += ["A"] * (report.beauty not in with_alpha)
    report.ignored = [n for n in all_names if n not in used and n != "Y" and not n.startswith(other_layers)]
    if layout and options.layer is None:
        passes.notes += _unused_pass_warnings(
            source_files(source), layout, report, [n for n in report.ignored if n in colours]
        )
    report.repaired = passes.repaired
    if passes.repaired:
        passes.notes.append(f"{passes.repaired} NaN or infinite values were set to 0")
    for note in passes.notes:
        warn(f"{passes.source}: {note}")
    return tree, report


def _listed_names(passes: Passes) -> list[str]:
    """Return the passes' names for a report. Channels of no pass are named, unless they are the beauty."""
    return [
        listed
        for name, components in passes.planes.items()
        for listed in ([name] if name else () if "G" in components else components)
    ]


def source_files(source: Source) -> list[Path]:
    """Return the files that reading `source` opens."""
    if isinstance(source, str | PathLike):
        return folders.image_files(source) if os.path.isdir(source) else [Path(source)]
    return [file for path in source for file in source_files(path)]


def _open(source: Source, options: ReadOptions, mappings: Sequence[PassMapping], needs: Needs) -> Passes:
    paths, files, absent = source_files(source), [], {}
    if not paths:
        raise LayerkitError("no file was given to read")
    for path in paths:
        try:
            files.append(_open_file(path, options, needs))
        except LayerkitError as error:
            if os.path.exists(path) or not as_frame(path) or not any(map(os.path.exists, paths)):
                raise
            absent[path] = error
    if len(paths) == 1:
        return files[0]
    name = str(source) if isinstance(source, str | PathLike) else f"{paths[0]} and {len(paths) - 1} more"
    return pass_files.merge(name, files, known_names(mappings), absent)


def _open_file(path: Path, options: ReadOptions, needs: Needs) -> Passes:
    start = first_bytes(path)
    with naming(path):
        if start.startswith(exr.MAGIC):
            passes = exr.read_exr(path, options.view, keeps_spare=needs.uses_spare_passes)
        elif options.view is not None:
            raise LayerkitError(f"has no stereo views, so none is called '{options.view}'")
        else:
            passes = _read_flat_format(path, start)
        encodings.decode(passes, options.colour_space, options.ocio_config)
    return passes


def _read_flat_format(path: Path, start: bytes) -> Passes:
    """Read a file that is not an EXR. `start` is its first bytes."""
    from layerkit.io.formats import radiance, raster

    if form := raster.raster_format(start):
        return raster.read_raster(path, form)
    if radiance.is_radiance(start, path):
        return radiance.read_radiance(path)
    raise LayerkitError("is not an EXR, Radiance, PFM, TIFF, PNG, JPEG, JPEG XL or AVIF image")


def _unused_pass_warnings(
    paths: list[Path], layout: PassLayout, report: Report, ignored: list[str]
) -> list[str]:
    """Return a warning about passes that were not used, if the picture seems to need more passes."""
    pictures = [
        n
        for n in ignored
        if is_picture(n) and squeeze(n.rpartition(".")[2]) not in map(squeeze, BEAUTY_NAMES)
    ]
    lacking = not any(lobe.light for lobe in layout.lobes.values())
    lacking |= (report.rebuild_error or 0) > LACKING and not report.shared_out
    if pictures and lacking:
        return [
            f"{brief(pictures)}: not used. `layerkit info` says what was recognised, and --mapping names more"
        ]
    if not layout.lobes and len(paths) == 1 and (pass_files_nearby := folders.passes_beside(paths[0])):
        names = brief([str(path.relative_to(paths[0].parent)) for path in pass_files_nearby], 3)
        return [f"its passes may be in other files ({names}). To use them, give those files or the folder"]
    return []
