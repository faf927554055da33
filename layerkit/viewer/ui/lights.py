"""The light mixer: a thumbnail and the controls of each light group."""

from typing import Any

from imgui_bundle import imgui

from layerkit.look import LightLook, Look
from layerkit.relighting.light_groups import changed_lights
from layerkit.support.settings import fields
from layerkit.viewer.state.session import Session
from layerkit.viewer.ui import style
from layerkit.viewer.ui.layers import Thumbnails
from layerkit.viewer.ui.widgets import Box, Controls, button, heading, picture_in, room, scope, tip

_LIGHT = {field.name: field for field in fields(LightLook)}
_DENOISE = next(field for field in fields(Look) if field.name == "denoise")
_THUMBNAIL = (48.0, 28.0)
_DAYLIGHT = 6500.0


def show_lights(session: Session, controls: Controls, thumbnails: Thumbnails) -> None:
    assert session.preview
    look, groups = session.look, session.preview.builder.lights
    heading("Lights" if groups else "Noise")
    if change := controls.show(_DENOISE, "Denoise", look.denoise, look.denoise):
        session.edit({"denoise": change.value})
    if groups:
        imgui.same_line(0, 16)
        with scope("meter", look.preset == "auto"):
            if button("Meter again", look.meter == "mix", room()):
                session.edit({"meter": None if look.meter == "mix" else "mix"})
            tip("Adapt the picture to the changed lights. Otherwise it keeps the render's exposure.")
    shining = changed_lights(look.lights, session.preview.tree)
    for group, codes in groups.items():
        with scope(group):
            imgui.dummy(_THUMBNAIL)
            off = not shining.get(group, LightLook()).on
            picture_in(Box.of_item(), thumbnails(f"light {group}", codes), codes.shape, off)
            imgui.same_line()
            _show_group(session, controls, group, off)


def _show_group(session: Session, controls: Controls, group: str, off: bool) -> None:
    light = session.look.lights.get(group, LightLook())

    def setting(name: str, label: str, value: Any, text: str = "") -> None:
        if change := controls.show(
            _LIGHT[name], label, value, getattr(light, name) != _LIGHT[name].default, text
        ):
            session.edit({f"lights.{group}.{name}": change.value})

    setting("on", style.printable(group), light.on)
    imgui.same_line(max(imgui.get_cursor_pos_x() + room() - 68, 0))
    if button("Solo", light.solo, 40):  # One at a time; Shift adds another.
        others = (
            {} if imgui.get_io().key_shift else {f"lights.{name}.solo": None for name in session.look.lights}
        )
        session.edit(others | {f"lights.{group}.solo": None if light.solo else True})
    with scope("shining", not off):
        imgui.same_line(0, 4)
        setting("colour", "##Filter", light.colour)
        setting("stops", "Intensity", light.stops, f"{light.stops:+.2f} stops")
        kelvin = f"{light.temperature:.0f} K" if light.temperature else "as rendered"
        setting("temperature", "Temperature", light.temperature or _DAYLIGHT, kelvin)
