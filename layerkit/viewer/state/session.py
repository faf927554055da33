"""Holds everything that the user has opened, chosen and changed. It does not use OpenGL."""

import dataclasses
import time
from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, NamedTuple

from msgspec.structs import replace

from layerkit.analysis.false_colour import Range
from layerkit.analysis.results import LightAnalysis
from layerkit.display.encoding import target_of
from layerkit.errors import LayerkitError
from layerkit.gaze import adapt_leaves
from layerkit.io.reading import ReadOptions
from layerkit.io.sequences import Shot
from layerkit.look import Display, LeafLook, Look, ancestors
from layerkit.look.cues import recall_cue
from layerkit.look.idle import without_effect
from layerkit.operators.foveal import Foveal
from layerkit.pipeline.cache import settings_of
from layerkit.pipeline.chain import Pipeline
from layerkit.pipeline.stages import denoise_tree, mix_lights
from layerkit.support.memo import Memo
from layerkit.tone.parameters import Tone, tone_of
from layerkit.tree.kinds import path_of
from layerkit.viewer.loading.loader import Loader
from layerkit.viewer.loading.navigation import Navigator
from layerkit.viewer.loading.outline import Row
from layerkit.viewer.loading.picture_loader import PictureLoader
from layerkit.viewer.loading.preview import (
    Analysed,
    Measuring,
    Mode,
    Preview,
    Quality,
    Request,
    Viewpoint,
    shown_at,
)
from layerkit.viewer.loading.project_source import ProjectSource
from layerkit.viewer.loading.shot_loader import ShotLoader, Transport
from layerkit.viewer.loading.sources import Source
from layerkit.viewer.state.eye import Eye
from layerkit.viewer.state.history import History

# How long a notice stays on the screen, in seconds, by whether it is a warning.
_NOTICE_SECONDS = {False: 4.0, True: 9.0}


class Showing(Enum):
    """What the window shows, which is the whole picture or one image of the chosen row."""

    PICTURE = "Picture"
    REFLECTANCE = "K"
    LIGHT = "I"
    COMPRESSED = "Compressed I"


class Notice(NamedTuple):
    text: str
    warning: bool
    until: float


class Reference(NamedTuple):
    """What the other side of the wipe shows, which is either the scene through a display or a cue."""

    name: str
    display: Display | None = None
    cue: str | None = None


PLAIN = Reference("Plain exposure")


class Session:
    def __init__(
        self,
        look: Look | None = None,
        mode: Mode = Mode.LAYERS,
        foveal: Foveal | None = None,
        reading: ReadOptions | None = None,
    ) -> None:
        self.history, self.mode, self.eye = History(look or Look()), mode, Eye(foveal)
        self.reading = reading
        self.keeps_preset = False
        """Whether the window was opened with a preset, which it must not change to suit a picture."""
        self.wake: Callable[[], None] = lambda: None
        """Called from any thread when there is something new to draw."""
        self.check_first: Callable[[Pipeline], None] = lambda pipeline: None
        """Called with the first tree that is shown. It may refuse the tree by raising a LayerkitError."""
        self.loader: Loader | None = None
        self.incoming: Loader | None = None
        """The loader of the source that is being opened. It replaces `loader` once it has a picture."""
        self.transport: Transport | None = None
        self.preview: Preview | None = None
        self.proxy: Preview | None = None
        self.selected = ""
        self.solo: str | None = None
        self.unfolded: set[str] = set()
        self.showing = Showing.PICTURE
        self.wipe: float | None = None
        """The fraction of the picture area's width that shows the reference, or None for no wipe."""
        self.reference = PLAIN
        self._reference_look = Memo[Look]()
        self.shows_cues = False
        self.region: str | None = None
        """The name of the region that is being edited."""
        self.clipping = self.analysing = False
        self.false_colour = True
        """Whether the analysis shows false colour in place of the picture."""
        self.held_span: tuple[object, Range] | None = None
        """The settings for which the false-colour range was first fitted, and that range."""
        self.notices: list[Notice] = []

    @property
    def look(self) -> Look:
        return self.history.look

    @property
    def frame(self) -> int | None:
        return self.transport.frame if self.transport else None

    @property
    def shown(self) -> Look:
        """The look at the current frame. Only fades and mask sequences make it differ from `look`."""
        return shown_at(self.look, self.frame)

    @property
    def tone(self) -> Tone:
        return tone_of(self.look.tone_version)

    @property
    def reference_look(self) -> Look | None:
        """The look of the cue on the other side of the wipe, or None if no cue is there."""
        base, name = self.history.state.base, self.reference.cue
        if self.wipe is None or name is None or name not in base.cues:
            return None
        return self._reference_look.get((base, name), lambda: recall_cue(base, name))

    @property
    def navigator(self) -> Navigator | None:
        return self.loader.source.navigator if isinstance(self.loader, PictureLoader) else None

    @property
    def project(self) -> ProjectSource | None:
        source = self.loader.source if isinstance(self.loader, PictureLoader) else None
        return source if isinstance(source, ProjectSource) else None

    @property
    def viewpoint(self) -> Viewpoint | None:
        """The project's camera that is shown."""
        return self.preview.builder.viewpoint if self.preview else None

    @property
    def rendered_groups(self) -> Mapping[str, list[str]]:
        """The light groups of the picture, or of each of a project's renders, by the render's title."""
        if self.project:
            return self.project.contents.groups
        return {"the render": self.preview.tree.group_names} if self.preview else {}

    @property
    def is_flying(self) -> bool:
        return bool(self.navigator and self.navigator.is_moving)

    @property
    def row(self) -> Row | None:
        return self.preview.content.rows.get(self.selected) if self.preview else None

    @property
    def results(self) -> LightAnalysis | None:
        """The figures of what is drawn, while the analysis is open."""
        return analysed.results if (analysed := self._analysed) else None

    @property
    def span(self) -> Range | None:
        return analysed.span if (analysed := self._analysed) else None

    @property
    def _analysed(self) -> Analysed | None:
        preview = self.measured
        return preview.analysed if preview and self.analysing else None

    @property
    def visible(self) -> Preview | None:
        """The preview that is drawn, which may be a draft."""
        return self.proxy or self.preview

    @property
    def measured(self) -> Preview | None:
        """The preview that figures are read from. It is None while the window still has the old light.

        A drag is always a little ahead of its drafts, so their figures count.
        """
        visible, loader = self.visible, self.loader
        if not (visible and loader):
            return visible
        if self.project and (seen := visible.builder.viewpoint) and seen.name != self.project.camera:
            return None
        is_current = visible.request.light[0] == settings_of(self.shown, denoise_tree, mix_lights)
        return (
            visible if (is_current or loader.hurried or loader.playing) and not loader.is_replacing else None
        )

    @property
    def caveat(self) -> str | None:
        """The words that say how the picture and its figures fall short of the final ones, if they do."""
        visible, loader = self.visible, self.loader
        if not (visible and loader):
            return None
        seen = visible.builder.viewpoint
        if self.project and seen and self.project.camera != seen.name:
            return f"Still showing {seen.name}"
        if loader.is_replacing and seen == self.viewpoint:
            return "Still showing the last render"
        if visible.request.light != self.request().light and not (loader.hurried or loader.playing):
            return "Changing the light…"
        return None if visible.quality is Quality.FINAL else "Draft"

    @property
    def shows_false_colour(self) -> bool:
        return self.analysing and self.false_colour

    @property
    def is_checking(self) -> bool:
        """Whether false colour, or one of a row's images, is shown in place of the picture."""
        return self.shows_false_colour or (
            self.showing is not Showing.PICTURE and self.mode is not Mode.FOVEAL
        )

    @property
    def answered(self) -> bool:
        """Whether the preview is the one for the present look, mode and frame."""
        loader = self.loader
        return bool(
            loader and loader.request == self.request() and loader.answered and loader.preview is self.preview
        )

    @property
    def is_rendering(self) -> bool:
        """Whether a scene's picture has yet to reach its full size and all its samples."""
        return bool(
            self.navigator
            and self.loader
            and (self.is_flying or not (self.loader.finished and self.answered))
        )

    def open(self, source: Source | Shot) -> None:
        """Start to load a source. The look is kept, and the old picture stays until a new one is ready."""
        request = dataclasses.replace(self.request(), frame=None)

        def wake() -> None:
            self.wake()

        new = (
            ShotLoader(source, self.reading, request, wake)
            if isinstance(source, Shot)
            else PictureLoader(source, request, wake, replaces_picture=self.preview is not None)
        )
        if self.incoming:
            self.incoming.stop()
        self.incoming = new

    def update(self, hurried: bool = False) -> None:
        """Collect the results of the background threads, and send them the current request.

        `hurried` is true while the user is dragging a control. If a source that was being opened produced no
        picture, this raises a LayerkitError with the reason.
        """
        now = time.monotonic()
        for notice in [notice for notice in self.notices if notice.until <= now]:
            self.notices.remove(notice)
        if self.loader:
            self.loader.is_superseded = self.incoming is not None
        if new := self.incoming:
            new.ask(dataclasses.replace(self.request(), frame=new.request.frame))
            if new.preview or (isinstance(new, ShotLoader) and new.held):
                self._promote(new)
            elif new.finished and not new.preview:
                self.incoming = None
                new.stop()
                raise LayerkitError(new.problem or f"{new.title}: the source produced no layer tree to show")
        self.history.follow(self.navigator)
        base = self.history.state.base
        if self.reference.cue not in (None, *base.cues):
            self.reference = PLAIN
        if self.loader:
            self.loader.ask(self.request(), hurried or self.is_flying, base if self.shows_cues else None)
            preview, self.proxy = self.loader.pictures
            if preview and preview is not self.preview:
                self.take(preview)
            while self.loader.remarks:
                self.tell(self.loader.remarks.popleft())

    def take(self, preview: Preview) -> None:
        """Make a preview the current one, and keep the selection, the solo and the gaze valid for it."""
        if self.preview is None:
            check, self.check_first = self.check_first, lambda pipeline: None
            check(preview.made_by)
        elif self.navigator:
            self.eye.rescale(preview.tree.shape[1] / self.preview.tree.shape[1])
        self.preview = preview
        if (
            (analysed := preview.analysed)
            and (measuring := preview.request.measuring)
            and not measuring.held_span
            and preview.quality is Quality.FINAL
        ):
            self.held_span = _span_key(preview.request.look), analysed.span
        self.solo = self.solo if self.solo in preview.content.rows else None
        if self.row is None:
            weight = preview.content.scopes.weight
            self.select(max(weight, key=weight.__getitem__))

    def close(self) -> None:
        for loader in filter(None, (self.incoming, self.loader)):
            loader.stop(wait=True)

    def tell(self, text: str, warning: bool = False) -> None:
        """Show a notice. Any thread may call this."""
        if all(notice.text != text for notice in self.notices):
            self.notices.append(Notice(text, warning, time.monotonic() + _NOTICE_SECONDS[warning]))
            self.wake()

    def edit(self, changes: Mapping[str, Any]) -> None:
        """Change the look, with names as for `--set`. A bad value is refused with a notice."""
        try:
            look = self.look.updated(changes)
            if look.display != self.look.display:
                target_of(look.display)
        except LayerkitError as error:
            self.tell(str(error), warning=True)
        else:
            self.history.change(look)
            for sentence in without_effect(look, changes):
                self.tell(f"{sentence}.", warning=True)

    def edit_leaf(self, name: str, **changes: Any) -> None:
        """Change a leaf's settings. Neither edge of its limit box can be moved past the other."""
        box = self.settings_of(name).box
        for edge, limit, other in (("min", min, box.max), ("max", max, box.min)):
            if changes.get(edge) is not None:
                changes[edge] = limit(changes[edge], other)
        self.edit({f"leaves.{name}.{key}": value for key, value in changes.items()})

    def reset(self, row: Row) -> None:
        kept = {name: leaf for name, leaf in self.look.leaves.items() if name not in (row.name, *row.leaves)}
        self.history.change(replace(self.look, leaves=kept))

    def select(self, name: str) -> None:
        self.selected = name
        self.unfolded.update(ancestors(name))

    def pick(self, x: int, y: int) -> None:
        """Choose the leaf that gives the most light to a pixel of the arrays, preferring unmuted leaves."""
        settings = self.shown_settings()
        shares = {name: share for name, share in self.shares(x, y).items() if share and name in settings}
        if shares:
            self.select(max(shares, key=lambda name: (not settings[name].mute, shares[name])))

    def listed_rows(self) -> list[Row]:
        """Return the rows that are not folded away."""
        rows = self.preview.content.rows.values() if self.preview else ()
        return [row for row in rows if self.unfolded.issuperset(ancestors(row.name))]

    def label_of(self, name: str) -> str:
        """Return a layer's name in the words of lighting, such as "Diffuse in Reflection"."""
        return " in ".join(kind.label for kind in reversed(path_of(name)))

    def toggle_fold(self, row: Row) -> None:
        self.unfolded ^= {row.name}

    def is_muted(self, row: Row) -> bool:
        return all(self.look.for_leaf(name, _BLANK).mute for name in row.leaves)

    def toggle_mute(self, row: Row) -> None:
        keys = {name: f"leaves.{name}.mute" for name in row.leaves}
        mute, cleared = not self.is_muted(row), self.look.updated(dict.fromkeys(keys.values()))
        inherited = {key: cleared.for_leaf(name, _BLANK).mute for name, key in keys.items()}
        self.edit({key: None if mute == above else mute for key, above in inherited.items()})

    def toggle_solo(self, row: Row) -> None:
        self.solo = None if self.solo == row.name else row.name

    def settings_of(self, name: str, preview: Preview | None = None) -> LeafLook:
        """Return a leaf's complete settings under the look, without the solo and the gaze.

        If `min` is above `max`, it is lowered to `max`, and `conflict` reports the problem.
        """
        preview = preview or self.preview
        assert preview
        return uncrossed(self.shown.for_leaf(name, preview.boxes[name]))

    def conflict(self) -> str | None:
        """Return why `compose` would refuse this look, or None if it would not.

        This happens when an edge of a limit box that the user set has passed the other, measured edge.
        """
        for name, measured in self.preview.boxes.items() if self.preview and self.shown.leaves else ():
            if (box := self.shown.for_leaf(name, measured).box).min > box.max:
                cause = f"{name}: min ({box.min:.4g}) is more than max ({box.max:.4g})"
                return f"{cause}, so the sides of the limit box of {self.label_of(name)} have crossed"
        return None

    def shown_settings(self, preview: Preview | None = None) -> dict[str, LeafLook]:
        """Return every leaf's settings as they are drawn: with the solo, and under the gaze."""
        preview = preview or self.preview
        assert preview
        settings = {name: self.settings_of(name, preview) for name in preview.boxes}
        if self.solo in preview.content.rows:
            soloed = preview.content.rows[self.solo].leaves
            settings = {
                name: replace(leaf, mute=name not in soloed or (leaf.mute and name != self.solo))
                for name, leaf in settings.items()
            }
        if not preview.pyramids:
            return settings
        return adapt_leaves(settings, self.eye.regards, preview.adaptations, self.tone)

    def shares(self, x: int, y: int) -> dict[str, float]:
        """Return each leaf's share of the scene's light at a pixel of the arrays."""
        assert self.visible
        tree = self.visible.prepared
        x, y = x // tree.subsampling, y // tree.subsampling
        weights = tree.metadata.luminance_weights
        contributions = {
            name: max(k[y, x].astype(float) * i[y, x] @ weights, 0.0) for name, k, i in tree.leaves
        }
        total = sum(contributions.values())
        return (
            {name: float(contribution / total) for name, contribution in contributions.items()}
            if total
            else {}
        )

    def request(self) -> Request:
        """Return the request for the preview that the current state needs."""
        inspecting = self.showing is not Showing.PICTURE and self.mode is not Mode.FOVEAL
        look = self.look
        night = max(look.night, self.eye.settings.night if self.mode is Mode.FOVEAL else 0.0)
        region = self.shown.regions.get(self.region or "")
        held_span = self.held_span[1] if self.held_span and self.held_span[0] == _span_key(look) else None
        return Request(
            replace(look, night=night),
            self.mode,
            self.selected if inspecting else None,
            self.frame,
            region.entries if region else (),
            self.reference_look,
            Measuring(self.false_colour, held_span) if self.analysing else None,
        )

    def _promote(self, new: Loader) -> None:
        if self.loader:
            self.loader.stop()
        self.loader, self.incoming, self.held_span = new, None, None
        self.transport = Transport(new) if isinstance(new, ShotLoader) else None


def _span_key(look: Look) -> object:
    """Return the settings that need a new false-colour range when they change."""
    analysis = look.analysis
    return analysis.quantity, analysis.unit, analysis.log, look.white_luminance


def uncrossed(leaf: LeafLook) -> LeafLook:
    """Return the leaf's settings, with `min` lowered to `max` if it is above it."""
    return leaf if leaf.box.min <= leaf.box.max else replace(leaf, min=leaf.max)


_BLANK = LeafLook()
