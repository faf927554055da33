"""Blender's gestures for moving a scene's camera."""

import math

from imgui_bundle import imgui

from layerkit.viewer.loading.navigation import Navigator

_TURN = math.radians(0.3)  # For each point that the pointer moves.
_DOLLY, _WHEEL = 1.005, 1.15  # For each point, and for each notch.
_PACE, _HURRY = 0.4, 4.0  # Distances to the pivot in a second; and what Shift multiplies that by.
_LONGEST_STEP = 0.15  # Seconds.
_STEPS = (("d", "a"), ("e", "q"), ("w", "s"))


def drag(navigator: Navigator, walking: bool, width: float) -> None:
    """Follow the pointer. `width` is the picture's, in points."""
    io = imgui.get_io()
    right, down = io.mouse_delta.x, io.mouse_delta.y
    if not (right or down):
        return
    if walking:
        navigator.look(right * _TURN / 2, down * _TURN / 2)
    elif io.key_shift:
        navigator.pan(right / width, down / width)
    elif io.key_ctrl:
        navigator.dolly(_DOLLY**down)
    else:
        navigator.orbit(right * _TURN, down * _TURN)


def turn_wheel(navigator: Navigator, notches: float) -> None:
    navigator.dolly(_WHEEL**-notches)


def walk(navigator: Navigator) -> None:
    """Step by the keys that are held."""
    io = imgui.get_io()
    step = _PACE * min(io.delta_time, _LONGEST_STEP) * (_HURRY if io.key_shift else 1)
    held = [[imgui.is_key_down(getattr(imgui.Key, name)) for name in pair] for pair in _STEPS]
    if any(steps := [step * (more - less) for more, less in held]) and not (
        io.key_ctrl or io.want_text_input
    ):
        navigator.walk(*steps)
