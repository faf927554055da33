"""The pointer on the picture: pan, zoom, picking, the wipe and the gaze."""

from imgui_bundle import imgui

from layerkit.viewer.loading.stage import Mode
from layerkit.viewer.state.ui_state import UiState
from layerkit.viewer.ui import style
from layerkit.viewer.ui.overlays import badge
from layerkit.viewer.ui.style import ink
from layerkit.viewer.ui.widgets import Box, dragged
from layerkit.viewer.ui.window import Window

_CLICK_REACH, _WIPE_REACH = 4.0, 7.0
_ZOOM_STEP, _FOVEA_STEP = 2**0.25, 2**0.25


class PicturePanel:
    def __init__(self, ui: UiState, window: Window) -> None:
        self._ui, self._session, self._window = ui, ui.session, window
        self._wiping = self._panning = False

    def show(self, box: Box) -> None:
        ui, session, flags = self._ui, self._session, imgui.ButtonFlags_
        size = max(box.width, 1), max(box.height, 1)
        released = imgui.invisible_button(
            "picture", size, flags.mouse_button_left | flags.mouse_button_middle
        )
        hovered, pointer = imgui.is_item_hovered(), self._window.pointer
        ui.pixel = None
        if not session.stage:
            return
        mouse = imgui.get_mouse_pos().x
        on_wipe = session.wipe is not None and abs(box.left + session.wipe * box.width - mouse) <= _WIPE_REACH
        if imgui.is_item_activated():
            self._wiping, self._panning = on_wipe and imgui.is_mouse_down(0), imgui.is_mouse_down(2)
        if moved := dragged():
            self._drag(box, moved)
        if released and not (self._wiping or self._panning):
            self._click()
        if hovered and pointer:
            self._turn_wheel(pointer)
            ui.pixel = ui.pixel_at(pointer)
        if ui.pixel and session.mode is not Mode.LAYERS and not session.eye.held:
            session.eye.change(x=float(ui.pixel[0]), y=float(ui.pixel[1]))
        if (on_wipe and hovered) or (moved and self._wiping):
            imgui.set_mouse_cursor(imgui.MouseCursor_.resize_ew)
        if session.mode is not Mode.LAYERS:
            self._draw_fovea()
        if session.wipe is not None:
            _draw_wipe(box, box.left + session.wipe * box.width)

    def _drag(self, box: Box, moved: tuple[float, float]) -> None:
        scale = self._window.scale
        if self._wiping and self._session.wipe is not None:
            self._session.wipe = min(max((imgui.get_mouse_pos().x - box.left) / box.width, 0.0), 1.0)
        elif self._panning:
            self._ui.camera.pan(moved[0] * scale, moved[1] * scale)
        elif (so_far := imgui.get_mouse_drag_delta(0, _CLICK_REACH)).x or so_far.y:
            self._panning = True
            self._ui.camera.pan(so_far.x * scale, so_far.y * scale)

    def _click(self) -> None:
        ui, session = self._ui, self._session
        ui.pixel = ui.pixel_at(self._window.pressed_at)
        if ui.pixel and session.mode is not Mode.LAYERS:
            session.eye.held = not session.eye.held
            session.eye.change(x=float(ui.pixel[0]), y=float(ui.pixel[1]))
        if ui.array_pixel and session.mode is not Mode.FOVEAL:
            session.pick(*ui.array_pixel)

    def _turn_wheel(self, pointer: tuple[float, float]) -> None:
        io, session, camera = imgui.get_io(), self._session, self._ui.camera
        assert session.stage
        if not (turns := min(max(io.mouse_wheel, -40), 40)):
            return
        if session.mode is Mode.LAYERS or io.key_ctrl:
            camera.zoom_to(camera.zoom * _ZOOM_STEP**turns, pointer)
        else:
            session.eye.resize(_FOVEA_STEP**turns, session.stage.content.framing.window)

    def _draw_fovea(self) -> None:
        session, placement, scale = self._session, self._ui.camera.placement, self._window.scale
        assert session.stage
        framing, draw = session.stage.content.framing, imgui.get_window_draw_list()
        (x, y, diameter), (across, down) = session.eye.gaze(framing.window), framing.to_frame
        left, top = placement.to_screen(((x + 0.5) / across, (y + 0.5) / down))
        radii = [max(diameter / 2 / side * placement.zoom / scale, 2) for side in (across, down)]
        for colour, width in (
            (ink(style.RULE, 0.5), 3),
            (ink(style.ACCENT if session.eye.held else style.TEXT), 1),
        ):
            draw.add_ellipse((left / scale, top / scale), (radii[0], radii[1]), colour, 0, 72, width)


def _draw_wipe(box: Box, x: float) -> None:
    middle = box.centre[1]
    Box(x - 0.5, box.top, x + 0.5, box.bottom).fill(style.TEXT, alpha=0.85)
    Box(x - 4, middle - 19, x + 4, middle + 19).fill(style.RULE, 4, 0.6)
    Box(x - 3, middle - 18, x + 3, middle + 18).fill(style.TEXT, 3)
    badge((x - 8, box.top + 52), "Plain exposure", align=1)
    badge((x + 8, box.top + 52), "Look")
