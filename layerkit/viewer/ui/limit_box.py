"""Plots a leaf's histogram, curve and limit box on log-log axes.

The plot follows Figure 8 of Tumblin, Hodgins and Guenter (1999).
"""

import math
from typing import NamedTuple

import numpy as np
from imgui_bundle import imgui

from layerkit.gaze import regard_of
from layerkit.look import LeafLook
from layerkit.tone.controls import with_tone_controls
from layerkit.tone.leaf_curve import LeafCurve
from layerkit.tone.local_exposure import curve_gains
from layerkit.tone.parameters import Tone
from layerkit.viewer.loading.scopes import Histogram
from layerkit.viewer.state.camera import Point
from layerkit.viewer.state.session import Session
from layerkit.viewer.ui import style
from layerkit.viewer.ui.plain import LABELS
from layerkit.viewer.ui.style import Colour, ink
from layerkit.viewer.ui.widgets import Box, dragged, room, write

# The height of the plot, the height of its axis labels, and the distance within which the pointer can grab a
# line, all in points.
HEIGHT, _AXIS, _REACH = 170.0, 17.0, 8.0
# These settings are drawn as vertical lines, and are dragged sideways.
_VERTICAL = ("adaptation", "min", "max")


class Axes(NamedTuple):
    """The plot's rectangle, and log10 of the light and of the display value at its edges."""

    box: Box
    lights: tuple[float, float]
    values: tuple[float, float]

    def x(self, decades: float) -> float:
        return self.box.left + (decades - self.lights[0]) / (self.lights[1] - self.lights[0]) * self.box.width

    def y(self, decades: float) -> float:
        return (
            self.box.bottom - (decades - self.values[0]) / (self.values[1] - self.values[0]) * self.box.height
        )


def light_span(histogram: Histogram | None, *leaves: LeafLook) -> tuple[float, float]:
    """Return log10 of a range of light that covers a histogram and the leaves' boxes, with a margin."""
    ends = [math.log10(getattr(leaf, name)) for leaf in leaves for name in _VERTICAL]
    return _padded(ends + ([histogram.low, histogram.high] if histogram else []), 0.08)


class LimitBoxPlot:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.grips: dict[str, Point] = {}
        """The screen position of the handle with which each setting is dragged."""
        self._axes: Axes | None = None
        self._held: str | None = None
        self._decades = 0.0

    def show(self, name: str, pointed: float | None) -> None:
        """Show a leaf's plot, and mark `pointed`, which is the leaf's light under the pointer."""
        session, preview = self._session, self._session.preview
        assert preview
        imgui.invisible_button("limit box", (room(), HEIGHT))
        whole, moved = Box.of_item(), dragged()
        leaf, box = session.settings_of(name), whole._replace(bottom=whole.bottom - _AXIS)
        histogram, measured = preview.content.scopes.histograms[name, leaf.is_local], preview.boxes[name]
        if not (moved and self._axes):  # The axes stay fixed during a drag.
            values = _padded([0.0, *_heights(leaf), *_heights(measured)], 0.2)
            self._axes = Axes(box, light_span(histogram, leaf, measured), values)
        axes = self._axes
        near = self._nearest(axes, leaf) if imgui.is_item_hovered() else None
        if imgui.is_item_activated() and near:
            self._held, self._decades = near, _decades(leaf)[near]
        if not moved:
            self._held = None
        elif self._held and any(moved):
            self._drag(name, leaf, axes, moved)
        if near and imgui.is_item_clicked(1):
            session.edit_leaf(name, **{near: None})
        near, leaf = self._held or (None if moved else near), session.settings_of(name)

        box.fill(style.WELL, 4)
        _draw_grid(axes)
        imgui.push_clip_rect(box[:2], box[2:], True)
        if histogram:
            _draw_histogram(axes, histogram)
        if pointed:
            x = axes.x(math.log10(pointed))
            Box(x, box.top, x + 1, box.bottom).fill(style.COOL, alpha=0.8)
        if regard_of(name, leaf, session.eye.regards):
            _draw_curve(axes, session.shown_settings()[name], session.tone, style.COOL)
        self._draw_box(axes, leaf, near)
        imgui.pop_clip_rect()
        if near:
            cursors = imgui.MouseCursor_
            imgui.set_mouse_cursor(cursors.resize_ew if near in _VERTICAL else cursors.resize_ns)
            text = f"{LABELS[near]} {style.figure(getattr(leaf, near))}"
            write((box.right - 6, box.bottom - 11), text, style.ACCENT, 1, small=True)

    def _nearest(self, axes: Axes, leaf: LeafLook) -> str | None:
        """Return the setting whose line is under the pointer. If lines overlap, the nearest handle wins."""
        mouse, edges = imgui.get_mouse_pos(), _edges(axes, leaf)
        beside = max(edges.left - mouse.x, mouse.x - edges.right, 0)
        distances = {
            key: (
                abs(mouse.x - x) if key in _VERTICAL else math.hypot(mouse.y - y, beside),
                math.dist((x, y), (mouse.x, mouse.y)),
            )
            for key, (x, y) in self.grips.items()
        }
        close = {key: line + 0.2 * grip for key, (line, grip) in distances.items() if line <= _REACH}
        return min(close, key=close.__getitem__, default=None)

    def _drag(self, name: str, leaf: LeafLook, axes: Axes, moved: Point) -> None:
        """Move one edge of the box. The others stay where they are."""
        assert self._held
        if self._held in _VERTICAL:
            self._decades += moved[0] / axes.box.width * (axes.lights[1] - axes.lights[0])
        else:
            self._decades -= moved[1] / axes.box.height * (axes.values[1] - axes.values[0])
        here, (bottom, top) = min(max(self._decades, -35), 35), _heights(leaf)
        changes = {self._held: here}
        if self._held == "level":
            changes = {"level": max(here, bottom), "contrast": max(here - bottom, 0)}
        elif self._held == "contrast":
            changes = {"contrast": max(top - here, 0)}
        self._session.edit_leaf(name, **{key: float(f"{10**value:.5g}") for key, value in changes.items()})

    def _draw_box(self, axes: Axes, leaf: LeafLook, near: str | None) -> None:
        draw, edges, centre = (
            imgui.get_window_draw_list(),
            _edges(axes, leaf),
            axes.x(_decades(leaf)["adaptation"]),
        )
        (left, top, right, bottom), (x, y) = edges, edges.centre
        x = x if abs(x - centre) > 2 * _REACH else (left + x) / 2
        lines = {
            "min": ((left, top), (left, bottom)),
            "max": ((right, top), (right, bottom)),
            "level": ((left, top), (right, top)),
            "contrast": ((left, bottom), (right, bottom)),
            "adaptation": ((centre, axes.box.top), (centre, axes.box.bottom)),
        }
        self.grips = {
            "min": (left, y),
            "max": (right, y),
            "level": (x, top),
            "contrast": (x, bottom),
            "adaptation": (centre, axes.box.top + 7),
        }
        edges.fill(style.ACCENT, alpha=0.07)
        _draw_curve(axes, leaf, self._session.tone, style.TEXT)
        for key, (start, end) in lines.items():
            lit, (x, y) = key == near, self.grips[key]
            faint = 0.45 if key == "adaptation" else 0.8
            draw.add_line(start, end, ink(style.ACCENT, 1 if lit else faint), 2 if lit else 1)
            if key == "adaptation":
                draw.add_triangle_filled((x - 6, y - 7), (x + 6, y - 7), (x, y + 2), ink(style.ACCENT))
            else:
                across, down = (2.5, 7) if key in _VERTICAL else (7, 2.5)
                Box(x - across, y - down, x + across, y + down).fill(style.ACCENT, 2)


def _padded(ends: list[float], fraction: float) -> tuple[float, float]:
    margin = max(fraction * (max(ends) - min(ends)), 0.25)
    return min(ends) - margin, max(ends) + margin


def _heights(leaf: LeafLook) -> tuple[float, float]:
    """Return log10 of the display values at the bottom and the top of the box."""
    top = math.log10(leaf.level or 1.0)
    return top - math.log10(leaf.box.contrast), top


def _decades(leaf: LeafLook) -> dict[str, float]:
    """Return the position of each draggable setting on its axis, as log10."""
    bottom, top = _heights(leaf)
    return {key: math.log10(getattr(leaf, key)) for key in _VERTICAL} | {"contrast": bottom, "level": top}


def _edges(axes: Axes, leaf: LeafLook) -> Box:
    at = _decades(leaf)
    return Box(axes.x(at["min"]), axes.y(at["level"]), axes.x(at["max"]), axes.y(at["contrast"]))


def _ticks(span: tuple[float, float], most: int) -> range:
    step = math.ceil((span[1] - span[0]) / most)
    return range(math.ceil(span[0] / step) * step, math.floor(span[1]) + 1, step)


def _draw_grid(axes: Axes) -> None:
    box = axes.box
    for decade in _ticks(axes.lights, 6):
        x = round(axes.x(decade))
        Box(x, box.top, x + 1, box.bottom).fill(style.TEXT, alpha=0.06)
        if box.left + 8 < x < box.right - 8:
            write((x, box.bottom + 9), style.figure(10.0**decade), style.DIM, 0.5, small=True)
    for decade in _ticks(axes.values, 5):
        y = round(axes.y(decade))
        Box(box.left, y, box.right, y + 1).fill(style.TEXT, alpha=0.06 if decade else 0.2)
        if y > box.top + 13:
            text = style.figure(10.0**decade) if decade else "full"
            write((box.left + 4, y - 7), text, style.FAINT, small=True)


def _draw_histogram(axes: Axes, histogram: Histogram) -> None:
    draw, colour, bottom = imgui.get_window_draw_list(), ink(style.TEXT, 0.17), axes.box.bottom
    edges = np.linspace(axes.x(histogram.low), axes.x(histogram.high), len(histogram.heights) + 1).tolist()
    for index, height in enumerate((histogram.heights * axes.box.height * 0.62).tolist()):
        draw.add_rect_filled((edges[index], bottom - height), (edges[index + 1], bottom), colour)


def _draw_curve(axes: Axes, leaf: LeafLook, tone: Tone, colour: Colour) -> None:
    leaf, decades = with_tone_controls(leaf, tone.curves), np.linspace(*axes.lights, 64)
    seen = np.maximum(decades, math.log10(leaf.box.min)) if leaf.keep_black else decades
    shown = leaf.box.solve().in_logs(seen * math.log(10)) / math.log(10) + _heights(leaf)[1] + decades - seen
    if leaf.is_local:  # Such a curve becomes linear above its box.
        stops = (decades * math.log2(10)).astype(np.float32)[None]
        shown = decades + np.log10(np.maximum(curve_gains(LeafCurve.of(leaf, tone.curves), stops)[0], 1e-37))
    points = [(axes.x(x), axes.y(y)) for x, y in zip(decades.tolist(), shown.tolist(), strict=True)]
    imgui.get_window_draw_list().add_polyline(points, ink(colour), 1.6, 0)  # type: ignore[arg-type]
