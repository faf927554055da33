"""While a slow control is dragged, the small picture is near the one that will follow it."""

import numpy as np
import pytest
from scipy import ndimage

import layerkit
from layerkit import LayerTree, Look, Metadata
from layerkit.viewer.loading.preview import PreviewBuilder, Request
from layerkit.viewer.loading.proxy import make_proxy, needs_proxy
from tests.helpers import room_tree

PART = {"regions.a.select": "gradient:0.3 0.5 0.9 0.5"}


def exact(tree, look, step=2):
    return layerkit.picture(tree, look)[::step, ::step].astype(int)


def error(tree, proxy):
    """In code values, over pairs of tiles. The tiles count as texture only at a proxy's size."""
    look, step = proxy.request.look, tree.shape[1] // proxy.tree.shape[1]
    signed = layerkit.encode(proxy.pipeline.compose(look, proxy.boxes).image()) - exact(tree, look, step)
    return np.abs(ndimage.uniform_filter(signed.astype(float), (36 // step, 36 // step, 1))).mean()


@pytest.fixture(scope="module")
def tree():
    plain = room_tree(360, 576)
    sun = np.maximum(plain.pairs["d"].illumination - 4, 0)
    return LayerTree(plain.pairs, Metadata(white_luminance=0.05), None, {"sun": {"I_d": sun}})


@pytest.mark.parametrize(
    ("before", "change"),
    [
        ({}, {"lights.sun.stops": -3}),
        ({"lights.sun.stops": -3}, {"lights.sun.stops": 0}),
        ({"glare": 0.02}, {"lights.sun.colour": [1, 0.5, 0.2]}),
        (PART, {"regions.a.exposure": -1}),
        (PART, {"regions.a.strength": 1}),
        (PART | {"regions.a.exposure": -1}, {"strength": 0.9}),
        ({"preset": "paper"}, {"lights.sun.stops": -3}),
    ],
    ids=str,
)
def test_a_proxy_shows_most_of_the_change(tree, before, change):
    old = Look().updated(before)
    new = old.updated(change)
    preview = PreviewBuilder(tree).build(Request(old))
    assert needs_proxy(preview, Request(new))
    assert error(tree, make_proxy(preview, Request(new))) < max(
        4 if old.glare else 2, 0.4 * np.abs(exact(tree, old) - exact(tree, new)).mean()
    )


@pytest.mark.parametrize(("key", "value"), [("glare", 0.02), ("night", 0.9), ("lights.sun.stops", -3)])
def test_a_proxy_is_exposed_as_the_picture_will_be(tree, key, value):
    look = Look(meter="mix")
    preview = PreviewBuilder(tree).build(Request(look))
    assert error(tree, make_proxy(preview, Request(look.updated({key: value})))) < (
        4 if key == "glare" else 2
    )  # Its halo is coarse.
