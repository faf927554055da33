"""Encoding and colour, against the standards' formulas and OpenColorIO."""

import numpy as np
import PyOpenColorIO as OCIO
import pytest

from layerkit import Display, LayerkitError, colour, compose, encode
from layerkit.look import Look
from tests.helpers import LUMA, room_tree, srgb, steps_apart

STUDIO = OCIO.Config.CreateFromFile("ocio://studio-config-latest")
COLOURS = (np.random.default_rng(3).random((16, 64, 3)) ** 3).astype(np.float32)


def through(transform, image):
    result = image.copy()
    STUDIO.getProcessor(transform).getDefaultCPUProcessor().applyRGB(result)
    return result


@pytest.mark.parametrize("bits", [8, 16])
def test_srgb_is_rounded_correctly(bits):
    ramp = np.linspace(-0.1, 1.1, 30_000, dtype=np.float32).reshape(1, -1, 3)
    assert np.abs(encode(ramp, bits=bits) - (2**bits - 1) * srgb(ramp)).max() < 0.53


@pytest.mark.parametrize(
    ("space", "name"),
    [
        (colour.ACESCG, "ACEScg"),
        (colour.ACES2065, "ACES2065-1"),
        (colour.P3, "Linear P3-D65"),
        (colour.REC2020, "Linear Rec.2020"),
    ],
)
def test_matrices_match_ocio(space, name):
    wanted = through(OCIO.ColorSpaceTransform(name, "Linear Rec.709 (sRGB)"), COLOURS)
    np.testing.assert_allclose(colour.convert(COLOURS, space, colour.REC709), wanted, atol=2e-5)


def test_luminance_weights_are_the_published_ones():
    assert colour.REC709.luminance_weights == pytest.approx(LUMA, abs=1e-4)
    assert colour.ACESCG.luminance_weights == pytest.approx((0.27223, 0.67408, 0.05369), abs=1e-4)


def test_a_black_body_of_2856_kelvin_is_illuminant_a():
    xyz = colour.REC709.to_xyz @ colour.black_body(2856)
    assert xyz[:2] / xyz.sum() == pytest.approx((0.44757, 0.40745), abs=5e-4)


@pytest.mark.parametrize(("name", "display"), [("srgb", "sRGB - Display"), ("p3", "Display P3 - Display")])
def test_built_in_displays_match_ocio_and_its_default_view_only_encodes(name, display):
    ours = encode(COLOURS, Display(name=name))
    assert steps_apart(ours, encode(COLOURS, Display(name=display))) <= 1
    transform = OCIO.DisplayViewTransform("Linear Rec.709 (sRGB)", display, "Un-tone-mapped")
    assert np.abs(ours - 255 * through(transform, COLOURS).clip(0, 1)).max() < 0.6


def test_a_named_view_is_applied():
    view = next(view for view in STUDIO.getViews("sRGB - Display") if "ACES" in view)
    wanted = through(OCIO.DisplayViewTransform("ACEScg", "sRGB - Display", view), COLOURS * 8)
    got = encode(COLOURS * 8, Display(view=view), colour_space=colour.ACESCG)
    assert np.abs(got - 255 * wanted.clip(0, 1)).max() < 0.7


def test_pq_puts_white_at_203_nits_and_stops_at_the_peak():
    greys = np.array([[[0] * 3, [100 / 203] * 3, [1] * 3, [1000 / 203] * 3, [50] * 3]], np.float32)
    signal = encode(greys, Display(name="pq"), bits=16)[0, :, 1] / 65535
    assert signal == pytest.approx([0, 0.5081, 0.5807, 0.7518, 0.7518], abs=1e-4)  # ITU-R BT.2408
    ocio = encode(COLOURS, Display(name="Rec.2100-PQ - Display"), bits=16)
    assert steps_apart(ocio, encode(COLOURS, Display(name="pq"), bits=16)) < 40


def test_an_hdr_display_widens_the_boxes_and_keeps_the_middle():
    scene = room_tree()
    sdr, hdr = (compose(scene, Look(display=d)) @ LUMA for d in (Display(), Display(name="pq", peak=1000)))
    sunlit = np.s_[42:48, 68:76]
    assert hdr[sunlit].mean() > 2.5 * sdr[sunlit].mean() and hdr[sunlit].max() < 1000 / 203
    assert np.median(hdr) == pytest.approx(np.median(sdr), rel=0.45)


def test_dither_keeps_the_mean_and_leaves_black_and_white_clean():
    grey = np.full((100, 100, 3), 0.2, np.float32)
    grey[0], grey[1] = 0, 1
    codes = encode(grey, Display(dither=True))
    assert codes[2:].mean() == pytest.approx(255 * srgb(0.2), abs=0.02) and np.ptp(codes[2:]) == 2
    assert (codes[0] == 0).all() and (codes[1] == 255).all()


def test_a_studios_own_config_is_found_through_the_environment(tmp_path, monkeypatch):
    config = tmp_path / "studio.ocio"
    config.write_text("""ocio_profile_version: 2
roles: {scene_linear: lin, default: lin}
displays:
  Monitor: [!<View> {name: Film, colorspace: dark}, !<View> {name: Standard, colorspace: gamma}]
colorspaces:
  - !<ColorSpace> {name: lin}
  - !<ColorSpace> {name: gamma, to_scene_reference: !<ExponentTransform> {value: 2}}
  - !<ColorSpace> {name: dark, from_scene_reference: !<ExponentTransform> {value: 3}}
""")
    assert (
        np.abs(encode(COLOURS, Display(name="Monitor", ocio_config=str(config))) - 255 * COLOURS**0.5).max()
        < 0.6
    )
    monkeypatch.setenv("OCIO", str(config))
    assert np.abs(encode(COLOURS, Display(name="Monitor", view="Film")) - 255 * COLOURS**3).max() < 0.6
    with pytest.raises(LayerkitError, match=r"no view 'Flim'\. Did you mean 'Film'"):
        encode(COLOURS, Display(name="Monitor", view="Flim"))
    config.write_text("not a config")
    with pytest.raises(LayerkitError, match=r"studio\.ocio"):
        encode(COLOURS, Display(name="Monitor"))
