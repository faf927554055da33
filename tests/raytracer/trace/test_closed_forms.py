"""Whole renders of scenes whose light is known in closed form."""

import math

import numpy as np
import pytest

from tests.raytracer.support import FLOOR, GREY, camera, luminance, nits


def floor_lux(scene, text, objects="", at=(0, 0, 0), **options):
    """The illuminance of a grey floor at one point, seen from just above it."""
    eye = (at[0], 0.01, at[2] + 0.01)
    loaded = scene(f"{camera(eye, at)}{GREY}objects = [{FLOOR}, {objects}]\n{text}")
    return luminance(nits(loaded, **options)).mean() * math.pi / 0.5


@pytest.mark.parametrize("depth", [0, 2])
@pytest.mark.parametrize(
    ("material", "albedo"),
    [
        ('type = "diffuse", color = 0.6', 0.6),
        ('type = "metal", color = 1', 1),
        ('type = "coated", color = 1', 1),
        ('type = "glass"', 1),
        ('type = "thin_glass"', 1),
    ],
)
def test_a_ball_in_a_furnace_returns_its_albedo(scene, material, albedo, depth):
    loaded = scene(f"""{camera((0, 0, 5), fov=15)}
        render.bounces = 64
        sky.luminance = 100
        materials.it = {{ {material} }}
        objects = [{{ type = "sphere", material = "it" }}]""")
    assert nits(loaded, depth=depth).mean() == pytest.approx(100 * albedo, rel=3e-3)


def test_white_things_vanish_in_a_furnace_however_often_light_bounces(scene):
    loaded = scene(f"""{camera((0.3, 3, 1), fov=30)}
        render.bounces = 200
        sky.luminance = 100
        materials.white = {{ type = "diffuse", color = 1 }}
        parts.fin = [{{ type = "box", size = [0.2, 1, 2], position = [-1, 0.4, 0], material = "white" }}]
        objects = [
          {{ type = "plane", size = [3, 3], material = "white" }},
          {{ type = "part", name = "fin", repeat = {{ count = 5, step = [0.5, 0, 0] }} }},
        ]""")
    assert nits(loaded, samples=256).mean() == pytest.approx(100, rel=5e-3)


def test_an_integrating_sphere_sums_every_bounce(scene):
    loaded = scene(f"""{camera((0, 0, 1), fov=90)}
        render.bounces = 100
        lights = [{{ type = "point", position = [0, 0, 0], lumens = 1000 }}]
        materials.wall = {{ type = "diffuse", color = 0.8 }}
        objects = [{{ type = "sphere", radius = 2, material = "wall" }}]""")
    expected = 1000 / (4 * math.pi * 2**2) * 0.8 / (1 - 0.8) / math.pi
    assert nits(loaded, samples=256).mean() == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize(("height", "aside"), [(1, 0), (2, 0), (8, 0), (2, 3)])
def test_a_point_light_follows_the_inverse_square_and_cosine_laws(scene, height, aside):
    lux = floor_lux(
        scene, f'lights = [{{ type = "point", position = [{aside}, {height}, 0], candela = 100 }}]'
    )
    assert lux == pytest.approx(100 * height / math.hypot(height, aside) ** 3, rel=1e-4)


def test_a_colour_temperature_changes_the_hue_and_not_the_lux(scene):
    light = 'lights = [{ type = "point", position = [0, 1, 0], candela = 100, temperature = 2700 }]'
    red, green, blue = colour = nits(scene(f"{camera((0, 1, 1))}{GREY}objects = [{FLOOR}]\n{light}"))[0, 0]
    assert red > 2 * green > 4 * blue
    assert luminance(colour) == pytest.approx(50 / math.pi, rel=1e-3)


def test_a_spot_puts_all_its_lumens_on_the_floor(scene):
    loaded = scene(f"""{GREY}objects = [{FLOOR}]
        camera = {{ position = [0, 2, 0], look_at = [0, 0, 0], up = [0, 0, -1], fov = 90 }}
        [[lights]]
        type = "spot"
        position = [0, 2, 0]
        look_at = [0, 0, 0]
        angle = 70
        blend = 0.6
        lumens = 500""")
    lux = luminance(nits(loaded, size=(32, 32), samples=16)) * math.pi / 0.5
    assert lux.mean() * 4**2 == pytest.approx(500, rel=2e-3)
    assert lux[0, 0] == 0


def test_the_sun_gives_its_lux_times_the_cosine(scene):
    lux = floor_lux(scene, 'lights = [{ type = "sun", direction = [3, 4, 0], lux = 100000 }]')
    assert lux == pytest.approx(80000, rel=1e-3)


SQUARE = 4 / math.sqrt(2) * math.atan(1 / math.sqrt(2))
"""The lux from a square of 1 cd/m² and 2 m a side, 1 m overhead (Lambert's formula)."""


@pytest.mark.parametrize("sampled", ["true", "false"])
@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ('type = "sphere", position = [0, 2, 0]', math.pi / 4),
        ('type = "disc", position = [0, 2, 0], rotate = [180, 0, 0]', math.pi / 5),
        ('type = "disc", position = [0, 2, 0], scale = [1, -1, 1]', math.pi / 5),
        ('type = "disc", position = [0, 2, 0]', 0),
        ('type = "cone", position = [0, 2, 0], sides = 200', math.pi / 5),
        ('type = "cylinder", position = [0, 3, 0], sides = 200, scale = [1, -1, 1]', math.pi / 5),
        ('type = "box", position = [0, 2, 0], size = [2, 2, 2]', SQUARE),
        ('type = "sphere", position = [0, 2, 0], scale = [1, 0.001, 1]', math.pi / 5),
    ],
)
def test_an_emitter_of_any_shape_gives_its_projected_solid_angle(scene, shape, expected, sampled):
    glow = f'materials.glow = {{ type = "emitter", luminance = 1000, sampled = {sampled} }}'
    lux = floor_lux(scene, glow, f'{{ {shape}, material = "glow" }}', samples=1024)
    assert lux == pytest.approx(1000 * expected, rel=0.01)


def test_an_area_light_spreads_its_lumens(scene):
    light = 'type = "area", position = [0, 1, 0], look_at = [0, 0, 0], size = [2, 2], lumens = 1000'
    lux = floor_lux(scene, f"lights = [{{ {light} }}]")
    assert lux == pytest.approx(1000 / (4 * math.pi) * SQUARE, rel=3e-3)


@pytest.mark.parametrize(
    "aid",
    [
        "",
        'lights = [{ type = "portal", position = [0, 1, 0], look_at = [0, 0, 0], size = [2, 2] }]',
        'lights = [{ type = "portal", position = [0.5, 1, 0], look_at = [0.5, 0, 0], size = [2, 1] }]',
        "hotspots = [{ position = [0.4, 1, 0], radius = 0.5 }, { position = [1, 1, 0], radius = 0.6 }]",
    ],
)
def test_portals_and_hotspots_leave_the_light_of_a_skylight_alone(scene, aid):
    roof = 'type = "plane", size = [60, 60], position = [31, 1, -29], material = "black"'
    text = f"""sky.luminance = 1000
        materials.black = {{ type = "diffuse", color = 0 }}
        parts.quarter = [{{ {roof} }}]
        {aid}"""
    frame = '{ type = "part", name = "quarter", repeat = { count = 4, turn = [0, 90, 0] } }'
    assert floor_lux(scene, text, frame, samples=1024) == pytest.approx(1000 * SQUARE, rel=5e-3)


PANE = (1 - 0.04) / (1 + 0.04)
"""What crosses both faces of clear glass head on, with all the bounces between them."""
OVERHEAD = {
    "point": 'type = "point", position = [0, 10, 0], candela = 10000',
    "sun": 'type = "sun", direction = [0, 1, 0], lux = 100',
    "area": 'type = "area", position = [0, 10, 0], look_at = [0, 0, 0], size = [0.1, 0.1], luminance = 1e6',
}


@pytest.mark.parametrize("light", OVERHEAD)
@pytest.mark.parametrize(
    ("top", "glass"),
    [
        ('type = "plane", size = [0.3, 0.3]', 'type = "thin_glass", color = 0.8'),
        ('type = "box", size = [0.3, 0.02, 0.3]', 'type = "glass", color = 0.64, tint_distance = 0.04'),
    ],
)
def test_light_reaches_the_floor_under_a_glass_top(scene, light, top, glass):
    text = f"lights = [{{ {OVERHEAD[light]} }}]\nmaterials.glass = {{ {glass} }}"
    lux = floor_lux(scene, text, f'{{ {top}, position = [0, 2, 0], material = "glass" }}')
    assert lux == pytest.approx(100 * PANE * 0.8, rel=3e-3)


def test_an_opaque_top_casts_a_shadow_through_glass(scene):
    text = f'lights = [{{ {OVERHEAD["sun"]} }}]\nmaterials.glass.type = "thin_glass"\nrender.bounces = 1'
    tops = '{ type = "disc", position = [0, 1, 0], material = "glass" }, '
    tops += '{ type = "disc", position = [0, 2, 0], material = "grey" }'
    assert floor_lux(scene, text, tops) == 0


def test_tinted_glass_follows_beers_law(scene):
    loaded = scene(f"""{camera((0, 0, 5))}
        sky.luminance = 100
        materials.tint = {{ type = "glass", color = [0.9, 0.5, 0.2], tint_distance = 0.5, ior = 1 }}
        objects = [{{ type = "box", material = "tint" }}]""")
    assert nits(loaded)[0, 0] == pytest.approx(100 * np.array([0.9, 0.5, 0.2]) ** 2, rel=1e-3)
