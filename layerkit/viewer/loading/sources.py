"""Where the viewer's trees come from: files, or a renderer."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from layerkit.errors import LayerkitError
from layerkit.io.reading import ReadOptions, read_with_report, source_files
from layerkit.tree import LayerTree
from layerkit.viewer.loading.navigation import Navigator

Progress = Callable[[int, int], None]


class Source(ABC):
    """Gives ever better trees of one picture. It is asked again whenever one of its files changes."""

    title = "layerkit"
    activity = "Reading"
    steady = False
    """Whether the exposure eases from one tree to the next, as it should while tiles arrive."""
    size: tuple[int, int] | None = None
    """The picture's width and height, if some of its trees are smaller drafts."""
    navigator: Navigator | None = None
    """Its camera, if that can be moved."""

    @property
    def is_behind(self) -> bool:
        """Whether it is to be asked again, though no file has changed. It calls `wake` to say so."""
        return False

    def wake(self) -> None:  # noqa: B027 (its loader replaces this)
        pass

    def save_camera(self, path: Path) -> None:
        raise LayerkitError(f"{self.title}: has no camera")

    def files(self) -> Sequence[Path]:
        return ()

    @abstractmethod
    def trees(self, progress: Progress) -> Iterable[LayerTree]:
        """Runs on a thread of its own. `progress(done, total)` raises when the trees are no longer wanted."""

    def close(self) -> None:  # noqa: B027 (most sources hold nothing)
        """Let go of what the source holds. The window has no more use for it."""


class Files(Source):
    """A file, or a folder or list of files that hold one pass each."""

    def __init__(self, paths: Sequence[Path], options: ReadOptions | None = None) -> None:
        self.paths, self._options = list(paths), options
        self.title = paths[0].absolute().name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")

    def files(self) -> Sequence[Path]:
        mapping = [Path(self._options.mapping)] if self._options and self._options.mapping else []
        with suppress(LayerkitError):  # A folder that is empty for the moment.
            return [*source_files(self.paths), *mapping]
        return [*self.paths, *mapping]

    def trees(self, progress: Progress) -> Iterator[LayerTree]:
        yield read_with_report(self.paths[0] if len(self.paths) == 1 else self.paths, self._options)[0]


class Trees(Source):
    """Trees that are at hand, or that a generator makes one after another."""

    activity = "Rendering"

    def __init__(self, trees: Iterable[LayerTree]) -> None:
        self._trees = trees

    def trees(self, progress: Progress) -> Iterable[LayerTree]:
        return self._trees


class Feed(Source):
    """A line from a renderer to the window. Any thread may push; a tree not shown in time is skipped.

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
        """Say that no more trees will come. The window stays open, with the last one."""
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


def require_tree(tree: object) -> LayerTree:
    if not isinstance(tree, LayerTree):
        raise LayerkitError(
            f"the viewer shows a LayerTree, not {type(tree).__name__}: "
            "layerkit.estimate_layers makes one from a plain image"
        )
    return tree
