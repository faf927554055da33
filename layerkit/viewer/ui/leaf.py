"""The chosen layer: which of its images is shown, its limit box, and every setting that it has."""

from imgui_bundle import imgui

from layerkit.look import LeafLook
from layerkit.support.settings import fields
from layerkit.viewer.loading.outline import Row
from layerkit.viewer.loading.stage import Mode
from layerkit.viewer.state.session import Showing
from layerkit.viewer.state.ui_state import UiState
from layerkit.viewer.ui import style
from layerkit.viewer.ui.limit_box import LimitBoxPlot, light_span
from layerkit.viewer.ui.widgets import (
    Box,
    Controls,
    button,
    command_button,
    heading,
    paragraph,
    room,
    scope,
    write,
)

_FIELDS = fields(LeafLook)
_LABELS = {
    "adaptation": "Adaptation, L_wa",
    "contrast": "Contrast, C",
    "keep_black": "Keep black",
    "shared": "Shared light",
}
_ON_LIGHT_AXIS = ("adaptation", "min", "max")
_SHOWN_BY = {Showing.REFLECTANCE: "reflectance", Showing.LIGHT: "light", Showing.COMPRESSED: "compressed"}
_WIDTHS = {Showing.PICTURE: 0.28, Showing.REFLECTANCE: 0.14, Showing.LIGHT: 0.14, Showing.COMPRESSED: 0.44}


class LeafPanel:
    def __init__(self, ui: UiState, controls: Controls) -> None:
        self._ui, self._session, self._controls = ui, ui.session, controls
        self.plot = LimitBoxPlot(ui.session)

    def show(self) -> None:
        row = self._session.row
        assert row
        heading("Leaf" if row.below is None else "Branch", first=self._session.mode is Mode.LAYERS)
        imgui.dummy((max(room() - 66, 1), style.ROW))
        box = Box.of_item()
        imgui.push_clip_rect(box[:2], box[2:], True)
        width = write((box.left, box.centre[1]), row.label)
        write((box.left + width + 8, box.centre[1]), row.name, style.DIM)
        imgui.pop_clip_rect()
        imgui.same_line()
        with scope("reset", any(name in self._session.look.leaves for name in row.leaves)):
            command_button(self._ui, "reset", "Reset", width=room())
        self._show_images()
        with scope(row.name):
            if row.below is None:
                self.plot.show(row.name, self._pointed_light(row.name))
                self._show_fields(row.name)
            else:
                self._show_branch(row)

    def _show_images(self) -> None:
        session, width = self._session, room() - 2 * (len(Showing) - 1)
        for showing, share in _WIDTHS.items():
            if showing is not Showing.PICTURE:
                imgui.same_line(0, 2)
                on = session.showing is showing
                command_button(self._ui, _SHOWN_BY[showing], showing.value, on, width=share * width)
            elif button(showing.value, session.showing is showing, share * width):
                session.showing = showing

    def _pointed_light(self, name: str) -> float | None:
        stage, pixel = self._session.stage, self._ui.array_pixel
        if not (stage and pixel):
            return None
        if self._session.own_settings(name).shared:
            return 2 ** float(stage.content.planes.image[pixel[1], pixel[0], 0])
        light = stage.content.leaves[name].light.image[pixel[1], pixel[0]]
        return max(float(light @ stage.tree.metadata.luminance_weights), 0.0)

    def _show_fields(self, name: str) -> None:
        session, stage = self._session, self._session.stage
        assert stage
        leaf, own = session.own_settings(name), session.look.for_leaf(name, LeafLook()).given()
        low, high = light_span(stage.content.previews.histograms[name, bool(leaf.shared)], stage.boxes[name])
        for field in sorted(_FIELDS, key=lambda field: field.type is not float):
            if field.name in _ON_LIGHT_AXIS:
                field = field._replace(low=max(10**low, 1e-36), high=min(10**high, 1e36))
            if field.name == "clarity" and not leaf.shared:
                continue
            if field.name in ("shared", "mute"):
                imgui.same_line(0, 16)
            label = _LABELS.get(field.name, field.name.capitalize())
            if change := self._controls.show(field, label, getattr(leaf, field.name) or 0, field.name in own):
                session.edit_leaf(name, **{field.name: change.value})

    def _show_branch(self, row: Row) -> None:
        """One gain for a whole reflection: it moves its leaves' gains together."""
        session = self._session
        gains = {name: session.own_settings(name).gain for name in row.leaves}
        top, field = max(gains.values()), next(field for field in _FIELDS if field.name == "gain")
        field = field._replace(help="Scales every leaf of the branch, and keeps their balance.")
        if change := self._controls.show(field, "Gain", top, any(gain != 1 for gain in gains.values())):
            session.edit(
                {
                    f"leaves.{name}.gain": change.value and change.value * (gain / top if top else 1)
                    for name, gain in gains.items()
                }
            )
        count = len(row.leaves)
        paragraph(
            f"The light of this layer is a whole scene, of {count} {'leaf' if count == 1 else 'leaves'}. "
            "Unfold it, or click in the picture, to shape one of them."
        )
