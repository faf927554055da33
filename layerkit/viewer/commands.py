"""Everything that a key does. This one table drives the keys, the buttons, the menu and the help."""

from collections.abc import Callable
from typing import NamedTuple

from layerkit.look import Look
from layerkit.settings import fields
from layerkit.viewer.desk import Desk, Sheet
from layerkit.viewer.outline import ancestors
from layerkit.viewer.session import Showing
from layerkit.viewer.stage import Mode

PRESETS: tuple[str, ...] = next(field.choices for field in fields(Look) if field.name == "preset")


class Command(NamedTuple):
    keys: tuple[str, ...]
    text: str
    action: Callable[[Desk], object]
    enabled: Callable[[Desk], object] = lambda desk: True
    repeats: bool = False
    """Whether it runs again while its key is held."""

    def run(self, desk: Desk) -> None:
        if self.enabled(desk):
            with desk.telling():
                self.action(desk)
            desk.session.history.settle()


def _has_picture(desk: Desk) -> object:
    return desk.session.stage


def _has_layers(desk: Desk) -> object:
    return desk.session.mode is not Mode.FOVEAL and desk.session.row


def _has_frames(desk: Desk) -> object:
    return desk.session.transport


def _toggle(owner: object, name: str, on: object = True, off: object = False) -> None:
    setattr(owner, name, off if getattr(owner, name) == on else on)


def _mode(mode: Mode) -> Callable[[Desk], None]:
    return lambda desk: _toggle(desk.session, "mode", mode, Mode.LAYERS)


def _show(showing: Showing) -> Callable[[Desk], None]:
    def show(desk: Desk) -> None:
        _toggle(desk.session, "showing", showing, Showing.PICTURE)
        desk.session.false_colour = False

    return show


def _nudge(name: str, step: float, low: float, high: float) -> Callable[[Desk], None]:
    def nudge(desk: Desk) -> None:
        value = round(getattr(desk.session.look, name) + step, 6)
        desk.session.edit({name: min(max(value, low), high)})

    return nudge


def _next_preset(desk: Desk) -> None:
    desk.session.edit({"preset": PRESETS[(PRESETS.index(desk.session.look.preset) + 1) % len(PRESETS)]})


def _choose(step: int) -> Callable[[Desk], None]:
    def choose(desk: Desk) -> None:
        session = desk.session
        names = [row.name for row in session.listed_rows()]
        here = next(name for name in (session.selected, *ancestors(session.selected)[::-1]) if name in names)
        session.select(names[(names.index(here) + step) % len(names)])

    return choose


def _on_row(method: str) -> Callable[[Desk], None]:
    return lambda desk: getattr(desk.session, method)(desk.session.row)


def _step(frames: int) -> Callable[[Desk], None]:
    def step(desk: Desk) -> None:
        assert desk.session.transport
        desk.session.transport.go(desk.session.transport.index + frames)

    return step


def _back(desk: Desk) -> None:
    session = desk.session
    session.showing, session.solo, session.wipe = Showing.PICTURE, None, None
    session.clipping = session.false_colour = session.eye.held = False


def _wipe(desk: Desk) -> None:
    desk.session.wipe = 0.5 if desk.session.wipe is None else None


def _reload(desk: Desk) -> None:
    assert desk.session.supply
    desk.session.supply.reload()


def _play(desk: Desk) -> None:
    assert desk.session.transport
    desk.session.transport.toggle()


SECTIONS: dict[str, dict[str, Command]] = {
    "Files": {
        "open": Command(("Ctrl+O",), "Open", Desk.ask_to_open),
        "reload": Command(("Ctrl+R", "F5"), "Reload", _reload, lambda desk: desk.session.supply),
        "save": Command(("Ctrl+S",), "Save the look", Desk.save),
        "save as": Command(("Ctrl+Shift+S",), "Save the look as", lambda desk: desk.save(ask=True)),
        "export": Command(("Ctrl+E",), "Export the picture", Desk.ask_to_export, _has_picture),
        "quit": Command(("Ctrl+Q", "Ctrl+W"), "Quit", Desk.close),
    },
    "Look": {
        "undo": Command(
            ("Ctrl+Z",),
            "Undo",
            lambda desk: desk.session.history.undo(),
            lambda desk: desk.session.history.can_undo,
            repeats=True,
        ),
        "redo": Command(
            ("Ctrl+Shift+Z", "Ctrl+Y"),
            "Redo",
            lambda desk: desk.session.history.redo(),
            lambda desk: desk.session.history.can_redo,
            repeats=True,
        ),
        "preset": Command(("P",), "Next preset", _next_preset),
        "stronger": Command(("]",), "More strength", _nudge("strength", 0.05, 0, 1), repeats=True),
        "weaker": Command(("[",), "Less strength", _nudge("strength", -0.05, 0, 1), repeats=True),
        "brighter": Command(("E",), "Half a stop brighter", _nudge("exposure", 0.5, -60, 60), repeats=True),
        "darker": Command(
            ("Shift+E",), "Half a stop darker", _nudge("exposure", -0.5, -60, 60), repeats=True
        ),
    },
    "Layers": {
        "above": Command(("Up",), "Choose the layer above", _choose(-1), _has_layers, repeats=True),
        "below": Command(("Down",), "Choose the layer below", _choose(1), _has_layers, repeats=True),
        "fold": Command(("Enter",), "Fold or unfold it", _on_row("toggle_fold"), _has_layers),
        "solo": Command(("S",), "Solo", _on_row("toggle_solo"), _has_layers),
        "mute": Command(("M",), "Mute", _on_row("toggle_mute"), _has_layers),
        "reset": Command(("R",), "Reset the layer", _on_row("reset"), _has_layers),
        "reflectance": Command(("K",), "Show its reflectance, K", _show(Showing.REFLECTANCE), _has_layers),
        "light": Command(("I",), "Show its light, I", _show(Showing.LIGHT), _has_layers),
        "compressed": Command(("C",), "Show its compressed I", _show(Showing.COMPRESSED), _has_layers),
    },
    "Modes": {
        "layers": Command(("L",), "Layers", _mode(Mode.LAYERS)),
        "foveal": Command(("F",), "Foveal display", _mode(Mode.FOVEAL)),
        "gaze": Command(("G",), "Layers that adapt to the gaze", _mode(Mode.GAZE)),
        "instant": Command(("A",), "Adapt at once", lambda desk: _toggle(desk.session.eye, "instant")),
    },
    "Checks": {
        "wipe": Command(("W",), "Wipe against the plain exposure", _wipe),
        "clipping": Command(("X",), "Clipping warning", lambda desk: _toggle(desk.session, "clipping")),
        "false colour": Command(
            ("V",), "False colour in cd/m²", lambda desk: _toggle(desk.session, "false_colour")
        ),
        "back": Command(("Esc",), "Back to the picture alone", _back),
    },
    "Window": {
        "fit": Command(("0", "Home"), "Fit", lambda desk: desk.camera.fit()),
        "actual": Command(("1",), "One pixel to one pixel", lambda desk: desk.camera.zoom_to(1)),
        "closer": Command(("+", "="), "Zoom in", lambda desk: desk.camera.step(1), repeats=True),
        "farther": Command(("-",), "Zoom out", lambda desk: desk.camera.step(-1), repeats=True),
        "panels": Command(("Tab",), "Hide or show the panels", lambda desk: _toggle(desk, "panels")),
        "full screen": Command(("F11",), "Full screen", lambda desk: _toggle(desk, "full_screen")),
        "help": Command(("H", "?", "F1"), "Help", lambda desk: setattr(desk, "dialog", Sheet.HELP)),
    },
    "Sequence": {
        "play": Command(("Space",), "Play or pause", _play, _has_frames),
        "next": Command(("Right",), "Next frame", _step(1), _has_frames, repeats=True),
        "previous": Command(("Left",), "Previous frame", _step(-1), _has_frames, repeats=True),
    },
}
COMMANDS = {name: command for section in SECTIONS.values() for name, command in section.items()}
BY_KEY = {key: command for command in COMMANDS.values() for key in command.keys}

GESTURES = {
    "On the picture": {
        "Drag": "Pan",
        "Wheel": "Zoom, or size the fovea",
        "Ctrl+Wheel": "Zoom in any mode",
        "Click": "Choose a leaf; hold the gaze",
        "Drop a file": "Open it",
    },
    "On a slider or the limit box": {
        "Shift+Drag": "Adjust finely",
        "Double click": "Type a slider's value",
        "Right click": "Back to the preset's value",
    },
}


def press(desk: Desk, key: str, repeated: bool = False) -> None:
    """A dialog has the keyboard to itself, but for the keys that close the help."""
    command = BY_KEY.get(key)
    if desk.dialog is None:
        if command and (command.repeats or not repeated):
            command.run(desk)
    elif desk.dialog is Sheet.HELP and command is COMMANDS["help"] and not repeated:
        desk.dialog = None
