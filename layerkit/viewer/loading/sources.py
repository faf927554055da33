"""Defines the sources from which the viewer gets its trees, such as files or a renderer."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from layerkit.errors import LayerkitError
from layerkit.io.reading import ReadOptions, read_with_report, source_files
from layerkit.tree import LayerTree, require_tree
from layerkit.viewer.loading.navigation import Navigator
from layerkit.viewer.loading.preview import Preview, Request, Viewpoint

Progress = Callable[[int, int], None]


class Source(ABC):
    """Supplies successively better trees of one picture. It is read again when any of its files changes."""

    title = "layerkit"
    activity = "Reading"
    is_live = True
    """Whether its trees are successive states of a render. Otherwise each is a finished file."""
    steady = False
    """Whether the exposure eases from one tree to the next, as it should while tiles arrive."""
    size: tuple[int, int] | None = None
    """The picture's width and height, if some of its trees are smaller drafts."""
    navigator: Navigator | None = None
    """The source's camera, if the user can move it."""
    viewpoint: Viewpoint | None = None
    """If the source is a project, the camera of the tree that it produced last."""

    @property
    def is_behind(self) -> bool:
        """Whether the source must be read again although no file has changed.

        The source calls `wake` when this becomes true.
        """
        return False

    def wake(self) -> None:  # noqa: B027 (its loader replaces this)
        pass

    @property
    def wanted_viewpoint(self) -> Viewpoint | None:
        """If the source is a project, the camera that the user has chosen."""
        return None

    def glimpse(self, preview: Preview, request: Request) -> Preview | None:
        """Return a draft of the wanted camera, if there can be one before its file has been read."""
        return None

    def forget(self) -> None:  # noqa: B027 (most sources keep nothing)
        """Drop whatever the source remembers of its files, so that `trees` reads them all again."""

    def save_camera(self, path: Path) -> None:
        raise LayerkitError(f"{self.title}: this is not a scene, so it has no camera to save")

    def files(self) -> Sequence[Path]:
        return ()

    @abstractmethod
    def trees(self, progress: Progress) -> Iterable[LayerTree]:
        """Produce the trees. This runs on a background thread.

        `progress(done, total)` raises an exception when the trees are no longer wanted.
        """

    def close(self) -> None:  # noqa: B027 (most sources hold nothing)
        """Release the source's resources. This is called when the window no longer needs the source."""


class Files(Source):
    """A file, or a folder or list of files that hold one pass each."""

    is_live = False

    def __init__(self, paths: Sequence[Path], options: ReadOptions | None = None) -> None:
        self.paths, self._options = list(paths), options
        self.title = paths[0].absolute().name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")

    def files(self) -> Sequence[Path]:
        mapping = [Path(self._options.mapping)] if self._options and self._options.mapping else []
        with suppress(LayerkitError):  # The folder may be empty for the moment.
            return [*source_files(self.paths), *mapping]
        return [*self.paths, *mapping]

    def trees(self, progress: Progress) -> Iterator[LayerTree]:
        yield read_with_report(self.paths[0] if len(self.paths) == 1 else self.paths, self._options)[0]


class Trees(Source):
    """Trees that are already in memory, or that a generator produces one after another."""

    activity = "Rendering"

    def __init__(self, trees: Iterable[LayerTree]) -> None:
        self._trees = trees

    def trees(self, progress: Progress) -> Iterable[LayerTree]:
        return self._trees


class Feed(Source):
    """A connection through which a renderer sends trees to the window.

    Any thread may push a tree. If a newer tree arrives before a tree is shown, the older tree is skipped.

    feed = layerkit.Feed("my renderer")
    threading.Thread(target=render, args=[feed]).start()  # It calls feed.push(tree) until feed.closed.
    look = layerkit.view(feed)
    """

    activity = "Live"

    def __init__(self, title: str = "layerkit") -> None:
        self.title = title
        self.closed = False
        """True once the window has been closed, or `close` has been called."""
        self._waiting: LayerTree | None = None
        self._changed = threading.Condition()

    def push(self, tree: LayerTree) -> None:
        """Show this tree next. Its arrays are not copied, so leave them unchanged afterwards."""
        checked = require_tree(tree)
        with self._changed:
            self._waiting = checked
            self._changed.notify_all()

    def close(self) -> None:
        """Signal that no more trees will come. The window stays open and shows the last tree."""
        with self._changed:
            self.closed = True
            self._changed.notify_all()

    def trees(self, progress: Progress) -> Iterator[LayerTree]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting is not None or self.closed)
                tree, self._waiting = self._waiting, None
            if tree is None:
                return
            yield tree
