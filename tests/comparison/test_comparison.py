import numpy as np
import pytest

from layerkit.comparison.quality import tmqi
from layerkit.comparison.side_by_side import DEFAULT_OPERATORS, compare
from layerkit.display.encoding import encode
from layerkit.errors import LayerkitError
from layerkit.look import Look
from layerkit.operators import tonemap
from layerkit.pipeline.api import compose
from layerkit.separation.estimate import estimate_layers
from layerkit.tree import LayerTree, Pair
from tests import charts


def test_each_entry_is_that_operators_picture_with_its_figures():
    image, shares = charts.room(), []
    settings = {"clip": {"exposure": 2}}
    comparison = compare(image, settings=settings, progress=lambda done, total: shares.append(done / total))
    assert tuple(entry.operator for entry in comparison.entries) == DEFAULT_OPERATORS
    layering, *_, clip = comparison.entries
    np.testing.assert_array_equal(layering.picture, encode(compose(estimate_layers(image))))
    np.testing.assert_array_equal(clip.picture, encode(tonemap(image, "clip", exposure=2)))
    assert clip.tmqi == tmqi(image, clip.picture).quality
    assert clip.clipped > 0.18 > layering.clipped
    assert shares == sorted(shares) and shares[-1] == 1
    assert comparison.sheet(columns=3).shape[0] > 3 * 96


def test_layering_uses_a_trees_own_layers_and_the_look():
    tree, look = LayerTree({"d": Pair(0.5, charts.room())}), Look(exposure=-1)
    [entry] = compare(tree, ["layering"], look=look).entries
    np.testing.assert_array_equal(entry.picture, encode(compose(tree, look)))


def test_a_picture_too_small_to_score_still_has_a_sheet():
    comparison = compare(np.ones((1, 1, 3)))
    assert {entry.tmqi for entry in comparison.entries} == {None}
    assert comparison.sheet().dtype == np.uint8


@pytest.mark.parametrize(
    ("operators", "settings", "words"),
    [
        ([], None, "no operator"),
        (["layerng"], None, "Did you mean 'layering'"),
        (["clip"], {"wls": {"contrast": 3}}, "not among those compared"),
        (["layering"], {"layering": {"strength": 1}}, "give it a look"),
        (["wls", "clip"], {"clip": {"alpha": 1}}, "clip: alpha: unknown key"),
    ],
)
def test_mistakes_are_named_before_anything_runs(operators, settings, words):
    with pytest.raises(LayerkitError, match=words):
        compare(charts.room(), operators, settings=settings, progress=lambda *_: pytest.fail("it ran"))
