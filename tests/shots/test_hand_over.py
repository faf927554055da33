"""What `--passes` gives a compositor."""

import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest

import layerkit
from tests.helpers import cli, load_codes, load_exr, mean_error, refusal, rgb, srgb
from tests.projects import job
from tests.relighting.renders import save_render

pytestmark = pytest.mark.usefixtures("folder")
LOOK = """version = 3
[lights.sun]
stops = -2
[regions."left half"]
select = ["rectangle:0 0 0.5 1"]
exposure = 1
"""
MULTIPLY = """
import sys, bpy
render, passes, out = sys.argv[1:]
scene = bpy.context.scene
tree = scene.compositing_node_group = bpy.data.node_groups.new("comp", "CompositorNodeTree")
tree.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
product = tree.nodes.new("ShaderNodeMix")
product.data_type, product.blend_type = "RGBA", "MULTIPLY"
product.inputs[0].default_value = 1
for path, name, socket in ((render, "Combined", 6), (passes, "gain", 7)):
    node = tree.nodes.new("CompositorNodeImage")
    node.image = bpy.data.images.load(path)
    tree.links.new(node.outputs[name], product.inputs[socket])
tree.links.new(product.outputs[2], tree.nodes.new("NodeGroupOutput").inputs[0])
scene.render.resolution_x, scene.render.resolution_y = WIDTH, HEIGHT
scene.view_settings.view_transform, scene.render.dither_intensity = "Standard", 0
scene.render.compositor_device, scene.render.filepath = "CPU", out
bpy.ops.render.render(write_still=True)
"""


def test_it_holds_the_gain_the_relit_groups_the_masks_and_the_look():
    truth = save_render("a.exr", denoised=False)
    Path("look.toml").write_text(LOOK)
    cli("compose a.exr --look look.toml -o comp.exr --passes")
    cli("compose a.exr --look look.toml -o a.png")
    header, planes = load_exr("comp.exr")
    product = rgb(planes, "gain") * rgb(load_exr("a.exr")[1], "ViewLayer.Combined")
    assert np.abs(255 * srgb(product) - load_codes("a.png")).max() < 1
    for name, light in truth.items():
        np.testing.assert_allclose(
            rgb(planes, f"light_{name}"), light / (4 if name == "sun" else 1), 0.01, 1e-3
        )
    assert (planes["region_left_half.A"] == (np.arange(128) < 64)).all()
    assert tomllib.loads(header["layerkit/look"])["lights"]["sun"]["stops"] == -2


def test_the_mattes_pick_the_same_object(corpus):
    source = corpus.parent / "scenes/black-product.exr"
    cli("compose -o comp.exr --passes", source)
    (first, before), (header, after) = load_exr(source), load_exr("comp.exr")
    named = {key: text for key, text in first.items() if key.startswith("cryptomatte")}
    assert named and layerkit.read(source).mattes
    for layer in (
        text for key, text in header.items() if key.startswith("cryptomatte") and key.endswith("/name")
    ):
        for channel in (name for name in before if name.startswith(f"{layer}00.")):
            (kept,) = (plane for name, plane in after.items() if name.casefold() == channel.casefold())
            np.testing.assert_array_equal(kept, before[channel])


def test_one_multiply_in_blenders_compositor_gives_our_picture(corpus, blender_python, folder):
    source = corpus / "cycles/blender5-denoised-light-groups.exr"
    group = next(iter(layerkit.read(source).light_groups))
    for output in ("comp.exr --passes", "ours.png"):
        cli(f"compose --set lights.{group}.stops=-1 -o {output}", source)
    ours = load_codes("ours.png")[..., :3]
    script = MULTIPLY.replace("WIDTH", str(ours.shape[1])).replace("HEIGHT", str(len(ours)))
    subprocess.run(
        [blender_python, "-c", script, source, folder / "comp.exr", folder / "theirs.png"], check=True
    )
    assert np.abs(load_codes("theirs.png")[..., :3] - ours).max() <= 1


@pytest.mark.parametrize("name", ["acescg", "ACES2065-1", "Linear Rec.2020"])
def test_another_output_space_is_labelled_and_its_passes_still_add_up(name):
    import PyOpenColorIO as OCIO

    def converted(image):
        config, image = (
            OCIO.Config.CreateFromFile("ocio://studio-config-latest"),
            np.array(image, np.float32, order="C"),
        )
        config.getProcessor("lin_rec709", name).getDefaultCPUProcessor().applyRGB(image)
        return image

    job.save_camera("in.exr", np.s_[:])
    cli("compose in.exr -o plain.exr --passes")
    cli(f"compose in.exr -o wide.exr --passes --output-space '{name}'")
    plain, (header, wide) = load_exr("plain.exr")[1], load_exr("wide.exr")
    for layer in ("", "compressed.I_d", "light_left"):
        assert mean_error(rgb(wide, layer), converted(rgb(plain, layer))) < 1e-4
    beauty = converted(layerkit.read("in.exr").collapse())
    assert np.allclose(beauty * rgb(wide, "gain"), rgb(wide), atol=1e-3)
    config = OCIO.Config.CreateFromFile("ocio://studio-config-latest")
    assert header["colorInteropID"] == config.getColorSpace(name).getInteropID()
    assert np.allclose(header["chromaticities"], layerkit.ColourSpace.named(name).chromaticities)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o a.png --output-space p3", "use --display"),
        ("-o a.exr --output-space ACEScct", "not a linear space"),
        ("-o a.exr --output-space acesgc", "Did you mean"),
    ],
)
def test_an_output_space_that_cannot_be_written_is_refused(options, cause):
    job.save_camera("in.exr", np.s_[:20])
    assert cause in refusal(f"compose in.exr {options}")
