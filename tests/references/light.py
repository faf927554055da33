"""A tree's pixels as planes of brightness: the beauty's, the coverage, and the light of each leaf."""

from typing import NamedTuple

import numpy as np

from tests.references.filters import mix, smoothstep

BLACK = 1e-36  # The least light that counts.
TYPICAL_ALBEDO = 0.4
SAMPLES = 16_000  # A statistic is taken from about this many pixels.
WORKING_SIDE = 800  # Pixels. A picture is subsampled until its area is at most the square of this.
BRIGHTEST_SURFACE = 2**12  # As a multiple of the median, for a picture that has no opaque pixel.
FRINGE_ALBEDO = 0.002  # A reflectance under this is only the fringe of a surface.
GLOWING_ALBEDO = 1.05  # A reflectance over this is not that of a surface.

DIFFUSE_PAIRS = {"d", "sss", "sheen"}
VIEW_PAIRS = {"t", "sky", "residual"}
OVERLAY_PAIRS = {"s", "volume", "glare", "night", "image"}
LAMP_PAIR = "e"

LUMINANCE = np.array([0.2126, 0.7152, 0.0722])
REC709 = (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329)
BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


class LeafLight(NamedTuple):
    radiance: np.ndarray
    """The brightness of K * I."""
    light: np.ndarray
    """What the leaf's curve is fitted to."""
    weight: np.ndarray
    """How much of each pixel has this light."""
    albedo: np.ndarray | None = None
    """For a rendered diffuse leaf, its albedo in stops from the typical one."""
    is_surface: np.ndarray | None = None


def pairs_of(name):
    """Return the outermost and the innermost pair that lead to a leaf, such as `s` and `d` for `I_s.I_d`."""
    pairs = [step.removeprefix("I_") for step in name.split(".")]
    assert set(pairs) <= DIFFUSE_PAIRS | VIEW_PAIRS | OVERLAY_PAIRS | {LAMP_PAIR}, name
    return pairs[0], pairs[-1]


def is_overlay(name):
    """Return whether a leaf lies over other light, as a reflection or a haze does."""
    outermost, innermost = pairs_of(name)
    return outermost in OVERLAY_PAIRS and innermost != LAMP_PAIR


def matrix_to_709(tree):
    """Return the matrix from the tree's RGB to Rec. 709, with Bradford's adaptation of the white."""

    def to_cones(chromaticities):
        x, y = np.reshape(chromaticities, (4, 2)).T
        cones = BRADFORD @ np.array([x, y, 1 - x - y])
        primaries = cones[:, :3] / cones[:, 3:]  # Each cone now responds to the white with 1.
        return primaries * np.linalg.solve(primaries, np.ones(3))

    chromaticities = tree.metadata.colour_space.chromaticities
    if np.allclose(chromaticities, REC709):
        return np.eye(3)
    return np.linalg.solve(to_cones(REC709), to_cones(chromaticities))


def brightness(image, tree, peak=0.5):
    """Return a mix of the luminance and the strongest channel, in Rec. 709."""
    colours = image @ matrix_to_709(tree).T
    return np.maximum(mix(colours @ LUMINANCE, colours.max(-1), peak), 0)


def stops_of(light):
    return np.log2(np.maximum(light, BLACK))


def working_step(shape):
    step = 1
    while np.ceil(shape[0] / step) * np.ceil(shape[1] / step) > WORKING_SIDE**2:
        step *= 2
    return step


def sample_places(shape):
    """Return the rows and the columns of an even grid of about SAMPLES pixels."""
    step = max(1, round(np.sqrt(shape[0] * shape[1] / SAMPLES)))
    return [np.arange(min(step // 2, side - 1), side, step) for side in shape]


def samples(plane):
    return plane[np.ix_(*sample_places(plane.shape))]


def median_light(plane):
    """Return the median of the samples that are not black, or 1 if all are."""
    lit = samples(plane)[samples(plane) > BLACK]
    return np.median(lit) if lit.size else 1.0


def coverage(tree):
    """Return the alpha, raised to 1 where a pixel is empty or glows more than any surface would."""
    if tree.alpha is None:
        return np.ones(tree.shape)
    alpha, beauty = tree.alpha.astype(float).clip(0, 1), brightness(tree.beauty, tree)
    opaque = samples(beauty)[samples(alpha) > 0.9]
    brightest_surface = opaque.max() if opaque.size else np.median(beauty) * BRIGHTEST_SURFACE
    glow = smoothstep(beauty / np.maximum(alpha * brightest_surface, BLACK), 1, 4)
    return np.where(alpha > 1e-4, mix(alpha, 1, glow), 1)


def leaf_light(leaf, tree, pixels, cover, tone):
    """Return a leaf's light at some `pixels`, which index the full size. `cover` is the whole coverage."""
    k, illumination, cover = leaf.reflectance[pixels].astype(float), leaf.illumination[pixels], cover[pixels]
    radiance, reflectance = brightness(k * illumination, tree) / cover, brightness(k, tree)
    has_light = radiance > BLACK
    if pairs_of(leaf.name)[1] not in DIFFUSE_PAIRS:
        return LeafLight(radiance, radiance, np.minimum(reflectance, 1) * has_light)
    if tree.metadata.estimated:
        return LeafLight(radiance, radiance / TYPICAL_ALBEDO, cover * has_light)
    albedo = reflectance / cover
    return LeafLight(
        radiance,
        light=brightness(illumination, tree, peak=1) * np.maximum(albedo, 1),
        weight=np.minimum(reflectance / FRINGE_ALBEDO, cover) * has_light,
        albedo=np.log2(albedo.clip(tone.base_layers.blackest_albedo, 1) / TYPICAL_ALBEDO),
        is_surface=albedo < GLOWING_ALBEDO,
    )


def with_underlay(name, leaf, beauty, fraction):
    """Return a leaf's light. A reflection also gets a fraction of the `beauty` that lies under it."""
    if leaf.albedo is None and is_overlay(name):
        return leaf.light + fraction * np.maximum(beauty - leaf.radiance, 0)
    return leaf.light
