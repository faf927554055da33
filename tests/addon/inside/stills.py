"""One picture, from the installation to the saved file, with the accidents on the way."""

import os
import shutil
import time
from pathlib import Path

import bpy
import numpy as np
from artist import (
    MODULE,
    apart,
    change,
    changes,
    codes,
    do,
    facts,
    keep,
    kept,
    messages,
    module,
    panel,
    press,
    render,
    reopen,
    save,
    save_in_viewer,
    scene,
    shown,
    switches,
    through_view_transform,
    undo,
    until,
    wait,
    work,
)

CUE = "[cues.night]\nexposure = -1\n"


def with_mistakes():
    assert "There is no render yet" in press("show")
    do("set_up")
    undo()
    assert not (scene().view_layers[0].lightgroups or panel().on)
    do("set_up")
    groups = scene().view_layers[0].lightgroups.keys()
    do("set_up")
    assert scene().view_layers[0].lightgroups.keys() == groups
    render()
    first = shown()
    assert "The look changes no light" in press("apply_mix")
    assert "Choose another name" in press("save_image", filepath=str(kept().render))
    Path("Küche 部屋.exr").write_text("This is no picture.")
    said = press("open_render", filepath=str(Path("Küche 部屋.exr").absolute()))
    assert "Küche 部屋.exr" in said and "--" not in said, said
    assert apart(shown(), first) == 0 and not messages("warning")
    render()
    panel().look = "strenght = 1\n"
    assert "'strength'" in wait()
    panel().look = ""
    assert not wait() and apart(shown(), first) == 0
    bpy.context.preferences.addons[MODULE].preferences.command = "nowhere/layerkit"
    assert "nowhere/layerkit is not a program" in press("show")


def that_is_kept():
    do("set_up")
    render()
    change(panel(), "exposure", 0.5)
    picture, image = shown(), bpy.data.images["layerkit"]
    assert bpy.app.tempdir not in bpy.path.abspath(image.filepath)  # Save a Copy would start there.
    do("save_image", filepath=str(Path("saved.png").absolute()))
    assert apart(codes("saved.png"), picture) <= 1

    Path("job").mkdir()
    save("job/room.blend")
    bpy.ops.wm.read_homefile()
    wait()
    shutil.move("job", "moved")
    os.rename("moved/room.blend", "moved/renamed.blend")
    reopen("moved/renamed.blend")
    assert apart(shown(), picture) == 0
    assert bpy.ops.file.pack_all() == {"FINISHED"}
    change(panel(), "exposure", 0)
    assert apart(shown(), picture) > 5

    scene().name = "Another: name"
    save("moved/first.blend")
    first = shown()
    os.symlink("Another_ name", "moved/layerkit_renders/first/Alias")  # As a change of case is on macOS.
    change(scene(), "name", "Alias")
    assert kept().render and apart(shown(), first) == 0
    save("moved/second.blend")
    bpy.data.objects["Cube"].location.z = 1
    render()
    second = shown()
    shutil.copy(kept().render, "second.exr")
    reopen("moved/first.blend")
    assert apart(shown(), first) == 0 < apart(first, second)  # The later file's render has not replaced it.
    do("open_render", filepath=str(Path("second.exr").absolute()))
    assert apart(shown(), second) == 0 and "second.exr" in messages()
    do("close_render")
    assert apart(shown(), first) == 0

    shutil.rmtree("moved/layerkit_renders")
    reopen("moved/first.blend")
    assert "layerkit" not in bpy.data.images and bpy.ops.file.pack_all() == {"FINISHED"}


def with_the_viewer():
    do("set_up")
    render()
    save("room.blend")
    do("view")
    until(Path("words").exists)
    facts["viewed"] = [str(kept().render), str(kept().look)]
    save_in_viewer(CUE)
    change(panel(), "strength", 0.75)
    assert "strength = 0.75" in kept().look.read_text("utf-8")
    for _ in range(2):  # The second goes back to before the viewer saved.
        undo()
        text = kept().look.read_text("utf-8")
        assert panel().cues.keys() == ["night"] and "cues.night" in text and "0.75" not in text

    look = kept().look
    bpy.ops.wm.read_homefile()
    wait()
    look.write_text(look.read_text("utf-8") + CUE.replace("night", "dawn"), "utf-8")
    reopen("room.blend")  # It was saved before either cue.
    assert panel().cues.keys() == ["night", "dawn"]

    do("recall", cue="dawn")
    do("remove_cue")
    save("room.blend")
    reopen("room.blend")
    assert panel().cues.keys() == ["night"]
    save_in_viewer("typo")
    change(panel(), "exposure", 1)
    assert "look.toml" in messages("warning") and look.read_text("utf-8").endswith("typo")


def from_a_released_file():
    """The file was saved while the cue was shown, and just after its dimmer `Light` was moved."""
    wait()
    assert (panel().cue, panel().spot_lux, panel().output) == ("night", 150, "//film/shot.mp4")
    assert "layerkit" not in bpy.data.images  # Its picture was in a temporary folder.
    assert np.allclose(panel().dimmers["Light"].colour, (1, 0.8, 0.5))
    render()
    keep("night")
    facts["look"] = panel().look


def from_a_file_of_version_0_4():
    wait()
    settings, member = panel(), bpy.data.objects["Cube"].layerkit
    assert (settings.proposal_name, settings.plane_samples, settings.floor_level) == ("House", 32, 0.25)
    assert (member.plane, member.lux, member.uniformity) == ("OUTLINE", 300, 0.5)
    assert settings.dimmers["Light"].solo and bpy.data.objects["Camera"].layerkit.is_ticked
    render()
    keep("soloed")
    facts["look"] = settings.look


def with_the_scenes_settings():
    do("set_up")
    render()
    first, view = shown(), scene().view_settings

    change(switches(), "compare", True)
    compared = bpy.data.images["layerkit"]
    compared.save_render(str(Path("compared.png").absolute()))
    assert compared.use_view_as_render and apart(codes("compared.png"), through_view_transform()) <= 3
    change(switches(), "compare", False)
    assert apart(shown(), first) == 0

    if hasattr(view, "use_white_balance"):
        view.use_white_balance, view.white_balance_temperature = True, 4000
        lamp, world = bpy.data.lights["Light"], scene().world
        lamp.color, scene().world = view.white_balance_whitepoint, None
        render()
        top = 24, 64  # The face of the cube that the lamp lights.
        assert np.ptp(shown()[top]) <= 1 and np.ptp(through_view_transform()[top]) <= 1
        change(view, "use_white_balance", False)
        assert np.ptp(shown()[top]) > 20
        lamp.color, scene().world = (1, 1, 1), world

    empty = scene().view_layers.new("No cube.1")
    empty.layer_collection.children[0].holdout = True
    do("set_up")
    render()
    assert apart(shown(), first) <= 1
    bpy.context.window_manager.windows[0].view_layer = empty
    wait()
    assert shown()[36, 64].max() < 5 < first[36, 64].min()
    change(panel(), "view_layer", scene().view_layers[0].name)
    assert apart(shown(), first) <= 1 and not messages()


def in_centimetres():
    """A lamp of 10 W is 2 m above a floor, which is 200 units away."""
    bpy.data.objects.remove(bpy.data.objects["Cube"])
    bpy.ops.mesh.primitive_plane_add(size=1000)
    lamp, camera = bpy.data.objects["Light"], scene().camera
    lamp.location, lamp.data.energy, lamp.data.shadow_soft_size = (0, 0, 200), 10, 0
    camera.location, camera.rotation_euler, camera.data.clip_end = (0, 0, 100), (0, 0, 0), 1000
    scene().world, scene().unit_settings.scale_length = None, 0.01
    do("set_up")
    render()
    keep("floor")
    Path("assumed.toml").write_text(panel().look, "utf-8")
    panel().spot_lux = 25
    do("calibrate", place=(0.5, 0.5))
    Path("calibrated.toml").write_text(panel().look, "utf-8")


def with_the_preview():
    view = scene().view_settings
    view.look, view.gamma, view.use_curve_mapping = "AgX - Punchy", 1.1, True
    view.curve_mapping.curves[0].points.new(0.3, 0.4)
    view.curve_mapping.update()
    do("set_up")
    render()
    save("room.blend")
    blenders = through_view_transform()

    def on_and_off():
        for is_on in (True, False):
            change(switches(), "preview", is_on)
            assert (view.view_transform == "Standard") == is_on

    assert changes(on_and_off)[1] == [] and apart(through_view_transform(), blenders) == 0

    change(switches(), "preview", True)
    scene().render.filepath = str(Path("written.png").absolute())
    bpy.ops.render.render(write_still=True)
    assert apart(codes("written.png"), blenders) == 0
    wait()
    assert view.view_transform == "Standard"
    save("room.blend")
    with bpy.data.libraries.load(shutil.copy("room.blend", Path("copy.blend").absolute()).as_posix()) as (
        saved,
        wanted,
    ):
        wanted.scenes = saved.scenes
    assert wanted.scenes[0].view_settings.look == "AgX - Punchy"

    change(panel(), "exposure", 1)
    change(switches(), "preview", False)
    undo()  # That step has the preview's curve in it.
    assert scene().view_settings.look == "AgX - Punchy"
    change(switches(), "preview", True)
    change(scene().view_settings, "view_transform", "Filmic")
    assert not switches().preview and scene().view_settings.view_transform == "Filmic"
    assert len(scene().view_settings.curve_mapping.curves[3].points) == 2


def with_every_tooltip():
    """Collect the controls and the buttons that have no tooltip."""
    buttons = [getattr(bpy.ops.layerkit, name).get_rna_type() for name in dir(bpy.ops.layerkit)]
    groups = (panel(), switches(), panel().dimmers.add(), scene().camera.layerkit)
    controls = [item for group in groups for item in group.bl_rna.properties if item.name != item.identifier]
    ours = [item for item in (*buttons, *controls) if item.identifier not in ("rna_type", "name")]
    facts["tooltips"] = {item.identifier: item.description for item in ours}


def after_installing():
    assert "Allow Online Access" in press("install")
    bpy.context.preferences.system.use_online_access = True
    bpy.ops.layerkit.install()
    do("stop")
    do("set_up")
    bpy.ops.render.render()
    assert "Press Install" in wait()
    bpy.ops.layerkit.install()
    progress = set()
    until(lambda: progress.add(work().activity) or not work().job, seconds=900)
    assert any("Downloading num" in text for text in progress), messages()
    keep("first")
    environment = module("installing").environment()
    longest = max(len(str(path.relative_to(environment))) for path in environment.rglob("*"))
    facts["longest path"] = longest, module("installing").LONGEST_INNER_PATH
    render()
    do("uninstall")
    assert not environment.exists()


def timed():
    """For benchmarks/: the seconds from a slider to new pixels in Blender, on the render in given.exr."""
    save("room.blend")
    do("open_render", filepath=str(Path("given.exr").absolute()))
    for step in range(21):
        began, name = time.perf_counter(), ("strength", "exposure")[step % 2]
        setattr(panel(), name, 0.3 + step / 50)
        while (seconds := module("interface").poll()) and work().activity:
            time.sleep(seconds)
        assert bpy.data.images["layerkit"].size[0]  # Asking for it loads the picture.
        facts.setdefault(name, []).append(time.perf_counter() - began)
