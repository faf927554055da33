"""The one way in: any file, list of files or folder becomes a layer tree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import numpy as np

from layerkit.errors import LayerkitError, brief, nearest, squeeze, warn
from layerkit.filters.planes import Progress
from layerkit.io import encodings, folders, pass_files
from layerkit.io.aov.assembly import advice, assemble, light_groups
from layerkit.io.aov.mapping import BEAUTY_NAMES, PassMapping, built_in_mappings, known_names, load_mapping
from layerkit.io.aov.names import is_picture, restore_layers
from layerkit.io.aov.recognition import Reading, recognise
from layerkit.io.files import FilePath, first_bytes, naming
from layerkit.io.formats import cryptomatte, exr, layer_exr, radiance, raster
from layerkit.io.frame_names import as_frame
from layerkit.io.passes import Passes, Plane
from layerkit.separation.reconcile import compare, reconcile
from layerkit.tree import Image, LayerTree, Pair

Source = FilePath | Sequence[FilePath]
"""A file; or a folder or list of files that hold one pass each."""

_LACKING = 0.02  # Passes that rebuild the beauty worse than this are not all there.


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read`."""

    mapping: FilePath | None = None
    """A TOML file that names the passes of a renderer that is not built in."""
    layer: str | None = None
    """A view layer, or the one pass to show. By default, the layer with the most passes."""
    view: str | None = None
    """A stereo view. By default, the first."""
    colour_space: str | None = None
    """Overrides the file's: a common name such as `acescg`, or any colour space of the OCIO config."""
    ocio_config: str | None = None
    white_luminance: float | None = None
    """Overrides the file's cd/m² of RGB 1,1,1."""
    estimate: str = "auto"
    """The filter that finds layers in a flat image, or `none` to leave it as one leaf."""


@dataclass
class Report:
    """What was made of a file."""

    source: str
    format: str
    renderer: str = "flat image"
    estimated: bool = False
    """Whether a filter found the diffuse K and I."""
    layer: str = ""
    layers: tuple[str, ...] = ()
    views: tuple[str, ...] = ()
    beauty: str | None = None
    passes: dict[str, str] = field(default_factory=dict)
    """For each pair, the passes that it is made of."""
    ignored: list[str] = field(default_factory=list)
    rebuild_error: float | None = None
    """How far the passes, as stored, are from the beauty: the sum of absolute differences over its sum."""
    shared_out: bool = False
    """Whether the passes were noisy beside the beauty, which was then shared out among them."""
    switch_on: list[str] = field(default_factory=list)
    repaired: int = 0
    colour_space_from: str = ""
    """What decided the colour space."""


def read(source: Source, **options: object) -> LayerTree:
    """Open a render or an image as a layer tree. The keywords are the fields of `ReadOptions`."""
    return read_with_report(source, ReadOptions(**options))[0]  # type: ignore[arg-type]


def read_with_report(
    source: Source, options: ReadOptions | None = None, progress: Progress | None = None
) -> tuple[LayerTree, Report]:
    """The tree, and what was recognised on the way. Estimating layers calls `progress(done, total)`."""
    options = options or ReadOptions()
    mappings = _checked(options)
    return _interpret(_open(source, options, mappings), options, mappings, source_files(source), progress)


def read_channels(name: str, channels: Mapping[str, Plane], options: ReadOptions | None = None) -> LayerTree:
    """Planes of one size, named as an EXR's channels are."""
    options = options or ReadOptions()
    mappings, passes = _checked(options), exr.passes_of(name, channels)
    encodings.decode(passes, options.colour_space, options.ocio_config)
    return _interpret(passes, options, mappings, [], None)[0]


def _checked(options: ReadOptions) -> Sequence[PassMapping]:
    """Returns the mappings to try."""
    if options.white_luminance is not None and not 0 < options.white_luminance < 1e30:
        raise LayerkitError(f"the white luminance must be a positive number, not {options.white_luminance}")
    if options.estimate not in ("auto", "none"):
        from layerkit.separation.estimate import ESTIMATORS

        if options.estimate not in ESTIMATORS:
            hint = nearest(options.estimate, [*ESTIMATORS, "none"])
            raise LayerkitError(f"'{options.estimate}' is not a way to estimate layers. {hint}")
    return built_in_mappings() if options.mapping is None else (load_mapping(options.mapping),)


def _interpret(
    passes: Passes,
    options: ReadOptions,
    mappings: Sequence[PassMapping],
    paths: list[Path],
    progress: Progress | None,
) -> tuple[LayerTree, Report]:
    if options.white_luminance is not None:
        passes.metadata = replace(passes.metadata, white_luminance=options.white_luminance)
    report = Report(passes.source, passes.format, views=passes.views, colour_space_from=passes.decided_by)
    spells_tree = layer_exr.layer_names(passes) and options.layer is None and options.mapping is None
    if not spells_tree and options.layer not in passes.planes:
        restore_layers(passes, known_names(mappings))
    everything = [name or "".join(parts) for name, parts in passes.planes.items() if name or "G" not in parts]
    colours = passes.colour_names()
    with naming(passes.source):
        reading = None if spells_tree else recognise(passes, mappings, options.layer)
    elsewhere = (
        tuple(f"{layer}." for layer in reading.layers if layer and layer != reading.layer) if reading else ()
    )
    mattes, of_mattes = cryptomatte.read_mattes(passes, elsewhere)
    for name, error in passes.absent.items():
        if reading is None or name in reading.used():
            raise error
        passes.notes.append(f"the file of the pass '{name}' is missing, and is not needed")
    with naming(passes.source):
        if reading is None:
            tree, used = _layer_tree(passes, report)
        elif options.mapping is not None and not reading.lobes:
            have = ", ".join(everything[:12]) or "only a beauty"
            raise LayerkitError(f"has no pass that {options.mapping} names. It has {have}")
        else:
            tree, used = _pass_tree(passes, reading, options, report, progress), reading.used()
    tree.mattes, used = mattes, [*used, *of_mattes]
    report.ignored = [n for n in everything if n not in used and n != "Y" and not n.startswith(elsewhere)]
    if reading and options.layer is None:
        passes.notes += _left_out(paths, reading, report, [n for n in report.ignored if n in colours])
    report.repaired = passes.repaired
    if passes.repaired:
        passes.notes.append(f"{passes.repaired} NaN or infinite values were set to 0")
    for note in passes.notes:
        warn(f"{passes.source}: {note}")
    return tree, report


def source_files(source: Source) -> list[Path]:
    """The files that reading `source` opens."""
    if isinstance(source, str | PathLike):
        return folders.image_files(source) if Path(source).is_dir() else [Path(source)]
    return [file for path in source for file in source_files(path)]


def _open(source: Source, options: ReadOptions, mappings: Sequence[PassMapping]) -> Passes:
    paths, files, absent = source_files(source), [], {}
    if not paths:
        raise LayerkitError("no file was given to read")
    for path in paths:
        try:
            files.append(_open_file(path, options))
        except LayerkitError as error:
            if path.exists() or not as_frame(path) or not any(map(Path.exists, paths)):
                raise
            absent[path] = error
    if len(paths) == 1:
        return files[0]
    name = str(source) if isinstance(source, str | PathLike) else f"{paths[0]} and {len(paths) - 1} more"
    return pass_files.merge(name, files, known_names(mappings), absent)


def _open_file(path: Path, options: ReadOptions) -> Passes:
    start = first_bytes(path)
    with naming(path):
        if start.startswith(exr.MAGIC):
            passes = exr.read_exr(path, options.view)
        elif options.view is not None:
            raise LayerkitError(f"has no stereo views, so none is called '{options.view}'")
        elif form := raster.raster_format(start):
            passes = raster.read_raster(path, form)
        elif radiance.is_radiance(start, path):
            passes = radiance.read_radiance(path)
        else:
            raise LayerkitError("is not an EXR, Radiance, PFM, TIFF, PNG, JPEG, JPEG XL or AVIF image")
        encodings.decode(passes, options.colour_space, options.ocio_config)
    return passes


def _left_out(paths: list[Path], reading: Reading, report: Report, ignored: list[str]) -> list[str]:
    """A word on passes that might have been used, in a picture that lacks some."""
    pictures = [
        n
        for n in ignored
        if is_picture(n) and squeeze(n.rpartition(".")[2]) not in map(squeeze, BEAUTY_NAMES)
    ]
    lacking = not any(lobe.light for lobe in reading.lobes.values())
    lacking |= (report.rebuild_error or 0) > _LACKING and not report.shared_out
    if pictures and lacking:
        return [
            f"{brief(pictures)}: not used. `layerkit info` says what was recognised, and --mapping names more"
        ]
    if not reading.lobes and len(paths) == 1 and (beside := folders.passes_beside(paths[0])):
        names = brief([str(path.relative_to(paths[0].parent)) for path in beside], 3)
        return [f"its passes may lie beside it ({names}). To use them, name them too, or their folder"]
    return []


def _layer_tree(passes: Passes, report: Report) -> tuple[LayerTree, list[str]]:
    beauty_name = next((n for n in passes.colour_names() if squeeze(n) in ("", "rgba", "beauty")), None)
    pairs, groups, used = layer_exr.read_pairs(passes)
    tree = LayerTree(pairs, passes.metadata, passes.alpha(beauty_name or ""), groups)
    report.renderer, report.beauty = "layer EXR", beauty_name
    if beauty_name is not None:
        beauty = passes.take(beauty_name)
        report.rebuild_error = compare(tree.collapse(), beauty).error
        if report.rebuild_error > 0.004 and beauty.any():
            residual, fit = reconcile(tree.leaves, beauty)
            report.shared_out = fit.is_noisy
            extra = (
                {}
                if residual is None
                else {"missing" if "residual" in pairs else "residual": Pair(1.0, residual)}
            )
            tree = LayerTree(pairs | extra, tree.metadata, tree.alpha, groups)
    return tree, [*used, beauty_name or ""]


def _pass_tree(
    passes: Passes, reading: Reading, options: ReadOptions, report: Report, progress: Progress | None
) -> LayerTree:
    report.beauty, report.layer, report.layers = (
        reading.beauty,
        reading.layer,
        tuple(filter(None, reading.layers)),
    )
    if options.layer is None and len(report.layers) > 1:
        others = ", ".join(f"'{name}'" for name in report.layers if name != reading.layer)
        passes.notes.append(f"showing the layer '{reading.layer}'; --layer picks another: {others}")
    if not reading.lobes or not reading.mapping:
        assert reading.beauty is not None
        groups = light_groups(passes, reading)
        tree = _flat_tree(
            passes, passes.take(reading.beauty), passes.alpha(reading.beauty), options, progress
        )
        tree.light_groups, report.estimated = dict(groups), options.estimate != "none"
        return tree
    made = assemble(passes, reading)
    report.renderer = reading.mapping.name
    report.passes = {pair: _formula(*lobe) for pair, lobe in reading.lobes.items() if pair in made.pairs}
    if made.fit:
        report.rebuild_error, report.shared_out = made.fit.error, made.fit.is_noisy
    if not made.pairs:
        passes.notes.append("its beauty is all black")
        return LayerTree.flat(np.zeros((*passes.shape, 3), np.float32), passes.metadata, made.alpha)
    report.switch_on = advice(reading, "residual" in made.pairs and (report.rebuild_error or 0) > _LACKING)
    pairs = made.pairs
    if "d" in made.unreflected and options.estimate != "none":  # Without an albedo, texture is in the light.
        diffuse, report.estimated = LayerTree({"d": pairs["d"]}).collapse(), True
        pairs["d"] = _flat_tree(passes, diffuse, made.alpha, options, progress).pairs["d"]
    return LayerTree(pairs, passes.metadata, made.alpha, made.groups)


def _flat_tree(
    passes: Passes, image: Image, alpha: Image | None, options: ReadOptions, progress: Progress | None
) -> LayerTree:
    if options.estimate != "none":
        from layerkit.separation.estimate import estimate_layers

        return estimate_layers(
            image, options.estimate, metadata=passes.metadata, alpha=alpha, progress=progress
        )
    if alpha is None or alpha.min() == 1:
        return LayerTree.flat(image, passes.metadata, alpha)
    coverage = np.where(alpha > 1e-3, alpha, np.float32(1))
    return LayerTree({"image": Pair(coverage, image / coverage[..., None])}, passes.metadata, alpha)


def _formula(reflectance: str | None, light: tuple[str, ...], raw: bool) -> str:
    lit = " + ".join(light) or "the rest of the beauty"
    if not reflectance:
        return lit
    return f"K = {reflectance}, I = {lit}" if raw else f"K = {reflectance}, K * I = {lit}"
