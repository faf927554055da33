"""Mitsuba 3's own Cornell box, rendered by both."""

import numpy as np
import pytest

from benchmarks.tracing import CORNELL, mitsuba_cornell
from tests.raytracer.support import block_means, nits

mitsuba = pytest.importorskip("mitsuba", reason="the reference renderer is in the extra layerkit[dev]")

SIZE, BLOCK = 48, 12
GLASS = ([0.335, -0.09, 0.38], 0.3, 'type = "glass"', {"type": "dielectric", "int_ior": 1.5, "ext_ior": 1.0})
MIRROR = ([-0.5, -0.72, 0.55], 0.27, 'type = "metal", color = 1', {"type": "conductor"})
ROUGH = (
    [-0.45, -0.6, 0.55],
    0.38,
    'type = "metal", color = 1, roughness = 0.5',
    {"type": "roughconductor", "distribution": "ggx", "alpha": 0.25},
)


@pytest.mark.parametrize(
    ("balls", "samples"),
    [((), 1024), ((GLASS, MIRROR), 4096), ((ROUGH,), 1024)],
    ids=["plain", "glass and mirror", "rough metal"],
)
def test_block_means_agree_within_two_percent(scene, balls, samples, record_property):
    theirs, text = mitsuba_cornell(SIZE, "multijitter"), CORNELL.replace("version = 1", "")
    theirs["integrator"]["max_depth"] = -1  # We do not count the surfaces at which a camera ray splits.
    text = text.replace("bounces = 7", "bounces = 256")
    for n, (centre, radius, material, bsdf) in enumerate(balls):
        theirs[f"ball{n}"] = {"type": "sphere", "center": centre, "radius": radius, "bsdf": bsdf}
        text = text.replace("[materials]", f"[materials]\nball{n} = {{ {material} }}")
        text += (
            f'[[objects]]\ntype = "sphere"\nposition = {centre}\nradius = {radius}\nmaterial = "ball{n}"\n'
        )
    expected = block_means(np.array(mitsuba.render(mitsuba.load_dict(theirs), spp=samples)), BLOCK)
    found = block_means(nits(scene(text), (SIZE, SIZE), samples), BLOCK)
    error = np.abs(found / expected - 1).max()
    record_property("worst block", error)
    assert error < 0.02
    assert found.mean() == pytest.approx(expected.mean(), rel=3e-3)
