"""One chi-square test for every sampler: do its directions fall as its density says they should?"""

import numpy as np
import pytest
from scipy import stats

from layerkit.support.jit.intrinsics import lane, load, store, vector
from raytracer.build.world import build_world
from raytracer.support.jit import entry
from raytracer.support.records import PORTAL, SUN
from raytracer.trace.hotspots import steer
from raytracer.trace.intersect import describe_hit, nearest_shape
from raytracer.trace.lights import lamp_density, sample_lamp, sky_density, within_sun
from raytracer.trace.materials import evaluate, lobes_at
from raytracer.trace.sampling import square_point
from tests.raytracer.support import FLOOR, GREY, camera

DRAWS, CELLS, FINE = 100_000, 16, 64


def chance_of_fit(directions, density):
    """Pearson's p-value over cells of the upper hemisphere. A direction of 0 is a sample that was lost."""
    height, turn = np.meshgrid(*2 * [(np.arange(CELLS * FINE) + 0.5) / (CELLS * FINE)], indexing="ij")
    ring, angle = np.sqrt(1 - height**2), 2 * np.pi * turn - np.pi
    grid = np.stack([ring * np.cos(angle), height, ring * np.sin(angle), 0 * ring], -1).astype(np.float32)
    values = density(grid.reshape(-1, 4)).reshape(CELLS, FINE, CELLS, FINE)
    expected = values.mean(axis=(1, 3)).ravel() * 2 * np.pi / CELLS**2 * len(directions)
    x, y, z, _ = directions[directions[:, 1] > 0].T
    counts = np.histogram2d(y.clip(0, 1), np.arctan2(z, x), CELLS, [[0, 1], [-np.pi, np.pi + 1e-6]])[
        0
    ].ravel()
    full = expected > 20
    rest = len(directions) - counts[full].sum(), max(len(directions) - expected[full].sum(), 0)
    rest_term = (rest[0] - rest[1]) ** 2 / (rest[1] + 100)  # The quadrature is good to 1e-4 of the draws.
    return stats.chi2.sf(((counts - expected)[full] ** 2 / expected[full]).sum() + rest_term, full.sum())


@entry
def _surface(world, view, numbers, directions, densities):
    """Draw a direction for each pair of numbers; or, given none, find the density of each direction."""
    origin, ray = load(view), load(view) * -1.0
    shape, distance = nearest_shape(world.nodes, world.shapes, origin, ray)
    hit = describe_hit(world.shapes, world.corners, shape, origin, ray, distance)
    lobes = lobes_at(world, hit, ray)
    for n in range(len(numbers)):
        onward, _, density, crowding = steer(world.hotspots, lobes, hit, ray, numbers[n, 0], numbers[n, 1])
        store(directions[n], onward)
        densities[n] = density * crowding
    for n in range(0 if len(numbers) else len(directions)):
        densities[n] = evaluate(lobes, hit.normal, origin, load(directions[n]))[1]


@entry
def _lamp(world, numbers, directions, densities):
    """As `_surface`, for the first lamp seen from the origin."""
    origin, lamp = vector(0.0, 0.0, 0.0), world.lamps[0]
    for n in range(len(numbers)):
        sample = sample_lamp(world, lamp, origin, numbers[n, 0], numbers[n, 1])
        store(
            directions[n],
            sample.direction * (1.0 if lane(sample.light, 0) > 0 or lamp.kind == PORTAL else 0.0),
        )
    for n in range(0 if len(numbers) else len(directions)):
        ray = load(directions[n])
        shape, distance = nearest_shape(world.nodes, world.shapes, origin, ray)
        if lamp.kind == SUN:
            densities[n] = within_sun(lamp, ray) / (2 * np.pi * lamp.cap)
        elif lamp.kind == PORTAL:
            densities[n] = sky_density(world, origin, ray)
        elif shape >= 0:
            hit = describe_hit(world.shapes, world.corners, shape, origin, ray, distance)
            densities[n] = lamp_density(lamp, origin, hit.point, hit.flat_normal)


def sampler(kernel, *arguments):
    """The directions that a kernel draws, the densities that it reports, and its density function."""

    def density(directions):
        kernel(*arguments, np.zeros((0, 2)), directions, values := np.zeros(len(directions)))
        return values

    drawn, reported = np.zeros((DRAWS, 4), np.float32), np.zeros(DRAWS)
    kernel(*arguments, np.random.default_rng(1).random((DRAWS, 2)), drawn, reported)
    return drawn, reported, density


def surface_sampler(scene, material, tilt, more=""):
    text = f"{camera((0, 1, 1))}sky.luminance = 1\nmaterials.grey = {{ {material} }}\nobjects = [{FLOOR}]\n"
    view = np.array([np.sin(np.radians(tilt)), np.cos(np.radians(tilt)), 0, 0], np.float32)
    return sampler(_surface, build_world(scene(text + more)), view)


@pytest.mark.parametrize("tilt", [25, 75])
@pytest.mark.parametrize(
    "material",
    [
        'type = "diffuse"',
        'type = "metal", roughness = 0.4',
        'type = "metal", roughness = 1',
        'type = "coated", color = 0.1, roughness = 0.5',
    ],
)
def test_materials(scene, material, tilt):
    drawn, _, density = surface_sampler(scene, material, tilt)
    assert chance_of_fit(drawn, density) > 1e-3


def test_the_harness_notices_a_slightly_wrong_density(scene):
    drawn, _, _ = surface_sampler(scene, 'type = "metal", roughness = 0.5', 25)
    _, _, density = surface_sampler(scene, 'type = "metal", roughness = 0.51', 25)
    assert chance_of_fit(drawn, density) < 1e-6


def test_a_hotspot_takes_its_share_of_the_rays(scene):
    spot = "hotspots = [{ position = [3, 4, 0], radius = 1.4, share = 0.5 }]"
    drawn, reported, plain = surface_sampler(scene, 'type = "diffuse"', 25, spot)
    cap, share = 1 - 0.96, 0.5 * 0.96

    def mixture(directions):
        inside = directions[:, :2] @ [0.6, 0.8] >= 1 - cap
        return (1 - share) * plain(directions) + share * inside / (2 * np.pi * cap)

    assert chance_of_fit(drawn, mixture) > 1e-3
    assert np.isclose(reported, mixture(drawn), rtol=1e-3).mean() > 0.999


GLOW = 'materials.glow = { type = "emitter", luminance = 5 }\nobjects = [{ material = "glow", %s }]'
FACING = "position = [1, 1.5, 0.3], look_at = [0, 0, 0], size = [2, 1]"


@pytest.mark.parametrize(
    "lamp",
    [
        GLOW % 'type = "sphere", position = [1, 2, 0.5]',
        GLOW % 'type = "disc", position = [1, 1.5, 0], rotate = [160, 0, 0], scale = [1, 1, 0.6]',
        GLOW % 'type = "box", position = [1, 1.2, 0.2], size = [1, 0.5, 2], rotate = [10, 20, 30]',
        GLOW % 'type = "cone", position = [1.3, 0.6, 0.2], sides = 5, rotate = [0, 0, 20]',
        f'lights = [{{ type = "area", {FACING}, luminance = 5 }}]',
        f'sky.luminance = 1\nlights = [{{ type = "portal", {FACING} }}]',
        'lights = [{ type = "sun", direction = [1, 2, 1], lux = 5, angle = 50 }]',
    ],
)
def test_lamps(scene, lamp):
    drawn, _, density = sampler(_lamp, build_world(scene(camera((0, 1, 1)) + lamp)))
    assert chance_of_fit(drawn, density) > 1e-3


@entry
def _points(key, u, v):
    for index in range(len(u)):
        u[index], v[index] = square_point(key, index)


@pytest.mark.parametrize("key", [0, 12345678901234567, -5])
def test_the_first_256_points_fill_every_grid_of_256_cells(key):
    u, v = np.empty((2, 256))
    _points(key, u, v)
    for columns in (1, 4, 16, 64, 256):
        assert (np.histogram2d(u, v, (columns, 256 // columns), [[0, 1], [0, 1]])[0] == 1).all()


@entry
def _distances(world, origins, directions, found):
    for n in range(len(found)):
        found[n] = nearest_shape(world.nodes, world.shapes, load(origins[n]), load(directions[n]))[1]


def test_the_hierarchy_finds_what_trying_every_ball_finds(scene):
    cloud = "radius = 0.2, repeat = { count = 3000, spread = [4, 4, 4], vary = 0.9 }"
    text = f'{GREY}sky.luminance = 1\nobjects = [{{ type = "sphere", material = "grey", {cloud} }}]'
    world, random = build_world(scene(camera((0, 1, 1)) + text)), np.random.default_rng(2)
    origins, directions = (random.normal(size=(2, 1000, 4)) * [1, 1, 1, 0]).astype(np.float32)
    directions[:100, :2] = 0
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    offsets = world.shapes["origin"].astype(float) - origins[:, None]
    along = np.einsum("rsi,ri->rs", offsets, directions)
    with np.errstate(invalid="ignore"):
        half = np.sqrt(world.shapes["to_local"][:, 0, 0] ** -2.0 - (offsets**2).sum(-1) + along**2)
    roots = np.concatenate([along - half, along + half], axis=1)
    expected = np.where(roots > 0, roots, 1e30).min(axis=1)
    assert 100 < (expected < 1e30).sum() < 1000
    _distances(world, origins, directions, found := np.zeros(len(origins)))
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-4)
