"""Runs in Blender's window for blender.py. It opens the office, makes two cues, and says when it is ready."""

import sys
import traceback
from pathlib import Path

import bpy

sys.path.append(str(Path(__file__).parent))
from artist import change, do, module, panel

DUSK = {"sun": -3, "sky": -3, "task": 0.5}
"""The dimmers of the second cue, in stops."""


def editor():
    """Return the context of the largest editor."""
    window = bpy.context.window_manager.windows[0]
    area = max(window.screen.areas, key=lambda area: area.width * area.height)
    return {"window": window, "area": area, "region": area.regions[-1]}


def steps():
    """Each `yield` lets Blender draw its window."""
    editor()["area"].type = "IMAGE_EDITOR"
    with bpy.context.temp_override(**editor()):
        bpy.ops.screen.screen_full_area()
    yield
    with bpy.context.temp_override(**editor()):
        if not module("installing").is_available():
            do("install")
        change(panel(), "on", True)
        do("open_render", filepath=str(Path("office.exr").absolute()))
        for name in ("Day", "Dusk"):
            do("add_cue", name=name)
        for name, stops in DUSK.items():
            change(panel().dimmers[name], "stops", stops)
        change(panel().dimmers["sun"], "colour", (1, 0.45, 0.15))
        change(panel().dimmers["ceiling"], "on", False)
    space = editor()["area"].spaces[0]
    space.image, space.show_region_ui, space.show_gizmo = bpy.data.images["layerkit"], True, False
    yield
    next(part for part in editor()["area"].regions if part.type == "UI").active_panel_category = "layerkit"
    with bpy.context.temp_override(**editor()):
        bpy.ops.image.view_all()
    editor()["area"].tag_redraw()
    yield
    Path("ready").touch()
    yield from range(20)


def step(remaining):
    try:
        next(remaining)
        return 3
    except StopIteration:
        pass
    except Exception:
        traceback.print_exc()
    bpy.ops.wm.quit_blender()


preferences = bpy.context.preferences
preferences.view.show_splash = preferences.view.use_save_prompt = False
preferences.system.use_region_overlap = False
remaining = steps()
bpy.app.timers.register(lambda: step(remaining), first_interval=3)
