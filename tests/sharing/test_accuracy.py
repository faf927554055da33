"""How near the page's pictures are to those of `compose`."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import layerkit
from layerkit import LayerkitWarning, LayerTree, Look, Pair
from layerkit.sharing.images import picture_url
from tests.relighting.renders import lights, save_weak_patch
from tests.sharing.client import Client, decoded, saved_cue
from tests.viewer.scenes import studio

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.slow]
ACES = "ACES 2.0 - SDR 100 nits (Rec.709)"


def error_of(client, tree, look):
    return np.abs(client.sees() - layerkit.picture(tree, look))


@pytest.mark.parametrize("preset", ["auto", "linear"])
def test_an_ocio_view_is_kept_in_the_cue_and_in_a_mix(browser, preset):
    tree, look = studio(), Look(preset=preset).updated({"display.view": ACES})
    layerkit.share("a.html", tree, look)
    client = Client(browser, "a.html")
    assert error_of(client, tree, Look(preset=preset)).mean() > 10 > 2.5 > error_of(client, tree, look).mean()
    client.dim("key", -2)
    client.dim("fill", 3)
    # Each pixel of this floor has a random colour, and the page stores a light's colour at half the size.
    signed = client.sees() - layerkit.picture(tree, saved_cue(client))
    assert np.abs(signed.reshape(60, 2, 80, 2, 3).mean((1, 3))).mean() < 2.5


def test_a_view_for_another_display_gives_a_warning():
    look = Look().updated({"display.name": "p3", "display.view": "ACES 2.0 - SDR 100 nits (P3 D65)"})
    with pytest.warns(LayerkitWarning, match="the page is sRGB. It is made without that view"):
        layerkit.share("a.html", studio(), look)


def test_a_mix_far_from_its_cue_is_near_to_composes_even_on_the_windows_edge(browser, corpus):
    tree = layerkit.read(corpus / "cycles/blender5-denoised-light-groups.exr")
    layerkit.share("a.html", tree, Look().updated({"lights.sun.on": False, "lights.sky.stops": -8}))
    client = Client(browser, "a.html")
    client.dim("sky", 3)
    error = error_of(client, tree, saved_cue(client))
    sky = next(leaf for leaf in tree.leaves if leaf.name == "I_sky").reflectance[..., 0]
    assert error.mean() < 4 and error[(sky > 0.05) & (sky < 0.95)].mean() < 10
    for name, stops in (("sun", 3), ("sky", None), ("lamp", 3), ("sun", None)):
        client.dim(name, stops)
        assert error_of(client, tree, saved_cue(client)).mean() < 4, (name, stops)


def test_a_weak_patch_that_the_beauty_has_smeared_leaves_no_streaks(browser):
    pytest.importorskip("pyoidn", reason="Open Image Denoise has no package for this machine")
    save_weak_patch("a.exr", strength=0.5, smear=2)
    layerkit.share("a.html", layerkit.read("a.exr"))
    client = Client(browser, "a.html")
    client.dim("sun", None)
    shown, (y, x) = client.sees(), np.mgrid[:72, :128]
    assert np.ptp([shown[(y + x // 3) % 32 == place].mean() for place in range(32)]) < 2.5


def test_the_bars_of_a_sun_that_is_off_leave_no_trace_on_a_real_wall(browser, corpus):
    pytest.importorskip("pyoidn", reason="Open Image Denoise has no package for this machine")
    tree = layerkit.read(corpus.parent / "scenes/breakfast-room.exr")
    layerkit.share("a.html", tree)
    client = Client(browser, "a.html")
    client.dim("sun", None)

    def fine_detail(image):
        grey = np.mean(image, 2, float)
        return (grey - gaussian_filter(grey, 4))[160:230, 200:300].ravel()

    error = fine_detail(client.sees() - layerkit.picture(tree, saved_cue(client)))
    bars = np.sign(fine_detail(tree.light_groups["sun"]))
    assert abs(error[bars > 0].mean() - error[bars < 0].mean()) < 0.25


@pytest.mark.parametrize("count", [3, 8])
def test_few_and_many_noisy_groups_are_near_to_composes_mix(browser, count):
    pytest.importorskip("pyoidn", reason="Open Image Denoise has no package for this machine")
    (albedo, truth), rng = lights(), np.random.default_rng(0)
    parts = [truth["sun"], *[(sum(truth.values()) - truth["sun"]) / (count - 1)] * (count - 1)]
    groups = {f"g{n}": part * rng.gamma(6, 1 / 6, (72, 128, 1)).astype("f") for n, part in enumerate(parts)}
    tree = LayerTree({"d": Pair(albedo, sum(parts) / albedo)}, light_groups=groups)
    layerkit.share("a.html", tree)
    client = Client(browser, "a.html")
    client.dim("g0", None)
    client.dim("g1", 2)
    assert error_of(client, tree, saved_cue(client)).mean() < 4


def test_a_picture_of_pure_noise_is_stored():
    noise = np.random.default_rng(0).integers(0, 256, (400, 400, 3), np.uint8)
    assert np.abs(decoded(picture_url(noise)) - noise).mean() <= 2
