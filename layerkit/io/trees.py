"""Builds a layer tree from a file's passes, and reports how it was built."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from layerkit.errors import squeeze
from layerkit.filters.planes import Progress
from layerkit.io.aov.assembly import Assembly, advice, assemble
from layerkit.io.aov.bands import BandReader
from layerkit.io.aov.recognition import PassLayout
from layerkit.io.formats import layer_exr
from layerkit.io.formats.exr_parts import is_seldom_used
from layerkit.io.passes import Passes
from layerkit.separation.reconcile import compare, reconcile
from layerkit.tree import Image, LayerTree, Pair
from layerkit.tree.deferred import Deferred
from layerkit.tree.kinds import RESIDUAL
from layerkit.tree.proxy import working_step

LACKING = 0.02
"""If the passes differ from the beauty by more than this fraction, some passes must be missing."""
LAYER_EXR = "layer EXR"
"""The `renderer` in the report of a layer EXR."""


@dataclass
class Report:
    """What was recognised in a file, and how its tree was built."""

    source: str
    format: str
    renderer: str = "flat image"
    estimated: bool = False
    """Whether the diffuse K and I were estimated by a filter."""
    layer: str = ""
    layers: tuple[str, ...] = ()
    views: tuple[str, ...] = ()
    beauty: str | None = None
    passes: dict[str, str] = field(default_factory=dict)
    """For each pair, the passes that it is made of."""
    ignored: list[str] = field(default_factory=list)
    rebuild_error: float | None = None
    """The sum of the absolute differences between the stored passes and the beauty, over the beauty's sum."""
    shared_out: bool = False
    """Whether the passes were noisier than the beauty, which was therefore distributed among them."""
    switch_on: list[str] = field(default_factory=list)
    repaired: int = 0
    colour_space_from: str = ""
    """What decided the colour space."""


def layer_tree(passes: Passes, report: Report, with_groups: bool) -> tuple[LayerTree, list[str]]:
    """Return the tree of a layer EXR and the names of the passes that it used. Fill in the `report`."""
    beauty_name = next((n for n in passes.colour_names() if squeeze(n) in ("", "rgba", "beauty")), None)
    passes.hold(
        name
        for name in passes.colour_names()
        if not is_seldom_used(name) and (with_groups or not name.startswith("lights."))
    )
    pairs, groups, used = layer_exr.read_pairs(passes, with_groups)
    tree = LayerTree(pairs, passes.metadata, passes.alpha(beauty_name or ""), groups)
    report.renderer, report.beauty = LAYER_EXR, beauty_name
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


def pass_tree(
    passes: Passes,
    layout: PassLayout,
    estimate: str,
    report: Report,
    progress: Progress | None,
    later: Callable[[], dict[str, Pair]] | None,
    in_bands: bool,
) -> LayerTree:
    """Return the tree of a renderer's passes, and fill in the `report`.

    If `later` is given, a large render's pairs are not loaded until they are needed, and then by calling
    `later`. Until then, the tree can provide them in bands of rows if `in_bands` is true.
    """
    report.beauty, report.layer = layout.beauty, layout.layer
    report.layers = tuple(filter(None, layout.layers))
    if not layout.lobes or not layout.mapping:
        assert layout.beauty is not None
        report.estimated = estimate != "none"
        return _flat_tree(passes, passes.take(layout.beauty), passes.alpha(layout.beauty), estimate, progress)
    report.renderer, proxy = layout.mapping.name, None
    if (lobe := layout.lobes.get("d")) and not (lobe.light and lobe.reflectance):
        passes.metadata = passes.metadata.changed(diffuse_inferred=True)
    used, step = layout._replace(groups={}).used(), working_step(passes.shape)
    if step > 1 and layout.beauty is not None and ("d" not in layout.lobes or layout.lobes["d"].reflectance):
        proxy_passes, beauty = passes.proxy(used), passes.take(layout.beauty, keep=True)
        alpha = passes.alpha(layout.beauty)
        reader = BandReader(passes, layout, beauty, alpha) if later and in_bands else None
        if (assembly := assemble(proxy_passes, layout)).pairs:
            proxy = LayerTree(assembly.pairs, proxy_passes.metadata, assembly.alpha)
    if proxy and later:
        _report_on(assembly, layout, report)
        passes.repaired += sum(scan.non_finite for scan in passes.scan(used).values())
        bands = reader.following(assembly) if reader else None
        possible_names = [*(f"I_{pair}" for pair in layout.lobes), RESIDUAL]
        return LayerTree(Deferred(later, beauty, proxy, bands, possible_names), passes.metadata, alpha)
    passes.hold(used)
    _report_on(assembly := assemble(passes, layout, assembly if proxy else None), layout, report)
    if not (pairs := assembly.pairs):
        passes.notes.append("its beauty is all black")
        return LayerTree.flat(np.zeros((*passes.shape, 3), np.float32), passes.metadata, assembly.alpha)
    if proxy:
        return LayerTree(Deferred(lambda: pairs, beauty, proxy), passes.metadata, assembly.alpha).load()
    # Without an albedo pass, the diffuse light still contains the texture, so K is estimated from it.
    if "d" in assembly.unreflected and estimate != "none":
        diffuse, report.estimated = LayerTree({"d": pairs["d"]}).collapse(), True
        pairs["d"] = _flat_tree(passes, diffuse, assembly.alpha, estimate, progress).pairs["d"]
    return LayerTree(pairs, passes.metadata, assembly.alpha)


def _report_on(assembly: Assembly, layout: PassLayout, report: Report) -> None:
    report.passes = {pair: _formula(*lobe) for pair, lobe in layout.lobes.items() if pair in assembly.pairs}
    if assembly.fit:
        report.rebuild_error, report.shared_out = assembly.fit.error, assembly.fit.is_noisy
    if assembly.pairs:
        report.switch_on = advice(
            layout, "residual" in assembly.pairs and (report.rebuild_error or 0) > LACKING
        )


def _flat_tree(
    passes: Passes, image: Image, alpha: Image | None, estimate: str, progress: Progress | None
) -> LayerTree:
    if estimate != "none":
        from layerkit.separation.estimate import estimate_layers

        return estimate_layers(image, estimate, metadata=passes.metadata, alpha=alpha, progress=progress)
    return LayerTree.unsplit(image, passes.metadata, alpha)


def _formula(reflectance: str | None, light: tuple[str, ...], raw: bool) -> str:
    lit = " + ".join(light) or "the rest of the beauty"
    if not reflectance:
        return lit
    return f"K = {reflectance}, I = {lit}" if raw else f"K = {reflectance}, K * I = {lit}"
