"""What every row of the table must do."""

from inspect import signature

import numpy as np
import pytest

from layerkit.colour import ACESCG, REC709, conversion
from layerkit.errors import LayerkitError, LayerkitWarning
from layerkit.operators import OPERATORS, Statistics, tonemap
from layerkit.support.settings import fields
from layerkit.tree import Metadata
from tests import charts

KNOWN = Metadata(white_luminance=100)
ABSOLUTE = {"ward", "ferwerda", "tumblin-rushmeier", "tumblin_rushmeier", "foveal"}
every_operator = pytest.mark.parametrize("name", OPERATORS)
pytestmark = pytest.mark.filterwarnings("error")


def mapped(image, name, **keywords):
    return tonemap(image, name, **({"metadata": KNOWN} | keywords))


def seen(shown):
    """About as the eye weighs differences."""
    return shown.clip(0, 1) ** (1 / 2.2)


@every_operator
@pytest.mark.parametrize("kind", charts.degenerate_images())
def test_degenerate_images_give_a_finite_picture(name, kind):
    image = charts.degenerate_images()[kind]
    shown = mapped(image, name)
    assert shown.shape == (*image.shape[:2], 3) and shown.dtype == np.float32
    assert np.isfinite(shown).all() and shown.min() >= 0
    if kind in ("black", "all negative"):
        assert not shown.any()
    if kind == "constant":
        assert np.ptp(shown) < 1e-4 and 0.1 < shown.mean() < 1.001


@every_operator
def test_the_input_is_left_alone_and_may_be_read_only_or_strided(name):
    image = charts.room(24, 64)
    image.flags.writeable = False
    np.testing.assert_array_equal(mapped(image[:, ::2], name), mapped(image[:, ::2].copy(), name))


@every_operator
@pytest.mark.parametrize("value", [1e9, -50.0, np.nan])
def test_one_bad_pixel_does_not_move_the_picture(name, value, recwarn):
    image = charts.room()
    clean = seen(mapped(image, name))
    image[80, 100] = value
    assert np.median(np.abs(seen(mapped(image, name)) - clean)) < 0.003
    assert [str(w.message) for w in recwarn] == ["3 NaN or infinite values were set to 0"] * int(
        np.isnan(value)
    )


@pytest.mark.parametrize("name", sorted(OPERATORS.keys() - ABSOLUTE - {"robust", "gaussian"}))
def test_the_scale_of_the_input_does_not_matter(name):
    difference = seen(mapped(charts.room() * 3000, name)) - seen(mapped(charts.room(), name))
    assert np.abs(difference).mean() < 0.002


@every_operator
def test_defaults_hold_at_any_resolution(name):
    small = seen(mapped(charts.room(240, 320), name))
    large = seen(mapped(charts.room(960, 1280), name)).reshape(240, 4, 320, 4, 3).mean((1, 3))
    assert np.abs(large - small).mean() < 0.02


@every_operator
def test_luminance_follows_the_colour_space(name):
    """Greys map alike in any space, but only if colours are weighed by that space's own luminance."""
    image, grey = charts.room() * np.float32([0.3, 1, 4]), np.s_[40:60, 30:50]
    image[grey] = image[grey].mean(-1, keepdims=True)
    wide = image @ conversion(REC709, ACESCG).T
    shown = mapped(wide, name, metadata=Metadata(ACESCG, 100))
    np.testing.assert_allclose(shown[grey], mapped(image, name)[grey], rtol=0.01)


@every_operator
def test_premultiplied_alpha_leaves_no_fringe(name):
    alpha = np.ones((96, 128), np.float32) * np.linspace(0.05, 3, 128).clip(max=1)
    shown = mapped(charts.room() * alpha[..., None], name, alpha=alpha)
    assert np.abs(seen(shown / alpha[..., None]) - seen(mapped(charts.room(), name))).max() < 0.01


@pytest.mark.parametrize("name", ["clip", "power", "log", "sigmoid", "schlick", "reinhard", "ward"])
def test_padding_stays_out_of_the_statistics(name):
    padded = np.pad(charts.room(), ((50, 50), (0, 0), (0, 0)))
    np.testing.assert_allclose(mapped(padded, name)[50:-50], mapped(charts.room(), name), rtol=1e-5)


@every_operator
def test_replayed_statistics_hold_the_picture_still(name):
    """A light comes on in one corner. With the first frame's statistics, the far corner does not change."""
    first, record = charts.room(), Statistics()
    second, far = first.copy(), np.s_[-8:, :8]
    second[:48, 80:] *= 8
    second[:48, 60:] *= 4
    before = mapped(first, name, statistics=record)
    np.testing.assert_array_equal(mapped(first, name, statistics=Statistics(record.values)), before)
    replay = Statistics(record.values)
    np.testing.assert_allclose(mapped(second, name, statistics=replay)[far], before[far], rtol=0.06)
    assert replay.values.keys() == record.values.keys()


@every_operator
def test_statistics_can_be_averaged_over_frames(name):
    records = [Statistics() for _ in range(3)]
    for gain, record in zip((0.5, 1, 2), records, strict=True):
        shown = mapped(charts.room() * gain, name, statistics=record)
    before, _, after = (record.values for record in records)
    mean = Statistics({key: (before[key] + after[key]) / 2 for key in before})
    shown = mapped(charts.room(), name, statistics=mean)
    assert np.abs(seen(shown) - seen(mapped(charts.room(), name))).max() < 0.01


@pytest.mark.parametrize("name", ["wls", "lcis", "levelset", "robust"])
def test_slow_operators_report_progress(name):
    shares = []
    mapped(charts.room(), name, progress=lambda done, total: shares.append(done / total))
    assert len(shares) > 2 and shares == sorted(shares) and shares[-1] == 1


@every_operator
def test_every_setting_has_help_and_a_name_that_tonemap_does_not_use(name):
    assert not {field.name for field in fields(OPERATORS[name].settings)} & set(signature(tonemap).parameters)
    assert all(field.help.endswith(".") for field in fields(OPERATORS[name].settings))


@pytest.mark.parametrize("name", sorted(OPERATORS.keys() - ABSOLUTE))
def test_the_ends_of_every_range_give_a_finite_picture(name):
    for field in fields(OPERATORS[name].settings):
        for value in (field.low, field.high) if field.type in (int, float) else ():
            try:
                shown = mapped(charts.room(12, 16), name, **{field.name: value})
            except LayerkitError as error:  # An open end of the range.
                assert "more than" in str(error) or "less than" in str(error)
            else:
                assert np.isfinite(shown).all(), (field.name, value)


def test_an_assumed_scale_is_reported_once():
    with pytest.warns(LayerkitWarning, match="100 cd/m²") as caught:
        assumed = tonemap(charts.room(), "ferwerda")
    assert len(caught) == 1
    np.testing.assert_array_equal(assumed, mapped(charts.room(), "ferwerda"))


@pytest.mark.parametrize(
    ("image", "name", "keywords", "words"),
    [
        (np.ones((4, 4, 3)), "rienhard", {}, "Did you mean 'reinhard'"),
        (
            np.ones((4, 4, 3)),
            "wls",
            {"smoothnes": 2},
            "wls: smoothnes: unknown key. Did you mean 'smoothness'",
        ),
        (np.ones((4, 4, 3)), "levelset", {"steps": -1}, "steps: expected at least 0"),
        (np.ones((4, 4, 3)), "lcis", {"thresholds": (0.2, 0.1)}, "rising"),
        (np.ones((4, 4, 3)), "lcis", {"detail": 1}, "3 weights, one for each threshold"),
        (np.ones((4, 4, 4)), "clip", {}, "fourth channel as `alpha`"),
        (np.ones((0, 4, 3)), "clip", {}, "shape"),
        (np.ones((4, 4, 3)), "clip", {"alpha": np.ones((2, 2))}, "alpha has the shape"),
        ("photo.exr", "clip", {}, "array of numbers, not str"),
    ],
)
def test_mistakes_are_named(image, name, keywords, words):
    with pytest.raises(LayerkitError, match=words):
        tonemap(image, name, **keywords)
