"""Mitsuba 3's own Cornell box with balls in it, described for both renderers.

Caustics take Mitsuba minutes to resolve, so its picture of the glass and mirror balls is kept as a fixture.
`python -m tests.raytracer.mitsuba_boxes` makes it again.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.tracing import CORNELL, mitsuba_cornell
from tests.raytracer.support import block_means

SIZE = 48
KEPT = Path(__file__).parents[1] / "fixtures/mitsuba-glass-and-mirror.txt"
_KEPT_SAMPLES = 32768


class Ball(NamedTuple):
    centre: list[float]
    radius: float
    material: str
    bsdf: dict


GLASS = Ball(
    [0.335, -0.09, 0.38], 0.3, 'type = "glass"', {"type": "dielectric", "int_ior": 1.5, "ext_ior": 1.0}
)
MIRROR = Ball([-0.5, -0.72, 0.55], 0.27, 'type = "metal", color = 1', {"type": "conductor"})
ROUGH = Ball(
    [-0.45, -0.6, 0.55],
    0.38,
    'type = "metal", color = 1, roughness = 0.5',
    {"type": "roughconductor", "distribution": "ggx", "alpha": 0.25},
)


def our_text(balls):
    """The scene file, less its version. Rays are aimed at the balls, which resolves caustics sooner."""
    text = CORNELL.replace("version = 1", "").replace("bounces = 7", "bounces = 256")
    for n, ball in enumerate(balls):
        place = f"position = {ball.centre}\nradius = {ball.radius}\n"
        text = text.replace("[materials]", f"[materials]\nball{n} = {{ {ball.material} }}")
        text += (
            f'[[objects]]\ntype = "sphere"\nmaterial = "ball{n}"\n{place}[[hotspots]]\nshare = 0.2\n{place}'
        )
    return text


def their_blocks(balls, samples, across):
    """Mitsuba's picture as `across` x `across` block means."""
    import mitsuba

    scene = mitsuba_cornell(SIZE, "multijitter")
    scene["integrator"]["max_depth"] = -1  # We do not count the surfaces at which a camera ray splits.
    scene["integrator"]["block_size"] = 16  # Otherwise its noise depends on the number of cores.
    for n, ball in enumerate(balls):
        scene[f"ball{n}"] = {
            "type": "sphere",
            "center": ball.centre,
            "radius": ball.radius,
            "bsdf": ball.bsdf,
        }
    return block_means(np.array(mitsuba.render(mitsuba.load_dict(scene), spp=samples), float), SIZE // across)


if __name__ == "__main__":
    from importlib.metadata import version

    header = (
        f"Mitsuba {version('mitsuba')}, scalar_rgb, {_KEPT_SAMPLES} samples.\n"
        "The mean red, green and blue of each block, row by row, from tests/raytracer/mitsuba_boxes.py."
    )
    np.savetxt(KEPT, their_blocks((GLASS, MIRROR), _KEPT_SAMPLES, 4).reshape(-1, 3), "%.6f", header=header)
