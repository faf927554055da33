"""A glTF file: its document, where its nodes lie, and its primitives, whose vertices trimesh decodes."""

import base64
import io
import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from layerkit.errors import LayerkitError
from layerkit.support.stamps import stamp
from raytracer.support.records import Array

SUFFIXES = (".gltf", ".glb")
_PACKED = {"KHR_draco_mesh_compression": "Draco", "EXT_meshopt_compression": "meshopt"}
_TRIANGLES, _FLOAT = (4, 5), 5126
_MOST_NODES = 100_000


class Placed(NamedTuple):
    """One primitive of one node."""

    name: str
    key: str
    material: int | None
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
        self._buffers = [
            self._fetch(b["uri"]) if "uri" in b else packed for b in self.document.get("buffers", ())
        ]
        self.nodes = list(self._walk())
        self.placed = [
            Placed(
                node.get("name") or f"mesh{node['mesh']}",
                f"{node['mesh']}.{n}",
                part.get("material"),
                at @ self._instances(node),
            )
            for node, at in self.nodes
            if "mesh" in node
            for n, part in enumerate(self.document["meshes"][node["mesh"]]["primitives"])
            if part.get("mode", 4) in _TRIANGLES
        ]

    @cached_property
    def meshes(self) -> dict[str, Any]:
        """Return meshes by the key of `Placed`. trimesh gets one node for each, to tell them apart.

        Each has a plain material, without which it would drop their texture coordinates.
        """
        import trimesh

        parts = {
            p.key: self.document["meshes"][int(p.key.split(".")[0])]["primitives"][int(p.key.split(".")[1])]
            for p in self.placed
        }
        plain = {key: self.document.get(key, []) for key in ("asset", "accessors", "bufferViews")} | {
            "buffers": [{"uri": f"{n}.bin", "byteLength": len(data)} for n, data in enumerate(self._buffers)],
            "materials": [{"pbrMetallicRoughness": {"metallicFactor": 0}}],
            "meshes": [
                {"name": key, "primitives": [part | {"material": 0, "extensions": {}}]}
                for key, part in parts.items()
            ],
            "nodes": [{"name": f"node {key}", "mesh": n} for n, key in enumerate(parts)],
            "scenes": [{"nodes": list(range(len(parts)))}],
        }
        files = trimesh.resolvers.ZipResolver(
            {f"{n}.bin": io.BytesIO(data) for n, data in enumerate(self._buffers)}
        )
        text = io.BytesIO(json.dumps(plain).encode())
        loaded: Any = trimesh.load(text, "gltf", resolver=files, force="scene", process=False)
        return dict(loaded.geometry)

    def image(self, index: int) -> bytes:
        image = self.document["images"][index]
        return self._fetch(image["uri"]) if "uri" in image else self._view(image["bufferView"])

    def _fetch(self, uri: str) -> bytes:
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        if not (file := self.path.parent / unquote(uri)).is_file():
            raise LayerkitError(f"{self.path}: there is no file {file}")
        return file.read_bytes()

    def _view(self, index: int) -> bytes:
        view = self.document["bufferViews"][index]
        return self._buffers[view["buffer"]][view.get("byteOffset", 0) :][: view["byteLength"]]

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

        def values(key: str, width: int) -> Array | None:
            if key not in given:
                return None
            accessor = self.document["accessors"][given[key]]
            if accessor["componentType"] != _FLOAT:
                raise LayerkitError(f"{self.path}: its instances are quantised. Export them as floats")
            stride = self.document["bufferViews"][accessor["bufferView"]].get("byteStride", 4 * width)
            data = self._view(accessor["bufferView"])
            return np.ndarray(
                (accessor["count"], width), "<f4", data, accessor.get("byteOffset", 0), (stride, 4)
            )

        return _matrices(values("TRANSLATION", 3), values("ROTATION", 4), values("SCALE", 3))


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
