"""Renders a scene with the light groups `sun`, `sky`, `lamps` and `pendant`. It needs a Python with bpy."""

import argparse
from typing import Any

import bpy
from mathutils import Vector

_STRENGTHS = {"EMISSION": "Strength", "BACKGROUND": "Strength", "BSDF_PRINCIPLED": "Emission Strength"}


def group_lights(scene: Any) -> None:
    for name in "lamps", "sun", "sky":
        scene.view_layers[0].lightgroups.add(name=name)
    for thing in scene.objects:
        thing.lightgroup = "sun" if thing.type == "LIGHT" and thing.data.type == "SUN" else "lamps"
    scene.world.lightgroup = "sky"


def hang_pendant(scene: Any, colour: list[float]) -> None:
    """Add a lamp between the camera and what it sees."""
    view, graph = scene.camera.matrix_world, bpy.context.evaluated_depsgraph_get()
    direction = (view.to_quaternion() @ Vector((0.1, 0.15, -1))).normalized()
    distance = (scene.ray_cast(graph, view.translation, direction)[1] - view.translation).length
    lamp = bpy.data.lights.new("pendant", "POINT")
    lamp.color, lamp.energy, lamp.shadow_soft_size = colour, 3 * distance**2, 0.02 * distance
    thing = bpy.data.objects.new("pendant", lamp)
    scene.collection.objects.link(thing)
    scene.view_layers[0].lightgroups.add(name="pendant")
    thing.location, thing.lightgroup = view.translation + 0.6 * distance * direction, "pendant"


def switch_off(scene: Any, group: str) -> None:
    for thing in scene.objects:
        if thing.type == "LIGHT" and thing.lightgroup == group:
            thing.data.energy = 0
    for owner in {"lamps": bpy.data.materials, "sky": [scene.world]}.get(group, ()):
        for node in owner.node_tree.nodes:
            if node.type in _STRENGTHS:
                strength = node.inputs[_STRENGTHS[node.type]]
                for link in strength.links:
                    owner.node_tree.links.remove(link)
                strength.default_value = 0


def store_passes(layer: Any) -> None:
    for lobe in "diffuse", "glossy", "transmission":
        for part in "direct", "indirect", "color":
            setattr(layer, f"use_pass_{lobe}_{part}", True)
    layer.use_pass_emit = layer.use_pass_environment = layer.cycles.denoising_store_passes = True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("blend")
    parser.add_argument("output")
    parser.add_argument("--width", type=int, required=True)
    parser.add_argument("--samples", type=int, required=True)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--part", type=float, required=True, help="How much of each side to render.")
    parser.add_argument("--off", help="The group to switch off.")
    parser.add_argument("--pendant", type=float, nargs=3, help="The colour of a lamp to add.")
    options = parser.parse_args()
    bpy.ops.wm.open_mainfile(filepath=options.blend, use_scripts=False)
    scene = bpy.context.scene
    output, cycles, image = scene.render, scene.cycles, scene.render.image_settings
    group_lights(scene)
    store_passes(scene.view_layers[0])
    if options.pendant:
        hang_pendant(scene, options.pendant)
    if options.off:
        switch_off(scene, options.off)
    height = round(options.width * output.resolution_y / output.resolution_x)
    output.resolution_x, output.resolution_y, output.resolution_percentage = options.width, height, 100
    output.engine, output.use_compositing = "CYCLES", False
    output.use_border = output.use_crop_to_border = options.part < 1
    output.border_min_x = output.border_min_y = (1 - options.part) / 2
    output.border_max_x = output.border_max_y = (1 + options.part) / 2
    cycles.device, cycles.use_denoising = "CPU", True
    cycles.samples, cycles.seed = options.samples, options.seed
    image.media_type, image.file_format, image.color_depth = "MULTI_LAYER_IMAGE", "OPEN_EXR_MULTILAYER", "16"
    output.filepath = options.output
    bpy.ops.render.render(write_still=True)


if __name__ == "__main__":
    main()
