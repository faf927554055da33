"""Objects, meshes and textures, judged by their outlines and colours."""

import math

import numpy as np
import PIL.Image
import pytest

import raytracer
from layerkit.errors import LayerkitError
from tests.raytracer.support import GREY, camera, leaves

FAR_CAMERA = camera((0, 0, 400), fov=2 * math.degrees(math.atan(0.005)))
"""It sees x and y from -2 to 2, with next to no perspective."""
LIT = FAR_CAMERA + 'lights = [{ type = "sun", direction = [0, 0, 1], lux = 314.159265, angle = 0.05 }]\n'
PAINTED = 'materials.grey = { type = "diffuse", color = "a" }'
QUAD = "v -2 -2 0\nv 2 -2 0\nv 2 2 0\nv -2 2 0\n"


def seen(scene, item, more=GREY, size=32):
    """The diffuse leaf of one object, whose I is 1 where it faces the sun."""
    loaded = scene(f'{LIT}{more}\nobjects = [{{ {item}, material = "grey" }}]')
    tree = raytracer.render(loaded, size=(size, size), samples=64, denoise=False)
    leaf = leaves(tree)["I_d"]
    return leaf._replace(illumination=leaf.illumination * tree.metadata.white_luminance / 100)


def outline(leaf):
    """Its area, and the x and y of its centre."""
    cover = leaf.reflectance[..., 0] / 0.5
    places = (np.arange(len(cover)) + 0.5) * 4 / len(cover) - 2
    return 16 * cover.mean(), cover.sum(0) @ places / cover.sum(), -cover.sum(1) @ places / cover.sum()


@pytest.mark.parametrize(
    ("item", "expected"),
    [
        ('type = "sphere", scale = [1.5, 0.5, 1], position = [0.25, -1, 0]', (0.75 * math.pi, 0.25, -1)),
        ('type = "box", size = [1, 2, 3], rotate = [0, 90, 0]', (6, 0, 0)),
        ('type = "box", size = [2, 2, 1], bevel = 0.5', (3 + math.pi / 4, 0, 0)),
        ('type = "plane", size = [3, 2], rotate = [30, 0, 0]', (3, 0, 0)),
        ('type = "disc", rotate = [90, 0, 0]', (math.pi, 0, 0)),
        ('type = "cylinder", radius = 0.5, height = 1.5, rotate = [0, 0, 90]', (1.5, -0.75, 0)),
        ('type = "cone", height = 1.5', (1.5, 0, 0.5)),
        ('type = "cone", top_radius = 0.5, caps = false, rotate = [90, 0, 0]', (0.75 * math.pi, 0, 0)),
        ('type = "lathe", profile = [[0, -1], [1, 0], [0, 1]]', (2, 0, 0)),
        ('type = "lathe", profile = [[0, -1], [1, 0], [0, 1]], smooth = 1', (2 - 2 * 0.25**2, 0, 0)),
        ('type = "tube", path = [[-1, -1, 0], [1, 1, 0]], radius = 0.25, sides = 64', (math.sqrt(2), 0, 0)),
        ('type = "sheet", rows = [[[0, 0, 0], [1, 0, 0]], [[0, 2, 0], [1, 2, 0]]]', (2, 0.5, 1)),
        ('type = "box", repeat = { count = 2, step = [1.25, 0, 0] }', (2, 0.625, 0)),
        ('type = "cone", repeat = { count = 2, turn = [0, 0, 180] }', (2, 0, 0)),
    ],
)
def test_outlines(scene, item, expected):
    assert outline(seen(scene, item)) == pytest.approx(expected, rel=0.01, abs=0.01)


def test_a_parts_transform_applies_after_its_objects(scene):
    part = GREY + 'parts.arm = [{ type = "box", position = [2, 0, 0] }]'
    leaf = seen(
        scene, 'type = "part", name = "arm", scale = 0.5, rotate = [0, 0, 90], position = [1, 0, 0]', part
    )
    assert outline(leaf) == pytest.approx((0.25, 1, 1), abs=0.01)


@pytest.mark.parametrize("suffix", ["obj", "glb", "gltf", "ply", "stl"])
def test_a_mesh_of_a_ball_is_shaded_like_a_ball(scene, tmp_path, suffix):
    trimesh = pytest.importorskip("trimesh")
    path, ball = tmp_path / f"my ball.{suffix}", trimesh.creation.icosphere(3, radius=0.75)
    if suffix.startswith("gl"):  # These keep the transform in a node.
        nodes = trimesh.Scene()
        nodes.add_geometry(ball, transform=np.diag([2.0, 2, 2, 1]))
        files = (
            {path.name: nodes.export(file_type="glb")} if suffix == "glb" else nodes.export(file_type="gltf")
        )
        for name, content in files.items():
            (tmp_path / name.replace("model", path.stem)).write_bytes(content)
    else:
        ball.apply_scale(2).export(path)
    mesh, exact = (
        seen(scene, f'type = "mesh", file = "{path.name}"'),
        seen(scene, 'type = "sphere", radius = 1.5'),
    )
    inside = exact.illumination > 0.5
    assert outline(mesh) == pytest.approx(outline(exact), rel=0.01, abs=0.01)
    assert np.abs(mesh.illumination - exact.illumination)[inside].mean() < 0.004


@pytest.mark.parametrize(("crease", "cosine"), [("", 0.8), (", crease = 30", 1)])
def test_a_files_normals_are_used_unless_a_crease_is_given(scene, tmp_path, crease, cosine):
    (tmp_path / "a.obj").write_text(QUAD + "vn 0.6 0 0.8\nf 1//1 2//1 3//1 4//1\n")
    light = seen(scene, f'type = "mesh", file = "a.obj"{crease}').illumination
    assert np.median(light) == pytest.approx(cosine, rel=1e-3)


def test_a_changed_mesh_is_read_again(scene, tmp_path):
    for faces, area in (("f 1 2 3\n", 8), ("f 1 2 3 4\n", 16)):
        (tmp_path / "a.obj").write_text(QUAD + faces)
        (path := tmp_path / "one.toml").write_text(
            f'version = 1\n{LIT}{GREY}objects = [{{ type = "mesh", file = "a.obj", material = "grey" }}]'
        )
        loaded = raytracer.load_scene(path)
        assert loaded.files == (path, tmp_path / "a.obj")
        assert outline(raytracer.render(loaded, size=(16, 16)).leaves[0])[0] == pytest.approx(area, rel=0.01)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.obj", "", "has no triangles"),
        ("a.obj", QUAD, "has no triangles"),
        ("a.obj", QUAD + "f 1 2 9\n", "cannot be read as a mesh"),
        ("a.obj", QUAD + "v nan 0 0\nf 1 2 5\n", "NaN"),
        ("a.glb", "not a mesh", "cannot be read as glTF"),
        ("a.gltf", "{", "cannot be read as glTF"),
        ("a.fbx", "?", "the formats are .obj"),
    ],
)
def test_a_bad_mesh_is_named(scene, tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(LayerkitError, match=f"{name}: .*{message}"):
        seen(scene, f'type = "mesh", file = "{name}"')


@pytest.mark.parametrize(
    "item",
    [
        'type = "plane", size = [4, 4], rotate = [90, 0, 0]',
        'type = "box", size = [4, 4, 1]',
        'type = "box", size = [4, 4, 1], bevel = 0.1',
        'type = "disc", radius = 2, rotate = [90, 0, 0]',
        'type = "sphere", radius = 2',
        'type = "cylinder", radius = 2, height = 4, caps = false, position = [0, -2, 0]',
        'type = "mesh", file = "a.obj"',
    ],
)
def test_an_image_lies_upright_and_is_decoded_to_linear(scene, tmp_path, item):
    corners = np.array([[[255, 0, 0], [0, 255, 0]], [[0, 0, 255], [188, 188, 188]]], np.uint8)
    PIL.Image.fromarray(corners.repeat(16, 0).repeat(16, 1)).save(tmp_path / "a.png")
    (tmp_path / "a.obj").write_text(QUAD + "vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nf 1/1 2/2 3/3 4/4\n")
    paint = 'textures.a = { type = "image", file = "a.png" }\n' + PAINTED
    expected = [[[1, 0, 0], [0, 1, 0]], [[0, 0, 1], [0.503] * 3]]
    np.testing.assert_allclose(seen(scene, item, paint).reflectance[8::15, 8::15], expected, atol=2e-3)


def pattern(scene, texture):
    paint = f"textures.a = {{ {texture}, colors = [0.9, 0.1] }}\n{PAINTED}"
    return seen(scene, 'type = "plane", size = [5, 5], rotate = [90, 0, 0]', paint, 64).reflectance[..., 0]


def test_a_checker_has_cells_of_its_size(scene):
    cells = pattern(scene, 'type = "checker", size = [1, 2, 1]')[16::32, 8::16]
    np.testing.assert_allclose(cells, [[0.9, 0.1, 0.9, 0.1], [0.1, 0.9, 0.1, 0.9]], rtol=1e-5)


def test_noise_spans_its_colours_smoothly(scene):
    values = pattern(scene, 'type = "noise", size = 0.4, octaves = 1')
    assert (values.min(), values.mean(), values.max()) == pytest.approx((0.1, 0.5, 0.9), abs=0.07)
    assert np.abs(np.diff(values)).mean() < 0.4 * values.std()


@pytest.mark.parametrize(("turn", "along"), [(0, 1), (90, 0)])
def test_wood_grain_runs_along_its_x(scene, turn, along):
    values = pattern(scene, f'type = "wood", size = 0.3, rotate = [0, 0, {turn}]')
    assert np.abs(np.diff(values, axis=along)).mean() < 0.3 * np.abs(np.diff(values, axis=1 - along)).mean()
