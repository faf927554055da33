"""Loads a single picture, and loads it again whenever its source changes."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from layerkit.errors import collected_warnings
from layerkit.support.stamps import local_stamp
from layerkit.tone.meter import Numbers
from layerkit.tree import require_tree
from layerkit.viewer.loading.content import Draft
from layerkit.viewer.loading.draft_pipeline import needs_denoiser
from layerkit.viewer.loading.drafts import UnwantedError
from layerkit.viewer.loading.easing import STEP_SECONDS, Easing
from layerkit.viewer.loading.filter_drafts import filter_stand_in
from layerkit.viewer.loading.loader import WATCH_SECONDS, Loader
from layerkit.viewer.loading.navigation import REST_SECONDS
from layerkit.viewer.loading.preview import Preview, PreviewBuilder, Quality, Request, Viewpoint
from layerkit.viewer.loading.proxy import sides_of
from layerkit.viewer.loading.sources import Source


class PictureLoader(Loader):
    """Loads a single picture on two threads.

    One thread takes trees from the source and watches its files. The other builds previews of the trees.
    """

    def __init__(
        self, source: Source, request: Request, wake: Callable[[], None], replaces_picture: bool = False
    ) -> None:
        self.source, self._replaces_picture = source, replaces_picture
        self._glimpse: Preview | None = None
        """A draft of the camera that is being read."""
        self._glimpsed: object = None
        super().__init__(source.title, request, wake)
        self._activity = source.activity
        self._builder: PreviewBuilder | None = None
        self._built: tuple[PreviewBuilder | None, Request] = (None, request)
        self._easing = Easing()
        self._read: object = None
        self._watched, self._awaits_tree = 0.0, False
        self._seen: object = local_stamp(source.files())
        self._source_nudged = threading.Event()
        source.wake = self._source_changed  # type: ignore[method-assign]
        self._start(self._load, self._source_nudged)
        self._start(self._rebuild, self._nudged)

    @property
    def answered(self) -> bool:
        return not self._awaits_file and self._built == (self._builder, self.request)

    @property
    def _awaits_file(self) -> bool:
        return not self._is_live and (self.source.is_behind or self._awaits_tree)

    @property
    def finished(self) -> bool:
        return self.activity is None and self.answered and not self.source.is_behind

    @property
    def proxy(self) -> Preview | None:
        glimpse = self._glimpse
        is_wanted = glimpse and glimpse.builder.viewpoint == self._awaited_viewpoint()
        return glimpse if is_wanted else super().proxy

    def _awaited_viewpoint(self) -> Viewpoint | None:
        """Return the camera that the user has chosen, if the preview is of another and it can be read."""
        preview, wanted = self.preview, self.source.wanted_viewpoint
        shown = preview.builder.viewpoint if preview else None
        return wanted if shown and wanted and shown.name != wanted.name and not self.problem else None

    def _source_changed(self) -> None:
        self._source_nudged.set()
        self._proxy_nudged.set()

    def _draft(self, quality: Quality) -> bool:
        if quality is Quality.QUICK:
            preview, request, awaited = self.preview, self.request, self._awaited_viewpoint()
            if not (preview and awaited):
                self._glimpse = self._glimpsed = None
            elif self._glimpsed != (awaited, request):
                # An error is reported when the camera has been read.
                with suppress(Exception), collected_warnings():
                    self._glimpsed, self._glimpse = (awaited, request), self.source.glimpse(preview, request)
                    return True
                self._glimpsed, self._glimpse = (awaited, request), None
        return super()._draft(quality)

    def _stand_in(self, builder: PreviewBuilder, request: Request) -> None:
        """Also draft a flat image's filter, so that the last picture does not stay until that has run."""
        super()._stand_in(builder, request)
        is_first = self._replaces_picture and not (self.preview or self._is_live)
        if is_first and (pictures := filter_stand_in(builder, request)):
            if not self._publish(*pictures):
                raise UnwantedError
            self._wake()

    def files(self) -> Sequence[Path]:
        return self.source.files()

    def reload(self) -> None:
        if self.files():
            self.source.forget()
            self._read = None

    def stop(self, wait: bool = False) -> None:
        self.source.close()
        self._stopped.set()
        self._source_nudged.set()
        super().stop(wait)

    @property
    def is_replacing(self) -> bool:
        preview = self.preview
        return bool(
            preview and not self._is_live and (self._awaits_tree or preview.builder is not self._builder)
        )

    @property
    def _is_live(self) -> bool:
        return self.source.is_live

    def _is_outdated(self, builder: PreviewBuilder, request: Request) -> bool:
        """A tree is not denoised once another has replaced it, or the user has left its camera."""
        is_replaced = builder is not self._builder and not (self._is_live and self._is_standing_in(builder))
        return super()._is_outdated(builder, request) or is_replaced or self._awaits_file

    def _is_standing_in(self, builder: PreviewBuilder) -> bool:
        """Return whether the tree's first draft is still being made. A live render must not cancel that."""
        return not (self.preview and self.preview.builder is builder)

    def _load(self) -> bool:
        """Read the source again if it is out of date, and return whether it was read."""
        before, self._seen = self._seen, local_stamp(self.files())
        is_done = self._seen == self._read and not self.source.is_behind
        # A file that changed since the last check is still being written, so wait for it to finish.
        if is_done or self._seen is None or self._seen != before:
            return False
        self._read, self._activity, self._progress = self._seen, self.source.activity, None
        self._awaits_tree = True
        self._wake()
        with self._attempt("reading"):
            for tree in self.source.trees(self._report):
                size, last = self.source.size, self.preview
                is_draft = size and require_tree(tree).shape[::-1] != size
                draft = (
                    Draft(size, last.content.scopes, (last.builder.draft or last).pipeline)
                    if is_draft and size and last
                    else None
                )
                self._builder = PreviewBuilder(
                    require_tree(tree), self._denoising, draft, self.source.viewpoint
                )
                self._awaits_tree = False
                self._problems.pop("reading", None)
                self._nudged.set()
                if self._stopped.is_set():
                    break
        self._awaits_tree = False
        # If a file changed during the read, loading is about to start again, so the activity stays.
        if local_stamp(self.files()) in (self._read, None):
            self._activity = self._progress = None
        return True

    def _report(self, done: int, total: int) -> None:
        """Show the source's progress, and cancel the source if its files changed or the loader stopped."""
        if self._stopped.is_set():
            raise UnwantedError
        share = done / max(total, 1)
        if self._progress is None or abs(share - self._progress) >= 0.01:
            self._progress = share
            self._wake()
        if time.monotonic() > self._watched + WATCH_SECONDS:
            self._watched = time.monotonic()
            if local_stamp(self.files()) != self._read:
                raise UnwantedError

    def _rebuild(self) -> bool:
        """Build a preview if the tree or the request has changed, and return whether any work was done."""
        self._nudged.clear()
        builder, request = wanted = self._builder, self.request
        if wanted == self._built or self._is_left_to_proxy(request):
            return False
        if (
            self._awaits_file
            and builder
            and any(needs_denoiser(builder.pipeline.tree, side.shown) for side in sides_of(request))
        ):
            return False  # The tree is about to be replaced, and the reader needs the cores.
        numbers = None

        def eased() -> Numbers | None:
            nonlocal numbers
            numbers = (
                self._easing.step(builder.pipeline, request.look, self.source.size, self.source.steady)
                if builder and (self.source.steady or self.source.navigator)
                else None
            )
            return numbers

        handled = builder is None or self._build(builder, request, eased)
        self._built = wanted if handled and not numbers else (None, request)
        if numbers:
            self._wake()
            navigator = self.source.navigator
            # While the camera moves, the next draft triggers the next step of the exposure smoothing.
            flying = navigator and navigator.is_moving
            (self._nudged if flying else self._stopped).wait(REST_SECONDS if flying else STEP_SECONDS)
        return True
