"""Each stage of the default look, and the whole picture, against the plain versions in tests/references."""

import ast
import dataclasses
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import ndimage

import layerkit
from layerkit import ColourSpace, LayerTree, Look, Metadata, Pair
from layerkit.display.encoding import target_of
from layerkit.tone import parameters
from layerkit.tone.edges import REACH, SIDE, WHOLE, find_edges
from layerkit.tone.exposure import exposure_stops
from layerkit.tone.leaf_curve import LeafCurve
from layerkit.tone.leaf_light import leaf_light
from layerkit.tone.local_exposure import LocalExposure
from layerkit.tone.meter import KEY, key_of, read_meter
from layerkit.tone.plate import Plate
from layerkit.tree import proxy
from layerkit.tree.metadata import Window
from tests import charts, references
from tests.helpers import room_tree, srgb, steps_apart
from tests.references import curves, light, meter
from tests.references.local_exposure import local_exposure

STOPS = 2e-3
"""How far a level may be from the reference's. One 8-bit code near white is 0.013 stops."""


def random_tree(seed, pairs=("d", "s", "t", "e", "sky"), scale=1.0, shape=(45, 62), **metadata):
    """Return patches of textured surfaces, with soft and hard edges, noise and fireflies.

    A volume covers every pixel. Without one, some pixels may be black.
    """
    rng = np.random.default_rng(seed)

    def clouds(sigma, channels=1):
        noise = ndimage.gaussian_filter(rng.normal(size=(*shape, channels)), (sigma, sigma, 0), mode="wrap")
        return noise / noise.std()

    def pair(name):
        patches = np.clip(3 * clouds(5) + {"d": 3, "volume": 20}.get(name, -1), 0, 1)
        texture = np.exp2(0.4 * clouds(0.7) * (clouds(6) > 0) + 0.4 * clouds(4, 3))
        stops = rng.uniform(0.3, 2) * clouds(6) + 3 * (clouds(4) > 1) + 0.1 * clouds(0, 3)
        stops += rng.uniform(-2, 1) + 4 * (name in ("e", "sky")) + 5 * (rng.random((*shape, 1)) < 0.004)
        return Pair(patches * texture * rng.uniform(0.1, 0.6), scale * np.exp2(stops))

    tree = {name: pair(name) for name in pairs if "." not in name}
    for outer, inner in (name.split(".") for name in pairs if "." in name):
        siblings = tree[outer].illumination if outer in tree else {}
        tree[outer] = Pair(tree.get(outer, pair(outer)).reflectance, siblings | {inner: pair(inner)})
    return LayerTree(tree, Metadata(**metadata))


def flat_image():
    image = charts.room(57, 70) * np.exp2(np.random.default_rng(0).normal(0, 0.3, (57, 70, 1)))
    image[40:50, 10:25] = 0
    return LayerTree.flat(image)


def tree_with_alpha():
    """Return a tree that fades out to the left, where a flame gives light without covering anything."""
    tree = random_tree(4, ("d", "s"))
    y, x = np.indices(tree.shape)
    alpha = np.clip((x + y / 3 - 15) / 25, 0, 1)
    pairs = {name: Pair(k * alpha[..., None], light) for name, (k, light) in tree.pairs.items()}
    flame = np.exp(-((x - 13) ** 2 + (y - 20) ** 2) / 20)
    return LayerTree(pairs | {"e": Pair(flame * (flame > 0.01), 50 + y)}, alpha=alpha)


def tinted_backdrop():
    """Return a tree whose even sky is between a backdrop and a view, and whose albedo is partly over 1."""
    k, illumination = random_tree(3, ("d",), shape=(24, 32)).pairs["d"]
    sky = np.clip(np.arange(32) - 19.5, 0, 1)[:, None] * np.ones((24, 1, 3))
    return LayerTree({"d": Pair(3 * k * (1 - sky), illumination), "sky": Pair(sky, sky * [4, 4.5, 5])})


def barred_window():
    """Return a dim room with a window, whose lit bars are one to four pixels wide. One lies on the seam."""
    y, x = np.indices((120, 240))
    is_bar = np.isin(x, [0, 20, 40, 41, 60, 61, 62, 63, 239]) | np.isin(y, [30, 50, 51])
    pane = ((abs(y - 45) < 35) & ((x < 85) | (x > 220)) & ~is_bar)[..., None] * 1.0
    surfaces = Pair(0.6 * (1 - pane), np.where(is_bar, 9, 0.5) * np.exp2(y / 100))
    return LayerTree({"d": surfaces, "sky": Pair(pane, np.exp2(2 + y / 40))}, Metadata(latlong=True))


def night_photograph(stars=0):
    """Return a textured street under a plain, dark sky, with a small lamp."""
    rng = np.random.default_rng(1)
    image = np.exp2(rng.normal(0, 0.4, (60, 80, 1))) * [0.3, 0.2, 0.1]
    image[:30] = np.linspace(0.002, 0.004, 80)[:, None] * [1, 1, 2]
    image[rng.integers(28, size=stars), rng.integers(80, size=stars)] *= 2
    image[40:43, 20:23] = 3
    return LayerTree.flat(image)


def changed_tone():
    """Return parameters in which every number differs from that of the newest version, by 4 to 12%."""
    rng, tone = np.random.default_rng(0), parameters.tone_of()

    def lowered(value):
        factor = rng.uniform(0.88, 0.96)
        return tuple(factor * end for end in value) if isinstance(value, tuple) else factor * value

    groups = dataclasses.asdict(tone).items()
    return tone.changed(
        **{group: {name: lowered(v) for name, v in fields.items()} for group, fields in groups}
    )


TREES = {
    "room": room_tree,
    "random": lambda: random_tree(0),
    "random, dim and nested": lambda: random_tree(1, ("d", "s.d", "s.e", "t.d", "t.sky"), scale=0.02),
    "random, without diffuse": lambda: random_tree(2, ("s", "volume", "residual", "e"), scale=500),
    "flat": flat_image,
    "night photograph": night_photograph,
    "starlit photograph": lambda: night_photograph(stars=14),
    "barred window": barred_window,
    "estimated layers": lambda: layerkit.estimate_layers(charts.room(40, 56)),
    "tinted backdrop": tinted_backdrop,
    "alpha": tree_with_alpha,
    "panorama": lambda: random_tree(5, ("d", "sky"), latlong=True),
    "overscan in ACEScg": lambda: random_tree(
        6, ("d", "e"), display_window=Window(5, 4, 50, 36), colour_space=ColourSpace.named("acescg")
    ),
    "working step of 2": lambda: random_tree(7, ("d", "s", "sky"), shape=(91, 123)),
    "new version": lambda: random_tree(8),
    "new version, flat": flat_image,
}
SLOW_TREES = ["full size", "real render"]
FIRST_VERSION_TREES = ["room", "random, dim and nested", "flat", "night photograph", "alpha", "panorama"]
CASES = [
    *((name, None) for name in TREES),
    *((name, 1) for name in FIRST_VERSION_TREES),
    *(pytest.param((name, None), marks=pytest.mark.slow) for name in SLOW_TREES),
]


class Case(NamedTuple):
    tree: LayerTree
    look: Look
    """The default look, in the version that is tested."""
    tone: parameters.Tone
    plate: Plate
    """What the product computes from the tree's pixels."""
    wanted: references.whole_look.Analysis
    """What the reference computes from them."""
    key: meter.Key
    readings: dict[str, meter.Reading]


@pytest.fixture(scope="module", params=CASES, ids=lambda case: f"{case[0]}, version {case[1] or 'newest'}")
def case(request):
    name, version = request.param
    with pytest.MonkeyPatch.context() as patch:
        if name == "working step of 2":  # A smaller limit keeps this case fast.
            patch.setattr(proxy, "WORKING_SIDE", 60)
            patch.setattr(light, "WORKING_SIDE", 60)
        if name.startswith("new version"):
            patch.setitem(parameters.VERSIONS, parameters.newest_version() + 1, changed_tone())
        if name == "real render":
            tree = layerkit.read(request.getfixturevalue("corpus") / "cycles/blender5-day-multipart.exr")
        elif name == "full size":
            tree = random_tree(9, ("d", "sky"), shape=(701, 950))
        else:
            tree = TREES[name]()
        look, tone = Look(tone_version=version), parameters.tone_of(version)
        wanted = references.analyse(tree, tone)
        assert (wanted.layers.step > 1) == (name in ("working step of 2", "full size"))
        yield Case(tree, look, tone, Plate(tree, tone=tone), wanted, *meter.read_meter(tree, tone))


def assert_close(got, wanted, name="", atol=STOPS):
    np.testing.assert_allclose(got, wanted, rtol=0, atol=atol, err_msg=name)


def test_coverage_and_each_leafs_light(case):
    tree, cover = case.tree, case.plate.coverage
    assert_close(1 if cover is None else cover, case.wanted.coverage, atol=1e-5)
    for leaf in tree.leaves:
        got = leaf_light(leaf, tree, cover, case.tone.base_layers)
        wanted = light.leaf_light(leaf, tree, np.s_[:, :], case.wanted.coverage, case.tone)
        np.testing.assert_allclose(got[:3], wanted[:3], rtol=1e-4, atol=1e-12, err_msg=leaf.name)
        assert (got.albedo is None) == (wanted.albedo is None)
        if wanted.albedo is not None:
            assert_close(got.albedo, wanted.albedo, leaf.name)


def test_the_guide_and_the_fireflies(case):
    got, wanted = case.plate.bases, case.wanted.layers
    assert_close(got.guide, wanted.guide)
    np.testing.assert_array_equal(got.fireflies, np.nonzero(wanted.fireflies))
    np.testing.assert_array_equal(got.valid, wanted.valid)


def test_the_base_layers(case):
    got, wanted = case.plate.bases.leaves, case.wanted.layers.leaves
    assert list(got) == list(wanted)
    for name, (base, detail, grain, paint, share) in wanted.items():
        is_used = share > 0.01  # At the fringe of a leaf, a fit has too few pixels to be precise in float32.
        assert_close(got[name].share, share, name, atol=1e-5)
        assert_close(got[name].base[is_used], base[is_used], name)
        assert_close(got[name].detail[is_used], detail[is_used], name)
        for got_plane, plane in ((got[name].grain, grain), (got[name].paint, paint)):
            assert_close((0 * plane if got_plane is None else got_plane)[is_used], plane[is_used], name)


def test_the_backlight_of_views(case):
    got, wanted = case.plate.bases, case.wanted.layers
    assert list(got.backlit) == list(wanted.backlit)
    for name, backlit in wanted.backlit.items():
        assert_close(got.backlit[name], backlit, name)
        assert_close(got.beauty_base * wanted.valid, wanted.beauty_base * wanted.valid)


def test_the_meter_and_the_exposure(case):
    got = read_meter(case.tree, tone=case.tone)
    assert list(got) == [*case.readings, KEY]
    for name, reading in (case.readings | {KEY: case.key}).items():
        assert_close(got[name], reading, name)
    for scene_exposure in (-9, -5, -2, 0, 2, 5):
        stops = exposure_stops(
            key_of(got), None, scene_exposure, target_of(Look().display), case.tone.exposure
        )
        assert_close(stops, curves.exposure(case.key, case.tone, scene_exposure))


@pytest.mark.parametrize(("strength", "scene_exposure"), [(0.5, 0), (0.2, 2), (0.9, -2)])
def test_the_curves(case, strength, scene_exposure):
    got = layerkit.measure(case.tree, replace(case.look, strength=strength, scene_exposure=scene_exposure))
    wanted = curves.boxes(case.tree, case.key, case.readings, case.tone, strength, scene_exposure)
    assert list(got) == list(wanted)
    for name, box in wanted.items():
        assert_close(np.log2([getattr(got[name], field) for field in box._fields]), np.log2(box), name)


@pytest.mark.parametrize("changes", [{}, {"clarity": -0.6}, {"highlights": 1}, {"highlights": -3}], ids=str)
def test_the_local_exposure(case, changes):
    if not case.tone.curves.over_box:  # There, `highlights` only moves the box.
        changes = changes | {"highlights": 0}
    boxes = {name: replace(box, **changes) for name, box in layerkit.measure(case.tree, case.look).items()}
    leaf_curves = {name: LeafCurve.of(box, case.tone.curves) for name, box in boxes.items()}
    got = LocalExposure(case.plate.bases, leaf_curves, case.tone).rows(0, case.tree.shape[0])
    wanted = local_exposure(case.wanted.layers, boxes, case.tone, changes.get("highlights", 0))
    is_lit = case.tree.beauty.max(2) > 0
    assert_close(np.log2(got[is_lit]), np.log2(wanted[is_lit]))


def test_the_trees_reach_the_rules_for_bars_grain_backdrops_lamps_and_stars():
    """A comparison says nothing about a rule that changes nothing in its tree."""
    tone = parameters.tone_of()
    bars = references.analyse(barred_window()).layers.backlit["I_sky"][20]
    assert bars[20] > bars[0] > 0 and not bars[60:64].any() and not bars[85:221].any()
    assert references.analyse(random_tree(0)).layers.leaves["I_d"].grain.min() < -0.2
    for rule, stars in (("backdrop_discount", 0), ("lamplit_stops", 0), ("starlit_stops", 14)):
        tree, without = night_photograph(stars), tone.changed(meter={rule: 0})
        assert meter.read_meter(tree, tone)[0].level > meter.read_meter(tree, without)[0].level + 0.2, rule


def test_the_edges(case):
    """Compare the mixtures' levels, since either of two equally bright neighbours may be chosen."""
    blend, wanted = np.moveaxis(case.plate.edge_blend(True), -1, 0).astype(int), case.wanted.edges
    weights = blend[2:] / WHOLE
    assert wanted.weights.any()
    assert_close(weights, wanted.weights, atol=1e-3)

    (y, x), stops = np.indices(case.tree.shape), light.stops_of(case.tree.beauty.sum(2))
    down, across = np.divmod(blend[:2], SIDE)
    rows, columns, is_used = y + down - REACH, (x + across - REACH) % case.tree.shape[1], weights > 1e-3
    assert_close(stops[rows[is_used], columns[is_used]], stops[wanted.rows, wanted.columns][is_used])


@pytest.mark.parametrize("scale", [500, 1e6, 1e20])
def test_the_edges_of_a_very_bright_picture_beside_pure_black(scale):
    beauty, tone = random_tree(2, ("s", "e"), scale=scale).beauty, parameters.tone_of()
    weights = np.moveaxis(find_edges(beauty, tone.edges), -1, 0)[2:] / WHOLE
    assert_close(weights, references.edges.find_edges(beauty.astype(float), tone).weights, atol=1e-3)


def test_the_roll_off_and_the_blending(case):
    boxes = layerkit.measure(case.tree, case.look).values()
    flatness = 0 if case.tree.is_layered else references.roll_off.contrast_removed(boxes)
    summed = layerkit.compose(case.tree, replace(case.look, finish=0)).astype(float)
    wanted = references.finish(summed, case.wanted, 0.8, shoulder=2, paling=1.5, flatness=flatness)
    got = layerkit.compose(case.tree, replace(case.look, finish=0.8, shoulder=2, paling=1.5))
    assert_close(got / (1 + got), wanted / (1 + wanted), atol=5e-4)


def test_the_whole_picture_is_within_one_code(case):
    boxes = curves.boxes(case.tree, case.key, case.readings, case.tone)
    wanted = references.recompose(case.wanted, boxes) @ light.matrix_to_709(case.tree).T
    assert steps_apart(layerkit.picture(case.tree, case.look), np.round(255 * srgb(wanted))) <= 1


def test_the_reference_imports_only_the_parameters_from_the_product():
    modules = set()
    for path in [
        *Path(references.__file__).parent.glob("*.py"),
        Path(__file__).parents[1] / "filters/references.py",
    ]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules |= {getattr(node, "module", None) or alias.name for alias in node.names}
    assert {name for name in modules if name.startswith("layerkit")} == {"layerkit.tone.parameters"}
