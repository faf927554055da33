"""An artist's steps, inside Blender: in_blender.py STEPS BLEND. It works in the folder that has
layerkit.zip."""

import json
import shutil
import sys
import time
from pathlib import Path

import bpy

MODULE = "bl_ext.user_default.layerkit"
facts = {}


def work():
    return sys.modules[f"{MODULE}.interface"].work()


def wait():
    """Without a window no timer runs, so this stands for Blender's event loop."""
    for _ in range(6000):
        sys.modules[f"{MODULE}.interface"].poll()
        if not (work().activity or work().rendered or (work().stale and work().render.exists())):
            return work().problem
        time.sleep(0.05)
    raise TimeoutError(work().activity)


def press(button):
    try:
        getattr(bpy.ops.layerkit, button)()
    except RuntimeError as error:
        return str(error)
    return wait()


def keep(name):
    assert not wait(), work().problem
    shutil.copy(bpy.data.images["layerkit"].filepath, f"{name}.png")
    shutil.copy(work().render, f"{name}.exr")


def output_settings(scene):
    render, image = scene.render, scene.render.image_settings
    own = render.filepath, render.use_compositing, image.file_format, image.color_depth, image.color_mode
    return [
        *own,
        scene.view_settings.view_transform,
        bool(scene.compositing_node_group),
        len(bpy.data.scenes),
    ]


def mix(scene):
    before = output_settings(scene)
    bpy.ops.ed.undo_push()
    bpy.ops.layerkit.set_up("EXEC_DEFAULT", True)
    groups = facts["groups"] = scene.view_layers[0].lightgroups.keys()
    bpy.ops.render.render()
    keep("first")
    facts["as render"] = bpy.data.images["layerkit"].use_view_as_render
    scene.layerkit.strength, scene.layerkit.exposure = 0.75, -0.5
    scene.view_settings.exposure = 1
    keep("changed")
    scene.view_settings.exposure = 0
    lights = "".join(
        f"[lights.{name}]\nstops = {stops}\ncolour = {colour}\n"
        for name, (stops, colour) in zip(
            groups, [(1.5, [1, 0.7, 0.4]), (-1, [0.5, 0.8, 1])] * 9, strict=False
        )
    )
    work().look.write_text(f"version = 2\n{lights}")  # As the viewer does when its look is saved.
    keep("mixed")
    assert not press("apply_mix"), work().problem
    facts["look"] = scene.layerkit.look
    bpy.ops.render.render()
    keep("again")
    facts["settings"] = before, output_settings(scene)


def the_rest(scene):
    facts["too early"] = press("show")
    bpy.ops.ed.undo_push()
    bpy.ops.layerkit.set_up("EXEC_DEFAULT", True)
    bpy.ops.ed.undo()
    scene = bpy.context.scene
    facts["undone"] = not (scene.view_layers[0].lightgroups or scene.layerkit.on)
    for _ in range(2):
        press("set_up")
        facts.setdefault("groups", []).append(scene.view_layers[0].lightgroups.keys())
    bpy.ops.render.render()
    keep("first")
    scene.layerkit.spot_lux = 25
    bpy.ops.layerkit.calibrate(place=(0.5, 0.1))
    facts["calibrated"] = wait(), scene.layerkit.white_luminance, work().look.read_text()
    facts["no mix"] = press("apply_mix")
    preferences = bpy.context.preferences.addons[MODULE].preferences
    preferences.command = "nowhere/layerkit"
    facts["no command"] = press("show")
    preferences.command = str(Path("recorder").absolute())
    press("view")
    while not Path("words").exists():
        time.sleep(0.05)
    facts["viewed"] = [str(work().render), str(work().look)]
    preferences.command, scene.layerkit.look = "", "strenght = 1\n"
    facts["bad look"] = press("show")
    scene.layerkit.look = '[leaves."*"]\nsaturation = 0.5\n'
    press("meter_again")
    keep("looked")
    bpy.ops.wm.save_as_mainfile(filepath=str(Path("saved.blend").absolute()))
    bpy.ops.wm.open_mainfile(filepath=str(Path("saved.blend").absolute()))
    scene = bpy.context.scene
    scene.frame_start, scene.frame_end = 1, 3
    bpy.ops.layerkit.animate()
    facts["stopped"] = press("stop"), Path("layerkit").exists()
    facts["animation"] = press("animate")


bpy.ops.extensions.package_install_files(
    filepath=str(Path("layerkit.zip").absolute()), repo="user_default", enable_on_install=True
)
bpy.ops.wm.open_mainfile(filepath=sys.argv[2], use_scripts=False)
own = bpy.context.scene
own.render.resolution_percentage = round(100 * 128 / own.render.resolution_x)
own.render.engine, own.cycles.device, own.cycles.samples = "CYCLES", "CPU", 48 if sys.argv[1] == "mix" else 4
own.render.use_border, own.render.threads_mode, own.cycles.use_denoising = False, "AUTO", True
{"mix": mix, "the rest": the_rest}[sys.argv[1]](own)
Path("facts.json").write_text(json.dumps(facts))
