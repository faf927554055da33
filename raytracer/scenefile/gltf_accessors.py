"""The numbers in a glTF file's buffers, and a primitive's vertices: sections 3.6 and 3.7 of the
specification."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from raytracer.scenefile.objects import MAX_SHAPES
from raytracer.support.records import Array

LIST, STRIP, FAN = 4, 5, 6
"""The modes of a primitive that make triangles."""
_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}

Table = dict[str, Any]


class Vertices(NamedTuple):
    points: Array
    faces: Array
    normals: Array | None
    uv: Array
    """Those that the base colour's texture takes, with v = 0 at its bottom."""
    colours: Array | None


class Accessors:
    def __init__(self, document: Table, buffers: Sequence[bytes]) -> None:
        self._document, self._buffers = document, buffers

    def view(self, index: int) -> memoryview:
        view = self._document["bufferViews"][index]
        return memoryview(self._buffers[view["buffer"]])[view.get("byteOffset", 0) :][: view["byteLength"]]

    def values(self, index: int) -> Array:
        """Return a row for each element. Normalized integers become fractions."""
        own = self._document["accessors"][index]
        kind, shape = np.dtype(_TYPES[own["componentType"]]), (own["count"], _WIDTHS[own["type"]])
        if shape[0] > 3 * MAX_SHAPES:
            raise ValueError(f"an accessor is past the limit of {3 * MAX_SHAPES:,} elements")
        values = self._stored(own, kind, shape).copy() if "bufferView" in own else np.zeros(shape, kind)
        if sparse := own.get("sparse"):
            places, count = sparse["indices"], sparse["count"]
            rows = self._stored(places, np.dtype(_TYPES[places["componentType"]]), (count, 1))[:, 0]
            values[rows] = self._stored(sparse["values"], kind, (count, shape[1]))
        return (
            np.maximum(values / np.iinfo(kind).max, -1)
            if own.get("normalized") and kind.kind != "f"
            else values
        )

    def vertices(self, primitive: Table, weights: Sequence[float]) -> Vertices:
        """Return a primitive as its morph targets, with these weights, shape it."""

        def attribute(name: str) -> Any:
            if name not in primitive["attributes"]:
                return None
            values = self.values(primitive["attributes"][name]).astype(float)
            for weight, target in zip(weights, primitive.get("targets", ()), strict=False):
                if weight and name in target:
                    values += weight * self.values(target[name])
            return values

        material = self._document["materials"][primitive["material"]] if "material" in primitive else {}
        texture = material.get("pbrMetallicRoughness", {}).get("baseColorTexture", {})
        transform = texture.get("extensions", {}).get("KHR_texture_transform", {})
        points, colours = attribute("POSITION"), attribute("COLOR_0")
        uv = attribute(f"TEXCOORD_{transform.get('texCoord', texture.get('texCoord', 0))}")
        order = self.values(primitive["indices"])[:, 0] if "indices" in primitive else np.arange(len(points))
        return Vertices(
            points,
            _faces(order.astype(np.int64), primitive.get("mode", LIST)),
            attribute("NORMAL"),
            np.zeros((len(points), 2)) if uv is None else _transformed(uv, transform) * (1, -1) + (0, 1),
            None if colours is None else colours[:, :3].clip(0, 1),
        )

    def _stored(self, place: Table, kind: np.dtype[Any], shape: tuple[int, int]) -> Array:
        view = place["bufferView"]
        stride = self._document["bufferViews"][view].get("byteStride") or kind.itemsize * shape[1]
        return np.ndarray(shape, kind, self.view(view), place.get("byteOffset", 0), (stride, kind.itemsize))


def _faces(order: Array, mode: int) -> Array:
    if mode == LIST:
        return order[: len(order) // 3 * 3].reshape(-1, 3)
    n = np.arange(len(order) - 2)
    return order[np.stack([n, n + 1 + n % 2, n + 2 - n % 2] if mode == STRIP else [n + 1, n + 2, 0 * n], 1)]


def _transformed(uv: Array, transform: Table) -> Array:
    cosine, sine = np.cos(turn := transform.get("rotation", 0)), np.sin(turn)
    return uv * transform.get("scale", 1) @ [[cosine, -sine], [sine, cosine]] + transform.get("offset", 0)
