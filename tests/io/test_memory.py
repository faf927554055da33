"""Passes in memory give the tree that the same passes in a file give. Other libraries write those files."""

import inspect
from dataclasses import fields, replace

import numpy as np
import OpenEXR
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import layerkit
from layerkit import LayerkitError, LayerTree, Look, Pair
from layerkit.errors import collected_warnings
from layerkit.io.aov.mapping import built_in_mappings, listed, terms
from layerkit.io.reading import ReadOptions
from layerkit.tree.mattes import id_of
from tests.helpers import CASES, blender, channels, cli, load_exr, room, save_exr

pytestmark = pytest.mark.usefixtures("folder")
ROOM = room(18, 24)
BEAUTY, ALBEDO = ROOM["beauty"], ROOM["K_d"]
LEFT = np.broadcast_to(np.arange(24) < 12, (18, 24))
DROPPED = "Give a mask as one channel"  # Only passes in memory get this warning.


def outcome(source, **options):
    """All that a reader learns from a source, apart from its name."""
    with collected_warnings() as sentences:
        try:
            tree = layerkit.read(source, **options)
        except LayerkitError as error:
            return str(error).partition(": ")[2]
        facts = layerkit.describe(source, **options)
        return {
            "leaves": [tuple(leaf) for leaf in tree.leaves],
            "alpha": tree.alpha,
            "groups": list(tree.light_groups.items()),
            "guides": dict(tree.guides),
            "masks": dict(tree.mattes.channels),
            "cryptomattes": [tuple(layer) for layer in tree.mattes.cryptomattes],
            "metadata": replace(tree.metadata, attributes={}),
            "finished": tree.metadata.display_referred,
            "facts": {key: value for key, value in facts.items() if key not in ("source", "format")},
            "warnings": [sentence.partition(": ")[2] for sentence in sentences if DROPPED not in sentence],
            "picture": layerkit.picture(tree),
        }


def assert_same(in_memory, other, header=None, **options):
    found = outcome(in_memory, header=header, **options)
    np.testing.assert_equal(found, outcome(other, **options))
    return found


def read_only(image):
    image = image.copy()
    image.flags.writeable = False
    return image


class Convertible:
    def __init__(self, image):
        self.image = image

    def __array__(self, dtype=None, copy=None):
        return self.image


class OnlyDLPack:
    def __init__(self, image):
        self.__dlpack__, self.__dlpack_device__ = image.__dlpack__, image.__dlpack_device__


STORAGES = [
    np.copy,
    np.asfortranarray,
    read_only,
    Convertible,
    OnlyDLPack,
    np.ndarray.tolist,
    lambda image: image.astype(">f8"),
    lambda image: image.astype(image.dtype.newbyteorder()),
    lambda image: np.repeat(image[::-1], 2, 1)[::-1, ::2],
]


@st.composite
def renders(draw):
    """Some of the passes in a renderer's table, with light groups, masks, alpha and data passes."""
    mapping = draw(st.sampled_from(built_in_mappings()))
    beauty = draw(st.sampled_from([*listed(mapping.beauty), "beauty", "RGBA"]))
    images = {beauty: np.dstack([BEAUTY, 0.5 + 0.5 * LEFT]) if draw(st.booleans()) else BEAUTY}
    for pair, names in mapping.pairs.items():
        pair = pair if pair in ROOM else "s"
        for texts, key in (
            (names.reflectance, f"K_{pair}"),
            (names.raw, f"I_{pair}"),
            (names.multiplied, pair),
        ):
            if texts and draw(st.integers(0, 4)):
                summed = terms(draw(st.sampled_from(listed(texts))))
                images |= dict.fromkeys(summed, ROOM[key] / len(summed))
    extras = {
        f"{beauty}_key": 0.3 * BEAUTY,
        f"{beauty}_fill": 0.7 * BEAUTY,
        "floor_mask": LEFT,
        "Z": 1 + BEAUTY[..., 0],
        "Normal": ALBEDO - 0.3,
        "broken": np.where(ALBEDO > 0.5, np.nan, 0),
    }
    images |= {name: image for name, image in extras.items() if draw(st.booleans())}
    prefix = draw(st.sampled_from(["", "ViewLayer."]))
    return {
        prefix + name: images[name].astype(draw(st.sampled_from([np.float16, np.float32])))
        for name in draw(st.permutations(list(images)))
    }


def check_render(images, data):
    path = save_exr("a.exr", images)
    given = channels(images) if data.draw(st.booleans()) else images
    found = assert_same({name: data.draw(st.sampled_from(STORAGES))(i) for name, i in given.items()}, path)
    assert found["leaves"]


@settings(max_examples=8)
@given(renders(), st.data())
def test_a_renderers_passes_are_read_as_its_file_is(images, data):
    check_render(images, data)


@pytest.mark.slow
@settings(max_examples=200)
@given(renders(), st.data())
def test_many_renderers_passes_are_read_as_their_files_are(images, data):
    check_render(images, data)


@pytest.mark.parametrize("path", sorted(CASES.glob("passes/*.exr")), ids=lambda path: path.stem)
def test_a_files_channels_and_header_are_read_as_the_file_is(path):
    header, planes = load_exr(path)
    assert assert_same(planes, path, header)["leaves"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "cycles/blender3-night.exr",
        "cycles/blender5-day-multipart.exr",
        "cycles/blender5-denoised-light-groups.exr",
        "cycles/blender5-two-view-layers-alpha-dwaa.exr",
        "public/aov/arnold_usd_1232.exr",
        "public/aov/pbrt4_villa.exr",
        "public/aov/vray_cornellbox_0001.exr",
    ],
)
def test_real_renders_are_read_as_their_files_are(corpus, name):
    header, planes = load_exr(corpus / name)
    from_file, in_memory = outcome(corpus / name), outcome(planes, header=header)
    if len(OpenEXR.File(str(corpus / name), header_only=True).parts) > 1:  # Its parts are not sorted by name.
        for found in (from_file, in_memory):
            found["facts"]["ignored"].sort()
    assert in_memory["leaves"]
    np.testing.assert_equal(in_memory, from_file)


def test_the_channels_of_the_openexr_package_are_read():
    file = OpenEXR.File(str(path := save_exr("a.exr", blender(ROOM))))
    assert_same(file.channels(), path, file.header())


def test_a_layer_exrs_names_and_nested_dicts_are_read():
    grey = ALBEDO[..., 1]
    mirror = {"K_d": ALBEDO, "I_d": ROOM["I_s"]}
    nested = {"K_d": grey, "I_d": ROOM["I_d"], "K_s": ROOM["K_s"], "I_s": mirror, "lights": {"key": BEAUTY}}
    flat = {"I_s.K_d": ALBEDO, "I_s.I_d": ROOM["I_s"], "lights.key": BEAUTY}
    path = save_exr("a.exr", flat | {name: nested[name] for name in ("K_d", "I_d", "K_s")})
    assert [leaf[0] for leaf in assert_same(nested, path)["leaves"]] == ["I_d", "I_s.I_d"]


@pytest.mark.parametrize("suffixes", ["Y", "YA", "RGB", "RGBA"])
def test_an_array_is_read_as_a_flat_exr_is(suffixes):
    image = np.dstack([BEAUTY, 0.5 + 0.5 * LEFT]).astype(np.float32)[..., -len(suffixes) :]
    path = save_exr("a.exr", {"": image}, suffixes)
    assert assert_same(image, path, colour_space="acescg", white_luminance=30)["facts"]["estimated"]
    assert_same(image.squeeze(), path, estimate="none")


@pytest.mark.parametrize("shape", [(18, 24), (18, 24, 1)])
def test_one_channel_is_a_grey_pass_a_mask_alpha_or_depth_by_its_name(shape):
    light, albedo, left = (image.reshape(shape) for image in (BEAUTY[..., 0], ALBEDO[..., 0], LEFT))
    masks = {"floor": left * 1.0, "sky": left, "byte": left * np.uint8(255), "bit": left.astype(np.uint8)}
    passes = {"beauty": light, "albedo": albedo, "beauty_key": light, "depth": albedo, "alpha": 1 - left / 2}
    tree = layerkit.read(passes | masks)
    assert tree.is_layered and list(tree.light_groups) == ["key"]
    np.testing.assert_allclose(tree.collapse(), BEAUTY[..., [0, 0, 0]], rtol=1e-5)
    np.testing.assert_equal(tree.guides["depth"], ALBEDO[..., 0])
    np.testing.assert_equal(tree.alpha, 1 - LEFT / 2)
    np.testing.assert_equal([tree.mattes.channels[name] for name in masks], [LEFT] * 4)
    assert layerkit.describe({"beauty": BEAUTY, "alpha": left, "Z": albedo} | masks)["ignored"] == []


def test_regions_select_by_mattes_from_arrays():
    ids = np.where(LEFT, id_of("sofa"), id_of("wall")).astype(np.uint32).view(np.float32)
    crypto = np.dstack([ids, np.ones_like(ids), np.zeros_like(ids), np.zeros_like(ids)]).astype(float)
    header = {
        "cryptomatte/1/name": "CryptoObject",
        "cryptomatte/1/manifest": f'{{"sofa": "{id_of("sofa"):x}"}}',
    }
    passes = {"beauty": BEAUTY, "albedo": ALBEDO}
    for tree, entry in (
        (layerkit.read(passes | {"sofa": LEFT}), "channel:sofa"),
        (layerkit.read(passes | {"CryptoObject00": crypto}), "object:sofa"),
        (layerkit.read(passes | {"CryptoObject00": crypto}, header=header), "object:so*"),
        (LayerTree({"d": Pair(1.0, BEAUTY)}, mattes={"sofa": LEFT}), "channel:sofa"),
    ):
        look = Look(preset="linear").updated({"regions.a.select": [entry], "regions.a.exposure": 1})
        np.testing.assert_allclose(layerkit.compose(tree, look), BEAUTY * (1 + LEFT[..., None]), rtol=1e-4)


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "P", "I;16"])
def test_code_values_and_pillows_images_are_read_as_a_png_is(mode):
    codes = np.random.default_rng(0).integers(0, 256, (18, 24, 4), np.uint8)
    image = Image.fromarray(codes[..., 0] * np.uint16(251) if mode == "I;16" else codes).convert(mode)
    image.save("a.png")
    assert assert_same(Image.open("a.png"), "a.png")["finished"]
    if mode != "P":
        assert_same(np.asarray(image), "a.png")


def test_pillows_profile_and_orientation_are_applied():
    layerkit.write("p3.png", ALBEDO, display=layerkit.Display(name="p3"))
    image, exif = Image.open("p3.png"), Image.Exif()
    exif[0x0112] = 6
    image.save("a.tif", icc_profile=image.info["icc_profile"])
    assert assert_same(Image.open("a.tif"), "a.tif")["metadata"].colour_space.name.startswith("lin_p3")
    image.save("a.jpg", exif=exif)
    assert layerkit.read(Image.open("a.jpg")).shape == layerkit.read("a.jpg").shape == (24, 18)


def test_each_pass_is_decoded_by_its_own_type_as_separate_files_are():
    codes = (ALBEDO * 255).astype(np.uint8)
    Image.fromarray(codes).save("albedo.png")
    assert_same({"albedo": codes, "beauty": BEAUTY}, ["albedo.png", save_exr("beauty.exr", {"": BEAUTY})])


def test_other_integers_are_linear_and_masked_values_are_black():
    counts = np.ma.masked_array(np.arange(432).reshape(18, 24), LEFT)
    np.testing.assert_equal(layerkit.read(counts, estimate="none").collapse()[..., 1], counts.data * ~LEFT)


def test_a_tensor_with_a_gradient_is_detached():
    class Tensor(Convertible):
        dtype = "torch.float32"

        def __array__(self, dtype=None, copy=None):
            raise RuntimeError("it requires grad")

        def detach(self):
            return self

        def cpu(self):
            return plain

    plain = Convertible(BEAUTY)
    plain.dtype = Tensor.dtype
    assert_same(Tensor(BEAUTY), BEAUTY)


def test_the_file_rules_of_a_config_do_not_apply_to_the_working_folder(folder):
    import PyOpenColorIO as ocio

    config = ocio.Config.CreateFromFile("ocio://default")
    config.getFileRules().insertRule(0, "all", "ACES2065-1", ".*")
    (folder / "a.ocio").write_text(config.serialize(), "utf-8")
    path = save_exr("a.exr", {"": BEAUTY})
    assert "a file rule" in layerkit.describe(path, ocio_config="a.ocio")["colour_space_from"]
    assert "scene_linear" in layerkit.describe(BEAUTY, ocio_config="a.ocio")["colour_space_from"]


@pytest.mark.parametrize("size", [(18, 24), pytest.param((900, 1700), marks=pytest.mark.slow)])
def test_the_caller_and_the_tree_do_not_change_each_others_arrays(size):
    def stretched(image):
        rows, columns = (np.arange(new) * old // new for new, old in zip(size, (18, 24), strict=True))
        return image[rows[:, None], columns].astype(np.float32)

    images = blender(ROOM) | {"ViewLayer.Combined_key": BEAUTY, "ViewLayer.Normal": ALBEDO, "floor": LEFT}
    planes = {name: stretched(plane) for name, plane in channels(images | {"A": 1.5 * LEFT}).items()}
    planes["ViewLayer.Emission.R"][0, 0] = np.nan
    before = {name: plane.copy() for name, plane in planes.items()}
    with collected_warnings():
        tree, wanted = layerkit.read(planes), layerkit.read(save_exr("a.exr", planes))
    np.testing.assert_equal(planes, before)
    for plane in planes.values():
        plane[:] = 7
    for part in ("leaves", "alpha", "light_groups", "guides", "mattes"):
        np.testing.assert_equal(getattr(tree, part), getattr(wanted, part))


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (BEAUTY.transpose(2, 0, 1), {}, r"\(3, 18, 24\).*np.moveaxis"),
        ({"beauty": BEAUTY[None]}, {}, "'beauty' has the shape.*batch"),
        (np.ones((18, 24, 9)), {}, "dict of named passes"),
        (np.ones(5), {}, r"shape \(5,\)"),
        (np.ones((0, 5, 3)), {}, "has no pixels"),
        (np.broadcast_to(1.0, (10**5, 10**5)), {}, "past the limit"),
        ({"beauty": BEAUTY, "albedo": ALBEDO[1:]}, {}, r"'albedo'.*\(17, 24\).*'beauty' has \(18, 24\)"),
        ({"beauty": BEAUTY, "beauty.r": LEFT * 1.0}, {}, "both give the channel"),
        ({"beauty": "beauty.exr"}, {}, "list of their paths"),
        ({"beauty": BEAUTY, "albedo": None}, {}, "'albedo' is a NoneType"),
        ({"normal": BEAUTY}, {}, "the arrays: has only data"),
        ({0: BEAUTY}, {}, "must be text"),
        ({}, {}, "is empty"),
        (BEAUTY * 1j, {}, "holds complex64"),
        ([[1, 2], [3]], {}, "NumPy cannot convert"),
        (None, {}, "is a NoneType"),
        (BEAUTY, {"view": "left"}, "no stereo views"),
        (BEAUTY, {"header": {"pixelAspectRatio": "wide"}}, "EXR attributes"),
        (BEAUTY, {"header": {"pixelAspectRatio": 0}}, "no size"),
        (BEAUTY, {"header": {"dataWindow": ((0, 0), (9, 9))}}, "10x10, not 24x18"),
        ("a.exr", {"header": {}}, "A file has its own"),
        (LayerTree.flat(BEAUTY), {"colour_space": "p3"}, "read already"),
    ],
)
def test_a_mistake_gets_an_error_that_names_it(source, options, words):
    with pytest.raises(LayerkitError, match=words):
        layerkit.read(source, **options)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(layerkit.LayerkitWarning, match="the array: 3 NaN") as caught:
        layerkit.read([[np.nan, 1.0]], estimate="none")
    assert caught[0].filename == __file__


def test_any_collection_of_paths_is_files(folder):
    names = [save_exr("beauty.exr", {"": BEAUTY}), save_exr("albedo.exr", {"": ALBEDO})]
    for paths in (set(names), np.array(names), [names], folder.glob("*.exr")):
        assert layerkit.describe(paths)["format"] == "2 files"


@pytest.mark.parametrize("function", [layerkit.read, layerkit.describe])
def test_the_keywords_are_in_the_signature(function):
    parameters = inspect.signature(function).parameters
    assert [
        field.name for field in fields(ReadOptions) if parameters[field.name].default != field.default
    ] == []
    with pytest.raises(TypeError, match=r"'color_space'\. Did you mean 'colour_space'"):
        function(BEAUTY, color_space="acescg")


def test_a_tree_is_described_as_its_source_is():
    tree = layerkit.read(passes := blender(ROOM))
    assert layerkit.read(tree) is tree
    assert layerkit.describe(tree)["leaves"] == layerkit.describe(passes)["leaves"]


@pytest.mark.parametrize("source", [BEAUTY, {"beauty": BEAUTY}])
def test_functions_that_take_a_tree_point_to_read(source):
    takers = [layerkit.compose, layerkit.picture, layerkit.measure, layerkit.analyse, layerkit.screenshot]
    takers += [lambda tree: layerkit.write_tree("a.exr", tree), lambda tree: layerkit.share("a.html", tree)]
    for function in takers:
        with pytest.raises(LayerkitError, match=r"layerkit\.read makes one"):
            function(source)


@pytest.mark.parametrize("name", ["b", "r", "y", "B", "a", "z", "depth", "disc"])
@pytest.mark.parametrize("mask", [LEFT, np.dstack([LEFT] * 3)], ids=["one channel", "three"])
def test_a_bool_image_is_a_mask_whatever_its_name(name, mask):
    found, plain = outcome(blender(ROOM) | {name: mask}), outcome(blender(ROOM))
    np.testing.assert_equal(found, plain | {"masks": {name: LEFT}, "facts": found["facts"]})


def test_a_stray_channel_does_not_displace_a_named_beauty():
    tree = layerkit.read({"beauty": BEAUTY, "b": np.uint8(255) * LEFT}, estimate="none")
    np.testing.assert_equal((tree.collapse(), tree.mattes.channels), (BEAUTY, {"b": LEFT}))
    layerkit.write_tree("a.exr", tree)
    np.testing.assert_equal(layerkit.read("a.exr").mattes.channels, {"b_mask": LEFT})


def test_a_colour_image_that_is_dropped_is_named():
    disc = Image.fromarray(np.uint8(255) * LEFT).convert("RGB")
    with pytest.warns(layerkit.LayerkitWarning, match=f"the arrays: disc: not used. {DROPPED}"):
        layerkit.read(blender(ROOM) | {"disc": disc, "ViewLayer.Ambient Occlusion": BEAUTY})


def test_python_is_advised_keywords_and_the_command_line_flags():
    save_exr("a.exr", {"first": BEAUTY, "second": BEAUTY})
    with pytest.warns(layerkit.LayerkitWarning, match="Use `layer=` to|`mapping=` names") as caught:
        layerkit.read("a.exr")
    assert caught[0].filename == __file__
    assert "Use --layer to" in cli("info a.exr").err


def test_analysis_says_where_its_scale_is_from():
    def scale(tree):
        return layerkit.analyse(tree)["calibration"]["source"]

    tree = layerkit.read(blender(ROOM), header={"whiteLuminance": 50})
    assert scale(tree) == "from the file" and scale(tree.with_metadata(white_luminance=9)) == "as set"
    assert scale(layerkit.read(blender(ROOM), white_luminance=9)) == "as set"


class TestMitsuba:
    @pytest.fixture
    def mi(self):
        mi = pytest.importorskip("mitsuba", reason="Mitsuba is in the extra `dev`")
        mi.set_variant("scalar_rgb")
        return mi

    def render(self, mi, **changes):
        scene = mi.cornell_box() | changes
        scene["sensor"]["film"].update(width=24, height=18)
        scene = mi.load_dict(scene)
        return mi.render(scene, spp=2), scene.sensors()[0].film()

    def test_a_film_is_read_as_the_exr_that_mitsuba_writes(self, mi):
        aovs = {"type": "aov", "aovs": "albedo:albedo,N:sh_normal,P:position", "image": {"type": "path"}}
        tensor, film = self.render(mi, integrator=aovs)
        film.bitmap().write("a.exr")
        found = assert_same(film.bitmap(), "a.exr")
        assert not found["facts"]["estimated"] and {"normal", "position"} <= found["guides"].keys()
        with pytest.raises(LayerkitError, match=r"film's bitmap\(\)"):
            layerkit.read(tensor)
        with pytest.raises(LayerkitError, match="raw film"):
            layerkit.read(film.bitmap(raw=True))

    @pytest.mark.parametrize("pixels", ["rgba", "xyz", "luminance"])
    @pytest.mark.parametrize("aovs", [None, "albedo:albedo,nn:sh_normal,pp:position,dd.y:depth"])
    def test_a_film_is_the_same_whole_split_or_written(self, mi, pixels, aovs):
        def bitmap(pixel_format):
            scene = mi.cornell_box()
            scene["sensor"]["film"].update(width=24, height=18, pixel_format=pixel_format)
            if aovs:
                scene["integrator"] = {"type": "aov", "aovs": aovs, "image": {"type": "path"}}
            scene = mi.load_dict(scene)
            mi.render(scene, spp=2)
            return scene.sensors()[0].film().bitmap()

        film = bitmap(pixels)
        found = assert_same(dict(film.split()), film)
        assert found["facts"]["estimated"] == (not aovs)
        film.write("a.exr")
        np.testing.assert_equal(outcome("a.exr")["leaves"], found["leaves"])
        if pixels == "xyz":
            with collected_warnings() as sentences:
                light = layerkit.read("a.exr", colour_space="xyz").collapse()
            assert any("`colour_space=` has no effect" in sentence for sentence in sentences)
            np.testing.assert_allclose(light, np.array(bitmap("rgb"))[..., :3], 5e-3, 1e-4)

    def test_a_tensor_and_every_kind_of_bitmap_give_the_light(self, mi):
        tensor, film = self.render(mi)
        light, formats = np.array(tensor), mi.Bitmap.PixelFormat

        def read(source):
            return layerkit.read(source, estimate="none").collapse()

        np.testing.assert_equal(read({"beauty": tensor}), light)
        for pixels in (formats.RGBA, formats.XYZ):
            for gamma in (False, pixels == formats.RGBA):
                bitmap = film.bitmap().convert(pixels, mi.Bitmap.Float32, gamma)
                # Mitsuba's sRGB curve is an approximation that holds only up to white.
                top = 1 if gamma else None
                np.testing.assert_allclose(read(bitmap).clip(0, top), light.clip(0, top), 1e-3, 1e-4)
        for gamma in (False, True):
            bitmap = film.bitmap().convert(formats.RGB, mi.Bitmap.UInt16, gamma)
            np.testing.assert_allclose(read({"beauty": bitmap}), light.clip(0, 1), atol=1e-3)
