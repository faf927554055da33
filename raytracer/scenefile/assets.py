"""The meshes and images that a scene names."""

import json
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

import layerkit
from layerkit import colour
from layerkit.errors import LayerkitError
from raytracer.support.meshes import Triangles, shaded
from raytracer.support.records import Array

MESH_SUFFIXES = (".obj", ".gltf", ".glb", ".ply", ".stl")
_DEFAULT_CREASE = 40.0


def companions(path: Path) -> list[Path]:
    """The files in which a glTF file keeps its vertices."""
    if path.suffix.lower() != ".gltf":
        return []
    try:
        names = [buffer["uri"] for buffer in json.loads(path.read_bytes()).get("buffers", ())]
        return [path.parent / unquote(name) for name in names if not name.startswith("data:")]
    except (OSError, ValueError, KeyError, AttributeError, TypeError) as error:
        raise LayerkitError(f"{path}: cannot be read as glTF: {error}") from None


def read_image(path: Path) -> Array:
    """An image as linear Rec. 709 reflectances."""
    tree = layerkit.read(path, estimate="none")
    return colour.convert(tree.collapse(), tree.metadata.colour_space, colour.REC709).clip(0, 1)


def read_mesh(path: Path, crease: float | None) -> Triangles:
    """All the triangles of a file, each where the file's own transforms put it."""
    if path.suffix.lower() not in MESH_SUFFIXES:
        raise LayerkitError(f"{path}: is not a mesh; the formats are {', '.join(MESH_SUFFIXES)}")
    try:
        import trimesh
    except ImportError:
        raise LayerkitError(f"{path}: reading a mesh needs trimesh: pip install 'layerkit[mesh]'") from None
    try:
        loaded: Any = trimesh.load(path, force="scene", process=False, skip_materials=True)
        nodes = [loaded.graph[node] for node in loaded.graph.nodes_geometry]
        placed = [(loaded.geometry[name], matrix) for matrix, name in nodes]
        pieces = [
            _triangles(mesh, matrix, crease) for mesh, matrix in placed if len(getattr(mesh, "faces", ()))
        ]
    except Exception as error:  # trimesh's parsers raise whatever a damaged file leads them to.
        raise LayerkitError(f"{path}: cannot be read as a mesh: {error or type(error).__name__}") from None
    if not pieces:
        raise LayerkitError(f"{path}: has no triangles")
    return Triangles(*map(np.concatenate, zip(*pieces, strict=True)))


def _triangles(mesh: Any, matrix: Array, crease: float | None) -> Triangles:
    vertices, faces = np.asarray(mesh.vertices), np.asarray(mesh.faces)
    if not np.isfinite(vertices).all():
        raise ValueError("some vertices are NaN or infinite")
    uv = getattr(mesh.visual, "uv", None)
    uv = (
        np.asarray(uv)[:, :2] if uv is not None and len(uv) == len(vertices) else np.zeros((len(vertices), 2))
    )
    if crease is None and "vertex_normals" in mesh._cache:  # The only sign that the file gave them.
        triangles = Triangles(vertices[faces], np.asarray(mesh.vertex_normals)[faces], uv[faces])
    else:
        triangles = shaded(vertices, faces, uv, _DEFAULT_CREASE if crease is None else crease)
    return triangles.transformed(np.asarray(matrix)[None])
