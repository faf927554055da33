"""A glTF file: its document, where its nodes lie, and its primitives."""

import base64
import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from layerkit.errors import LayerkitError
from layerkit.support.stamps import stamp
from raytracer.scenefile.gltf_accessors import FAN, LIST, STRIP, Accessors, Table
from raytracer.support.records import Array

SUFFIXES = (".gltf", ".glb")
_PACKED = {
    "KHR_draco_mesh_compression": "Draco",
    "EXT_meshopt_compression": "meshopt",
    "KHR_meshopt_compression": "meshopt",
}
_MOST_NODES = 100_000


class Placed(NamedTuple):
    """One primitive of one node."""

    name: str
    primitive: Table
    weights: list[float]
    """Of its morph targets."""
    matrices: Array
    """One for each instance."""


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except LayerkitError:
        raise
    except Exception as error:  # A damaged document leads its reader to raise anything.
        raise LayerkitError(f"{path}: cannot be read as glTF: {type(error).__name__} {error}") from None


def open_gltf(path: Path) -> "Gltf":
    return _opened(path, repr(stamp([path, *files_of(path)])))


@lru_cache(2)
def _opened(path: Path, _: str) -> "Gltf":
    with explained(path):
        return Gltf(path)


def files_of(path: Path) -> list[Path]:
    """Return the files in which a .gltf keeps its vertices and images."""
    if path.suffix.lower() != ".gltf":
        return []
    with explained(path):
        document = json.loads(path.read_bytes())
        names = [item.get("uri", "data:") for key in ("buffers", "images") for item in document.get(key, ())]
        return [path.parent / unquote(name) for name in names if not name.startswith("data:")]


class Gltf:
    def __init__(self, path: Path) -> None:
        self.path, data, packed = path, path.read_bytes(), b""
        if data.startswith(b"glTF"):
            length = struct.unpack_from("<I", data, 12)[0]
            data, packed = data[20 : 20 + length], data[28 + length :]
        self.document: dict[str, Any] = json.loads(data)
        for extension, name in _PACKED.items():
            if extension in self.document.get("extensionsRequired", ()):
                raise LayerkitError(f"{path}: its meshes are compressed with {name}. Export it without that")
        if not self.document["asset"].get("version", "2").startswith("2"):
            raise LayerkitError(f"{path}: is not glTF 2")
        buffers = [self._fetch(b["uri"]) if "uri" in b else packed for b in self.document.get("buffers", ())]
        self.accessors, self.nodes = Accessors(self.document, buffers), list(self._walk())
        meshes = [
            (node, self.document["meshes"][node["mesh"]], at) for node, at in self.nodes if "mesh" in node
        ]
        parts = [
            Placed(
                node.get("name") or f"mesh{node['mesh']}",
                part,
                node.get("weights") or mesh.get("weights", []),
                at @ self._instances(node),
            )
            for node, mesh, at in meshes
            for part in mesh["primitives"]
            if "POSITION" in part["attributes"]
        ]
        self.placed = [
            part
            for modes in ((LIST, STRIP), (FAN,))
            for part in parts
            if part.primitive.get("mode", LIST) in modes
        ]
        """Fans are last, where they move no number that a scene file gives as a `piece`."""
        self.has_lines = len(self.placed) < len(parts)

    def image(self, index: int) -> bytes:
        image = self.document["images"][index]
        return (
            self._fetch(image["uri"]) if "uri" in image else bytes(self.accessors.view(image["bufferView"]))
        )

    def _fetch(self, uri: str) -> bytes:
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        if not (file := self.path.parent / unquote(uri)).is_file():
            raise LayerkitError(f"{self.path}: there is no file {file}")
        return file.read_bytes()

    def _walk(self) -> Iterator[tuple[dict[str, Any], Array]]:
        scenes, nodes = self.document.get("scenes") or [{}], self.document.get("nodes", [])
        waiting = [
            (index, np.eye(4)) for index in reversed(scenes[self.document.get("scene", 0)].get("nodes", ()))
        ]
        for _ in range(_MOST_NODES):
            if not waiting:
                return
            index, above = waiting.pop()
            node = nodes[index]
            own = (
                np.reshape(node["matrix"], (4, 4)).T
                if "matrix" in node
                else _matrices(*(node.get(key) for key in ("translation", "rotation", "scale")))[0]
            )
            yield node, above @ own
            waiting += [(child, above @ own) for child in reversed(node.get("children", ()))]
        raise LayerkitError(
            f"{self.path}: its nodes contain themselves, or pass the limit of {_MOST_NODES:,}"
        )

    def _instances(self, node: dict[str, Any]) -> Array:
        given = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {}).get("attributes", {})
        keys = "TRANSLATION", "ROTATION", "SCALE"
        return _matrices(*(self.accessors.values(given[key]) if key in given else None for key in keys))


def _matrices(translation: Any, rotation: Any, scale: Any) -> Array:
    """Return matrices. Each argument is one value, a list or None; a quaternion has w last."""
    given = zip((translation, rotation, scale), ((0, 0, 0), (0, 0, 0, 1), (1, 1, 1)), strict=True)
    move, turn, size = (
        np.atleast_2d(usual if value is None else value).astype(float) for value, usual in given
    )
    turn /= np.linalg.norm(turn, axis=1, keepdims=True)
    cross = np.cross(np.eye(3), turn[:, None, :3])
    matrices = np.tile(np.eye(4), (max(map(len, (move, turn, size))), 1, 1))
    matrices[:, :3, :3] = (np.eye(3) + 2 * turn[:, 3, None, None] * cross + 2 * cross @ cross) * size[:, None]
    matrices[:, :3, 3] = move
    return matrices
