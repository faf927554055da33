"""The panel, its buttons and its settings."""

import textwrap
from functools import cache
from typing import Any

import bpy
from bpy.app.handlers import persistent
from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty, PointerProperty, StringProperty

from . import lights
from .commands import Failure
from .work import POLL_SECONDS, Work

work = cache(Work)


def _changed(self: "Settings", context: bpy.types.Context) -> None:
    work().stale = True


def _strength_changed(self: "Settings", context: bpy.types.Context) -> None:
    if '[leaves."*"]\nadaptation' in self.look:  # A frozen look would not answer.
        work().meter_again(self.id_data)
    work().stale = True


class Preferences(bpy.types.AddonPreferences):
    bl_idname = __package__
    command: StringProperty(
        name="Command", description="The layerkit program. Empty finds it", subtype="FILE_PATH"
    )

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.prop(self, "command")


class Settings(bpy.types.PropertyGroup):
    on: BoolProperty(name="After Each Render", description="Show layerkit's picture in the Image Editor")
    strength: FloatProperty(
        name="Strength", default=0.5, min=0, max=1, subtype="FACTOR", update=_strength_changed
    )
    exposure: FloatProperty(name="Exposure", min=-60, max=60, soft_min=-4, soft_max=4, update=_changed)
    white_luminance: FloatProperty(
        name="White",
        description="The cd/m² of RGB 1,1,1, for analysis. 0 assumes that lights have real watts",
        min=0,
        max=1e12,
        update=_changed,
    )
    spot_lux: FloatProperty(
        name="Lux", description="What a spot is known to have", default=300, min=1e-3, max=1e9
    )
    output: StringProperty(
        name="Frames", description="Where the animation goes", default="//layerkit/####.png"
    )
    look: StringProperty(description="The text of a look file")


class Button:
    """An operator whose failure is shown in words."""

    def execute(self: Any, context: bpy.types.Context) -> set[str]:
        try:
            work().problem = ""
            self.run(context.scene)
        except (Failure, OSError) as error:
            work().problem = str(error)
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}


class SetUp(Button, bpy.types.Operator):
    """Switch on the passes and Cryptomatte, and put the lights and the world in light groups"""

    bl_idname, bl_label, bl_options = "layerkit.set_up", "Set Up", {"REGISTER", "UNDO"}

    def run(self, scene: bpy.types.Scene) -> None:
        lights.set_up(scene)
        scene.layerkit.on = True


class Show(Button, bpy.types.Operator):
    """Make layerkit's picture of the last render"""

    bl_idname, bl_label = "layerkit.show", "Show the Render"

    def run(self, scene: bpy.types.Scene) -> None:
        work().save_render(scene)


class View(Button, bpy.types.Operator):
    """Mix lights and grade regions. Saving the look there keeps it with this file"""

    bl_idname, bl_label = "layerkit.view", "Open in the Viewer"

    def run(self, scene: bpy.types.Scene) -> None:
        work().open_viewer(scene)


class ApplyMix(Button, bpy.types.Operator):
    """Give the look's intensities and colours to the lights, and hold the exposure"""

    bl_idname, bl_label = "layerkit.apply_mix", "Apply the Mix"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return not work().job

    def run(self, scene: bpy.types.Scene) -> None:
        work().apply_mix(scene)


class MeterAgain(Button, bpy.types.Operator):
    """Let go of the look's limit boxes, and adapt to the render"""

    bl_idname, bl_label, bl_options = "layerkit.meter_again", "Meter Again", {"UNDO"}

    def run(self, scene: bpy.types.Scene) -> None:
        work().meter_again(scene)


class Calibrate(Button, bpy.types.Operator):
    """Click a matte surface in the Image Editor. The scale is set so that it has these lux"""

    bl_idname, bl_label = "layerkit.calibrate", "Pick"
    place: FloatVectorProperty(size=2, options={"HIDDEN"})
    """As parts of the picture, from its bottom left."""

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return not work().job

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        context.window.cursor_modal_set("EYEDROPPER")
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if event.value != "PRESS" or event.type not in ("LEFTMOUSE", "RIGHTMOUSE", "ESC"):
            return {"RUNNING_MODAL"}
        context.window.cursor_modal_restore()
        for area in context.window.screen.areas if event.type == "LEFTMOUSE" else ():
            for region in area.regions if area.type == "IMAGE_EDITOR" else ():
                x, y = event.mouse_x - region.x, event.mouse_y - region.y
                if region.type == "WINDOW" and 0 <= x < region.width and 0 <= y < region.height:
                    self.place = region.view2d.region_to_view(x, y)
                    return self.execute(context)
        return {"CANCELLED"}

    def run(self, scene: bpy.types.Scene) -> None:
        work().calibrate(scene, *self.place)


class Animate(Button, bpy.types.Operator):
    """Render every frame in the background, and write them with the look, without flicker"""

    bl_idname, bl_label = "layerkit.animate", "Render the Animation"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return not work().animation

    def run(self, scene: bpy.types.Scene) -> None:
        work().render_animation(scene)


class Stop(Button, bpy.types.Operator):
    """Stop what layerkit is doing"""

    bl_idname, bl_label = "layerkit.stop", "Stop"

    def run(self, scene: bpy.types.Scene) -> None:
        work().stop()


class LAYERKIT_PT_render(bpy.types.Panel):
    bl_label, bl_space_type, bl_region_type, bl_context = "layerkit", "PROPERTIES", "WINDOW", "render"

    def draw(self, context: bpy.types.Context) -> None:
        layout, settings = self.layout, context.scene.layerkit
        layout.operator(SetUp.bl_idname, icon="RENDERLAYERS")
        layout.prop(settings, "on")
        sliders = layout.column(align=True)
        for name in ("strength", "exposure"):
            sliders.prop(settings, name)
        buttons = layout.column(align=True)
        for button in (Show, View, ApplyMix, MeterAgain):
            buttons.operator(button.bl_idname)
        layout.separator()
        scale = layout.column(align=True)
        scale.prop(
            settings,
            "white_luminance",
            text="cd/m² of White" if settings.white_luminance else "Scale (Assumed)",
        )
        row = scale.row(align=True)
        row.prop(settings, "spot_lux", text="A Spot's Lux")
        row.operator(Calibrate.bl_idname, text="", icon="EYEDROPPER")
        layout.separator()
        layout.prop(settings, "output", text="")
        layout.operator(Animate.bl_idname, icon="RENDER_ANIMATION")
        if work().activity:
            row = layout.row()
            row.label(text=f"{work().activity}…", icon="TIME")
            row.operator(Stop.bl_idname, text="", icon="X")
        column = layout.column(align=True)
        column.alert = True
        for index, line in enumerate(
            textwrap.wrap(
                work().problem,
                max(int(context.region.width / context.preferences.system.ui_scale - 50) // 7, 16),
            )
        ):
            column.label(text=line, icon="BLANK1" if index else "ERROR")


class LAYERKIT_PT_image(bpy.types.Panel):
    bl_label, bl_space_type, bl_region_type, bl_category = "layerkit", "IMAGE_EDITOR", "UI", "layerkit"
    draw = LAYERKIT_PT_render.draw


@persistent
def _after_render(scene: bpy.types.Scene, *_: object) -> None:
    """This runs on the render's thread, so it only leaves a note."""
    work().rendered = scene.layerkit.on


@persistent
def _after_loading(*_: object) -> None:
    work().stop()
    work.cache_clear()


def poll() -> float:
    before = work().activity, work().problem
    if bpy.context.scene:
        work().poll(bpy.context.scene)
    if before != (work().activity, work().problem):
        for window in bpy.context.window_manager.windows:
            for area in window.screen.areas:
                area.tag_redraw()
    return POLL_SECONDS


_CLASSES = (
    Preferences,
    Settings,
    SetUp,
    Show,
    View,
    ApplyMix,
    MeterAgain,
    Calibrate,
    Animate,
    Stop,
    LAYERKIT_PT_render,
    LAYERKIT_PT_image,
)


def register() -> None:
    for own in _CLASSES:
        bpy.utils.register_class(own)
    bpy.types.Scene.layerkit = PointerProperty(type=Settings)
    bpy.app.handlers.render_complete.append(_after_render)
    bpy.app.handlers.load_post.append(_after_loading)
    bpy.app.timers.register(poll, persistent=True)


def unregister() -> None:
    work().stop()
    if bpy.app.timers.is_registered(poll):
        bpy.app.timers.unregister(poll)
    bpy.app.handlers.render_complete.remove(_after_render)
    bpy.app.handlers.load_post.remove(_after_loading)
    del bpy.types.Scene.layerkit
    for own in reversed(_CLASSES):
        bpy.utils.unregister_class(own)
