import runpy

import numpy as np
import pytest
from scipy import ndimage, stats

from layerkit.comparison.quality import clipped_share, tmqi
from layerkit.display.encoding import encode
from layerkit.errors import LayerkitError
from layerkit.operators import tonemap
from tests import charts

SCENE = charts.room(200, 260) * np.random.default_rng(0).uniform(0.8, 1.2, (200, 260, 1))


@pytest.mark.parametrize("operator", ["clip", "reinhard", "bilateral"])
def test_tmqi_agrees_with_the_scorer_beside_the_corpus(corpus, operator):
    script = corpus.parent / "tools" / "score.py"
    if not script.exists():
        pytest.skip("the corpus has no tools/score.py beside it")
    picture = encode(tonemap(SCENE, operator))
    peer = runpy.run_path(str(script))["tmqi"](SCENE, picture.astype(float))
    assert tmqi(SCENE, picture).quality == pytest.approx(peer, abs=5e-4)


def test_a_linear_picture_has_full_fidelity_and_the_published_naturalness():
    grey = np.random.default_rng(0).integers(60, 150, (198, 198), np.uint8)
    grey = np.kron(grey[::9, ::9], np.ones((9, 9), np.uint8)) + grey // 2
    score = tmqi(grey.astype(float), np.stack([grey] * 3, -1))
    contrast = grey.reshape(18, 11, 18, 11).std((1, 3)).mean() / 64.29
    beta, normal = stats.beta(4.4, 10.1), stats.norm(115.94, 27.99)
    wanted = beta.pdf(contrast) / beta.pdf(3.4 / 12.5) * normal.pdf(grey.mean()) / normal.pdf(115.94)
    assert score.fidelity == pytest.approx(1, abs=0.005)
    assert score.naturalness == pytest.approx(wanted)
    assert score.quality == pytest.approx(0.8012 + 0.1988 * wanted**0.7088, abs=0.002)


def test_lost_and_reversed_structure_lower_the_fidelity():
    picture = encode(tonemap(SCENE, "bilateral"))
    blurred = ndimage.gaussian_filter(picture, (4, 4, 0))
    good, worse, worst = (tmqi(SCENE, p).fidelity for p in (picture, blurred, 255 - picture))
    assert good > worse + 0.1 > 0.1 and worst == 0


@pytest.mark.parametrize("scene", [np.zeros((11, 11)), np.full((40, 30), 3.0), charts.room(20, 300)])
def test_flat_and_small_scenes_are_scored(scene):
    assert 0 <= tmqi(scene, encode(tonemap(scene, "log"))).quality <= 1


def test_clipped_share_counts_pixels_with_any_channel_at_the_top():
    picture = np.full((2, 2, 3), 254, np.uint8)
    picture[0, 0] = picture[0, 1, 2] = 255
    assert clipped_share(picture) == 0.5


@pytest.mark.parametrize(
    ("scene", "picture", "words"),
    [
        (SCENE, SCENE, "not uint8"),
        (SCENE, np.zeros((20, 20, 3), np.uint8), "has the size"),
        (np.ones((5, 50)), np.zeros((5, 50, 3), np.uint8), "at least 11 x 11"),
    ],
)
def test_mistakes_are_named(scene, picture, words):
    with pytest.raises(LayerkitError, match=words):
        tmqi(scene, picture)
