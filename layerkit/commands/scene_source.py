"""Connects the ray tracer to the viewer as a source of pictures, so that the viewer need not import it."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from layerkit.projects.file import is_project
from layerkit.support.stamps import stamp
from layerkit.tree import LayerTree
from layerkit.viewer.loading.navigation import Navigator, Pose
from layerkit.viewer.loading.sources import Progress, Source

if TYPE_CHECKING:
    from raytracer import Scene

_DRAFT_SECONDS = 0.092
"""The time allowed for tracing one draft. Its preview is built and drawn while the next draft is traced."""
_WIDTH_STEP, _NARROWEST_DRAFT = 6, 60
"""A draft's width is a multiple of the first number, and at least the second, in pixels."""


def names_scene(paths: Sequence[Path]) -> bool:
    """Return whether the arguments name a scene and not an image.

    A scene is a glTF file, a TOML file other than a project, or a single word that is not an existing path.
    Such a word is taken as the name of a built-in scene, even if there is none of that name.
    """
    if is_project(paths):
        return False
    path = paths[0]
    bare = len(path.parts) == 1 and path.name.isalpha() and not path.exists()
    return len(paths) == 1 and (path.suffix.casefold() in (".toml", ".gltf", ".glb") or bare)


class _MovedError(Exception):
    """Stops a render because the camera has moved since it started."""


class SceneSource(Source):
    """Renders drafts while the camera moves, and refines the picture progressively when it stops.

    The render starts again whenever one of the scene's files is saved.
    """

    activity = "Rendering"

    def __init__(
        self,
        path: Path,
        size: tuple[int, int] | None,
        samples: int | None,
        sky: Path | None = None,
        camera: Path | None = None,
    ) -> None:
        self.title, self._sky, self._camera = path.name, sky, camera
        self._path, self._size, self._samples = path, size, samples
        self._files: Sequence[Path] = (path,)
        self._loaded: tuple[object, Scene] | None = None
        self._rendered: Pose | None = None
        self._draft_width = 120.0

    @property
    def is_behind(self) -> bool:
        return bool(self.navigator and self._rendered not in (None, self.navigator.pose))

    def files(self) -> Sequence[Path]:
        return self._files

    def load(self) -> "Scene":
        """Return the scene, and read it again if its files have changed.

        The user's camera position is kept, unless the camera in the scene has changed.
        """
        import raytracer

        if not (self._loaded and self._loaded[0] == stamp(self._files)):
            before, old_files = stamp(self._files), self._files
            scene = raytracer.load_scene(self._path, sky=self._sky, camera=self._camera)
            self._files, self.size = scene.files, self._size or scene.size
            camera = scene.description.camera
            self._loaded = before if old_files == scene.files else stamp(scene.files), scene
            home = Pose(camera.position, camera.look_at, camera.up, camera.fov)
            if not (self.navigator and self.navigator.home == home):
                self.navigator = Navigator(home, scene.vertical)
                self.navigator.on_move = lambda: self.wake()
        return self._loaded[1]

    def save_camera(self, path: Path) -> None:
        from raytracer.scenefile.cameras import save_camera

        assert self.navigator
        save_camera(path, self.navigator.pose._asdict())

    def trees(self, progress: Progress) -> Iterator[LayerTree]:
        self._rendered = None
        scene, navigator = self.load(), self.navigator
        assert navigator
        while self._rendered != navigator.pose:
            self._rendered = pose = navigator.pose
            seen = scene.with_camera(pose._asdict())
            if navigator.is_moving:
                self.steady = True
                progress(0, 1)
                yield self._draft(seen)
                navigator.wait(pose)
            if navigator.pose == pose:
                with suppress(_MovedError):
                    yield from self._refined(seen, navigator, progress)

    def _draft(self, scene: "Scene") -> LayerTree:
        """Render a draft, and adjust the width of the next one so that it takes about _DRAFT_SECONDS."""
        from raytracer.rendering import render_draft

        assert self.size
        (width, height), began = self.size, time.monotonic()
        across = min(round(self._draft_width / _WIDTH_STEP) * _WIDTH_STEP, width) or width
        tree = render_draft(scene, (across, max(round(across * height / width), 1)))
        # The ratio has a lower limit, because one draft may be slow only because it compiled a kernel.
        speed_ratio = max(_DRAFT_SECONDS / (time.monotonic() - began), 0.5)
        self._draft_width = min(max(self._draft_width * speed_ratio**0.2, _NARROWEST_DRAFT), width)
        return tree

    def _refined(self, scene: "Scene", navigator: Navigator, progress: Progress) -> Iterator[LayerTree]:
        import raytracer

        def report(done: int, total: int) -> None:
            if self.is_behind:
                raise _MovedError
            progress(done, total)

        for tree in raytracer.render_progressively(
            scene, size=self._size, samples=self._samples, progress=report
        ):
            navigator.see(tree.guides["position"])
            if not self.is_behind:
                yield tree
