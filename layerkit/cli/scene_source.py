"""The ray tracer as a source of the viewer, which knows nothing of it."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from layerkit.tree import LayerTree
from layerkit.viewer.loading.sources import Progress, Source

if TYPE_CHECKING:
    from raytracer import Scene


def names_scene(paths: Sequence[Path]) -> bool:
    """A TOML or glTF file; or a bare word that is the name of a built-in scene, or of nothing at all."""
    path = paths[0]
    bare = len(path.parts) == 1 and path.name.isalpha() and not path.exists()
    return len(paths) == 1 and (path.suffix.casefold() in (".toml", ".gltf", ".glb") or bare)


class SceneSource(Source):
    """Renders progressively, and from the start whenever the scene or one of its files is saved."""

    activity = "Rendering"

    def __init__(
        self, path: Path, size: tuple[int, int] | None, samples: int | None, sky: Path | None = None
    ) -> None:
        self.title, self._sky = path.name, sky
        self._path, self._size, self._samples = path, size, samples
        self._files: Sequence[Path] = (path,)

    def files(self) -> Sequence[Path]:
        return self._files

    def load(self) -> "Scene":
        import raytracer

        scene = raytracer.load_scene(self._path, sky=self._sky)
        self._files = scene.files
        return scene

    def trees(self, progress: Progress) -> Iterable[LayerTree]:
        import raytracer

        return raytracer.render_progressively(
            self.load(), size=self._size, samples=self._samples, progress=progress
        )
