"""The one way in: any file, list of files or folder becomes a layer tree."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import numpy as np

from layerkit import colour
from layerkit.errors import LayerkitError, nearest, squeeze, warn
from layerkit.filters.planes import Progress
from layerkit.io import pass_files
from layerkit.io.aov.assembly import advice, assemble
from layerkit.io.aov.mapping import BEAUTY_NAMES, PassMapping, built_in_mappings, load_mapping
from layerkit.io.aov.recognition import Reading, recognise
from layerkit.io.files import FilePath, first_bytes, naming
from layerkit.io.formats import exr, layer_exr, radiance, raster
from layerkit.io.passes import Passes
from layerkit.separation.reconcile import compare, reconcile
from layerkit.tree import Image, LayerTree, Pair

Source = FilePath | Sequence[FilePath]
"""A file; or a folder or list of files that hold one pass each."""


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


def read(source: Source, **options: object) -> LayerTree:
    """Open a render or an image as a layer tree. The keywords are the fields of `ReadOptions`."""
    return read_with_report(source, ReadOptions(**options))[0]  # type: ignore[arg-type]


def read_with_report(
    source: Source, options: ReadOptions | None = None, progress: Progress | None = None
) -> tuple[LayerTree, Report]:
    """The tree, and what was recognised on the way. Estimating layers calls `progress(done, total)`."""
    options = options or ReadOptions()
    if options.white_luminance is not None and not 0 < options.white_luminance < 1e30:
        raise LayerkitError(f"the white luminance must be a positive number, not {options.white_luminance}")
    if options.estimate not in ("auto", "none"):
        from layerkit.separation.estimate import ESTIMATORS

        if options.estimate not in ESTIMATORS:
            hint = nearest(options.estimate, [*ESTIMATORS, "none"])
            raise LayerkitError(f"'{options.estimate}' is not a way to estimate layers. {hint}")
    mappings = built_in_mappings() if options.mapping is None else (load_mapping(options.mapping),)
    passes = _open(source, options, mappings)
    report = Report(passes.source, passes.format, views=passes.views)
    everything = [name or "".join(parts) for name, parts in passes.planes.items() if name or "G" not in parts]
    with naming(passes.source):
        _apply_overrides(passes, options)
        if layer_exr.layer_names(passes) and options.layer is None and options.mapping is None:
            tree, used = _layer_tree(passes, report)
        else:
            reading = recognise(passes, mappings, options.layer)
            if options.mapping is not None and not reading.lobes:
                have = ", ".join(everything[:12]) or "only a beauty"
                raise LayerkitError(f"has no pass that {options.mapping} names. It has {have}")
            tree, used = _pass_tree(passes, reading, options, report, progress), reading.used()
    elsewhere = tuple(f"{layer}." for layer in report.layers if layer != report.layer)
    report.ignored = [n for n in everything if n not in used and n != "Y" and not n.startswith(elsewhere)]
    report.repaired = passes.repaired
    if passes.repaired:
        passes.notes.append(f"{passes.repaired} NaN or infinite values were set to 0")
    for note in passes.notes:
        warn(f"{passes.source}: {note}")
    return tree, report


def source_files(source: Source) -> list[Path]:
    """The files that reading `source` opens."""
    if isinstance(source, str | PathLike):
        return pass_files.image_files(source) if Path(source).is_dir() else [Path(source)]
    return [file for path in source for file in source_files(path)]


def _open(source: Source, options: ReadOptions, mappings: Sequence[PassMapping]) -> Passes:
    files = [_open_file(path, options) for path in source_files(source)]
    if not files:
        raise LayerkitError("no file was given to read")
    if len(files) == 1:
        return files[0]
    known = {squeeze(name) for mapping in mappings for name in (*mapping.all_names(), *BEAUTY_NAMES)}
    name = (
        str(source) if isinstance(source, str | PathLike) else f"{files[0].source} and {len(files) - 1} more"
    )
    return pass_files.merge(name, files, known)


def _open_file(path: Path, options: ReadOptions) -> Passes:
    start = first_bytes(path)
    with naming(path):
        if start.startswith(exr.MAGIC):
            return exr.read_exr(path, options.view)
        if options.view is not None:
            raise LayerkitError(f"has no stereo views, so none is called '{options.view}'")
        if form := raster.raster_format(start):
            return raster.read_raster(path, form, decode=options.colour_space is None)
        if radiance.is_radiance(start, path):
            return radiance.read_radiance(path)
    raise LayerkitError(f"{path}: is not an EXR, Radiance, PFM, TIFF, PNG or JPEG image")


def _apply_overrides(passes: Passes, options: ReadOptions) -> None:
    if options.white_luminance is not None:
        passes.metadata = replace(passes.metadata, white_luminance=options.white_luminance)
    if options.colour_space is None:
        return
    passes.notes = [note for note in passes.notes if "colour space" not in note]
    space = colour.space_named(options.colour_space)
    if space is None:
        from layerkit import ocio

        space, decode = ocio.input_space(options.colour_space, options.ocio_config)
        for name in passes.colour_names() if decode else ():
            assert decode
            image = decode(passes.take(name))
            passes.planes[name].update(R=image[..., 0], G=image[..., 1], B=image[..., 2])
    passes.metadata = replace(passes.metadata, colour_space=space)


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
        groups = {group: passes.take(*names) for group, names in reading.groups.items()}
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
    report.switch_on = advice(reading, "residual" in made.pairs and (report.rebuild_error or 0) > 0.02)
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
