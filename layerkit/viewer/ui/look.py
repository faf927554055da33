"""Draws the settings of the whole picture: preset, exposure, white balance and display."""

from typing import Any

from imgui_bundle import imgui

from layerkit.compositing.finish import roll_off_of
from layerkit.display.encoding import SCENE_LINEAR, target_of
from layerkit.display.transfer_functions import REFERENCE_WHITE
from layerkit.errors import LayerkitError
from layerkit.look import Display, Look
from layerkit.pipeline.cache import run
from layerkit.support.settings import Field
from layerkit.tone.parameters import RELEASES
from layerkit.viewer.loading.preview import Mode
from layerkit.viewer.state.commands import PRESETS
from layerkit.viewer.state.picking import Tool
from layerkit.viewer.state.ui_state import UiState
from layerkit.viewer.ui import style
from layerkit.viewer.ui.eye import show_foveal_display
from layerkit.viewer.ui.widgets import (
    Controls,
    button,
    choice,
    command_button,
    fold,
    heading,
    paragraph,
    room,
    scope,
    tip,
)
from layerkit.viewer.ui.words import worded

(_LOOK, _LOOK_LABELS), (_DISPLAY, _DISPLAY_LABELS) = worded(Look), worded(Display)
_PRESET_HINTS = {
    "auto": "Shows shadows and highlights together, in any render or photograph.",
    "paper": "The settings of the 1999 paper.",
    "linear": "The render as it is, with nothing compressed.",
}
_BUILT_IN = {"srgb": "sRGB", "p3": "Display P3", "pq": "HDR, Rec. 2100 PQ", SCENE_LINEAR: "Scene-linear"}
_WHITE = Field(
    "white_balance",
    float,
    None,
    _LOOK["white_balance"].help,
    2000.0,
    12000.0,
    True,
    (),
    limits=_LOOK["white_balance"].limits,
)
_NO_VIEW = "No view transform"
# The white balance slider shows this colour temperature, in kelvin, when no temperature is set.
_DAYLIGHT = 6500.0


def show_look(ui: UiState, controls: Controls) -> None:
    session = ui.session
    assert session.preview
    look, shows_layers = session.look, session.mode is not Mode.FOVEAL

    def setting(name: str, text: str = "", fallback: float = 0.0) -> None:
        """Show a slider. `text` replaces its number, and `fallback` is used when the value is None."""
        field, value = _LOOK[name], getattr(look, name)
        shown = fallback if value is None else value
        if change := controls.show(field, _LOOK_LABELS[name], shown, value != field.default, text):
            session.edit({name: change.value})

    if shows_layers:
        width = (room() - 2 * (len(PRESETS) - 1)) / len(PRESETS)
        for index, preset in enumerate(PRESETS):
            if index:
                imgui.same_line(0, 2)
            if button(preset.capitalize(), preset == look.preset, width):
                session.edit({"preset": preset})
            tip(_PRESET_HINTS.get(preset, ""))
        with scope("strength", look.preset == "auto"):
            setting("strength", f"{look.strength:.2f}")
        setting("exposure", f"{look.exposure:+.2f} stops")
        _show_white(ui, controls)
        setting("green_magenta", f"{look.green_magenta:+.1f}" if look.green_magenta else "neutral")
    setting("glare", f"{look.glare:.1%}" if look.glare else "off")
    if shows_layers and look.preset == "auto" and fold("Metering", controls.unfolded):
        metered = look.auto_exposure
        setting("auto_exposure", "automatic" if metered is None else f"{metered:.0%}")
        setting("scene_exposure", f"{look.scene_exposure:+.2f} stops")
        with scope("tone_version", not look.is_frozen):
            _show_version(ui)
    if not shows_layers or fold("Night and highlights", controls.unfolded):
        setting("night", f"{look.night:.0%}" if look.night else "off")
    if shows_layers and "Night and highlights" in controls.unfolded:
        finish = run(roll_off_of, look, session.shown_settings().values(), session.preview.prepared)
        setting("finish", f"{finish.amount:.0%}" if finish else "off", finish.amount if finish else 0.0)
        with scope("finish", finish):
            setting("shoulder", f"{look.shoulder:.2f} stops")
            setting("paling", f"{look.paling:.2f}")
    _show_display(ui, controls)


def _show_version(ui: UiState) -> None:
    labels = {None: "Newest"} | {version: f"As in layerkit {name}" for version, name in RELEASES.items()}
    if picked := choice("Default look", labels[ui.session.look.tone_version], lambda: [*labels.values()]):
        ui.session.edit({"tone_version": next(key for key, label in labels.items() if label == picked)})
    tip("Choose an earlier one to finish a job that was begun with it. A frozen look keeps its own.")


def _show_white(ui: UiState, controls: Controls) -> None:
    white = ui.session.look.white_balance
    kelvin = white if isinstance(white, int | float) else _DAYLIGHT
    text = (
        "as rendered" if white is None else "picked" if isinstance(white, tuple | str) else f"{kelvin:.0f} K"
    )
    if change := controls.show(_WHITE, "White balance", kelvin, white is not None, text, spare=50):
        ui.session.edit({"white_balance": change.value})
    imgui.same_line(0, 4)
    command_button(ui, "white", "Pick", ui.tool is Tool.WHITE, width=room())


def _show_display(ui: UiState, controls: Controls) -> None:
    session, display = ui.session, ui.session.look.display
    heading("Display")

    def from_ocio(views: bool) -> list[str]:
        from layerkit.display import ocio

        with ui.telling():
            return ocio.views(display) if views else ocio.displays(display)
        return []

    current = _BUILT_IN.get(display.name, display.name)
    if picked := choice("Device", current, lambda: [*_BUILT_IN.values(), *from_ocio(False)]):
        name = next((name for name, label in _BUILT_IN.items() if label == picked), picked)
        with ui.telling():
            session.edit(
                {"display.name": name, "display.view": _first_view(display, name), "display.peak": None}
            )
    with scope("view", display.name != SCENE_LINEAR):
        if picked := choice("View", display.view or _NO_VIEW, lambda: [_NO_VIEW, *from_ocio(True)]):
            session.edit({"display.view": None if picked == _NO_VIEW else picked})
    with ui.telling():  # The OCIO config may have been deleted.
        target = target_of(display)
        shown: dict[str, tuple[Any, str]] = {}
        if session.mode is Mode.FOVEAL:
            show_foveal_display(session, controls)
        else:
            shown["contrast"] = target.contrast, f"{style.figure(target.contrast)}:1"
        if target.headroom > 1:
            shown["peak"] = (peak := target.headroom * REFERENCE_WHITE), f"{style.figure(peak)} cd/m²"
        for name, (value, text) in (shown | {"dither": (display.dither, "")}).items():
            field = _DISPLAY[name]
            is_set = getattr(display, name) != field.default
            if change := controls.show(field, _DISPLAY_LABELS[name], value, is_set, text):
                session.edit({f"display.{name}": change.value})
        if target.headroom > 1:
            paragraph("The window is not HDR, so judge this display from an exported file.")


def _first_view(display: Display, name: str) -> str | None:
    """Return the view to use with a newly chosen display.

    This is None, which only encodes, unless the OCIO display needs a view. Then it is the display's first
    view.
    """
    bare = Display(name=name, ocio_config=display.ocio_config)
    try:
        target_of(bare)
    except LayerkitError:
        from layerkit.display import ocio

        return ocio.views(bare)[0]
    return None
