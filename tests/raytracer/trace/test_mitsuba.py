"""Mitsuba 3's own Cornell box, rendered by both."""

import numpy as np
import pytest

from tests.raytracer.mitsuba_boxes import GLASS, KEPT, MIRROR, ROUGH, SIZE, our_text, their_blocks
from tests.raytracer.support import block_means, nits


@pytest.fixture
def agree(scene, record_property):
    def check(balls, samples, expected):
        found = block_means(nits(scene(our_text(balls)), (SIZE, SIZE), samples), SIZE // len(expected))
        errors = np.abs(found / expected - 1)
        record_property("worst block", float(errors.max()))
        assert errors.max() < 0.02
        assert errors.mean() < 0.007

    return check


@pytest.mark.parametrize(("balls", "samples"), [((), 256), ((ROUGH,), 576)], ids=["plain", "rough metal"])
def test_block_means_agree_within_two_percent(agree, balls, samples):
    pytest.importorskip("mitsuba", reason="the reference renderer is in the extra layerkit[dev]")
    agree(balls, samples, their_blocks(balls, samples, 3))


def test_they_agree_with_a_glass_and_a_mirror_ball(agree):
    agree((GLASS, MIRROR), 2048, np.loadtxt(KEPT).reshape(4, 4, 3))
