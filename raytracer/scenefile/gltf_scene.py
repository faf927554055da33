"""A glTF file as a whole scene: its camera, lights and materials, as the data of a scene file."""

import math
import re
from pathlib import Path

import numpy as np

from layerkit.colour import REC709
from layerkit.errors import LayerkitError, warn
from raytracer.scenefile import schema
from raytracer.scenefile.assets import gltf_triangles
from raytracer.scenefile.gltf import explained, open_gltf
from raytracer.scenefile.gltf_accessors import Table
from raytracer.scenefile.gltf_materials import EXTENSIONS, Materials
from raytracer.support.meshes import face_normals
from raytracer.support.records import Array

_KNOWN = ("KHR_lights_punctual", "EXT_mesh_gpu_instancing", "KHR_mesh_quantization", "KHR_texture_transform")
_WIDTH, _USUAL_ASPECT, _USUAL_FOV = 800, 1.6, 40.0
_FLAT = 0.02  # Height over width. What is flatter is ground, which may be vast, and need not all be seen.
_LAMP_RADIUS = 0.002  # Of the scene's, so that a point's shadow is not razor sharp.
_FAINT_SKY = 0.02  # Of the dimmest emitter, where there is no other light.
_FAINT_GLOW = 0.2  # Of white. No lamp is so dim.
_CLOSED = 1e-3  # Of a surface's area: the sum of its normals, which is 0 if it is closed.
_PLAIN: Table = {"name": "plain", "pbrMetallicRoughness": {"metallicFactor": 0}}


def describe(path: Path, most_groups: int, has_sky: bool) -> Table:
    with explained(path):
        translation = _Translation(path, most_groups)
        data = translation.scene(has_sky)
    if translation.unsupported:
        warn(f"{path}: not supported, and left out: {', '.join(sorted(translation.unsupported))}")
    return data


class _Translation:
    def __init__(self, path: Path, most_groups: int) -> None:
        self._path, self._gltf, self._most_groups = path, open_gltf(path), most_groups
        self._document = self._gltf.document
        self._groups: list[str] = ["sky"]
        self._materials = Materials(self._gltf)
        self.unsupported = self._materials.unsupported
        self.unsupported |= set(self._document.get("extensionsUsed", ())) - {*_KNOWN, *EXTENSIONS}
        self.unsupported |= {"points and lines"} if self._gltf.has_lines else set()
        self.unsupported |= {name for name in ("animations", "skins") if self._document.get(name)}

    def scene(self, has_sky: bool) -> Table:
        solid = {
            n: t.points
            for n in range(len(self._gltf.placed))
            if _has_area((t := gltf_triangles(self._path, n, None)).points)
        }
        if not solid:
            raise LayerkitError(f"{self._path}: has no triangles")
        ends = np.array([(points.min((0, 1)), points.max((0, 1))) for points in solid.values()])
        sides = ends[:, 1] - ends[:, 0]
        subject = sides[:, 1] > _FLAT * sides.max(1)
        ends = ends[subject] if subject.any() else ends
        low, high = ends[:, 0].min(0), ends[:, 1].max(0)
        centre, radius = (low + high) / 2, float(np.linalg.norm(high - low)) / 2
        lights = [light for node, at in self._gltf.nodes if (light := self._light(node, at, radius))]
        view = self._camera(centre, radius)
        materials, objects = self._objects(solid, view["camera"]["position"])
        data = {"version": schema.VERSION, "textures": self._materials.textures, "materials": materials}
        data |= {"objects": objects, "lights": lights, **view}
        return data if lights or has_sky else data | self._stand_in_lights(materials)

    def _objects(self, solid: dict[int, Array], eye: list[float]) -> tuple[Table, list[Table]]:
        names, materials, objects = dict[int | None, str | None](), Table(), []
        for piece, points in solid.items():
            part = self._gltf.placed[piece]
            own = (
                _PLAIN
                if (index := part.primitive.get("material")) is None
                else self._document["materials"][index]
            )
            if index not in names:
                name = own.get("name") or f"material{index}"
                names[index] = self._add_material(
                    f"{name}.{index}" if name in materials else name, own, materials
                )
            if names[index]:
                both = bool(own.get("doubleSided") and self._materials.emitter(own)) and _shows_back(
                    points, eye
                )
                mesh = {
                    "type": "mesh",
                    "file": self._path.name,
                    "piece": piece,
                    "label": part.name,
                    "two_sided": both,
                }
                objects.append(
                    mesh
                    | {"material": names[index], "vertex_colors": "COLOR_0" in part.primitive["attributes"]}
                )
        if not objects:
            raise LayerkitError(f"{self._path}: every triangle is hidden by its material's alpha")
        return materials, objects

    def _add_material(self, name: str, own: Table, materials: Table) -> str | None:
        """Return its name, unless it cannot be seen. Glass that glows only glows."""
        if not (surface := self._materials.surface(name, own)):
            return None
        materials[name] = surface
        if emitter := self._materials.emitter(own):
            glow = name if "glass" in surface["type"] else f"{name} emission"
            surface["emission"], materials[glow] = glow, emitter | {"group": self._group(name)}
        return name

    def _stand_in_lights(self, materials: Table) -> Table:
        """Return daylight. If something glows, return a sky that lets it: white, as in viewers, for a faint
        glow."""
        glows = [material["luminance"] for material in materials.values() if material["type"] == "emitter"]
        sky, unit = {"zenith": (0.6, 0.8, 1.2), "ground": 0.3, "group": "sky"}, self._materials.unit
        if glows:
            return {
                "sky": sky
                | {"luminance": unit if max(glows) < _FAINT_GLOW * unit else _FAINT_SKY * min(glows)}
            }
        sun = {"type": "sun", "direction": (-0.5, 0.8, 0.6), "lux": 30000.0, "angle": 2.0, "group": "sun"}
        return {"sky": sky | {"luminance": 4000.0}, "lights": [sun]}

    def _camera(self, centre: Array, radius: float) -> Table:
        for node, at in self._gltf.nodes:
            lens = self._document["cameras"][node["camera"]].get("perspective") if "camera" in node else None
            self.unsupported |= {"orthographic cameras"} if "camera" in node and not lens else set()
            if lens:
                aspect, eye, ahead, up = (
                    lens.get("aspectRatio", _USUAL_ASPECT),
                    at[:3, 3],
                    -at[:3, 2],
                    at[:3, 1],
                )
                fov = math.degrees(2 * math.atan(aspect * math.tan(lens["yfov"] / 2)))
                break
        else:
            aspect, fov, up, ahead = (
                _USUAL_ASPECT,
                _USUAL_FOV,
                np.array([0, 1.0, 0]),
                -np.array([0.5, 0.4, 0.77]),
            )
            eye = centre - ahead * radius * aspect / math.tan(math.radians(fov / 2))
        ahead, up = ahead / np.linalg.norm(ahead), up / np.linalg.norm(up)
        camera = {
            "position": eye.tolist(),
            "look_at": (eye + ahead).tolist(),
            "up": up.tolist(),
            "fov": min(fov, 170),
        }
        width = round(_WIDTH * min(aspect, 1))
        return {"camera": camera, "render": {"size": (max(width, 1), max(round(width / aspect), 1))}}

    def _light(self, node: Table, at: Array, radius: float) -> Table | None:
        if not (own := node.get("extensions", {}).get("KHR_lights_punctual")):
            return None
        light = self._document["extensions"]["KHR_lights_punctual"]["lights"][own["light"]]
        colour, place, back = light.get("color", (1, 1, 1)), at[:3, 3], at[:3, 2] / np.linalg.norm(at[:3, 2])
        if (amount := light.get("intensity", 1) * float(np.dot(colour, REC709.luminance_weights))) <= 0:
            return None
        made = {"color": colour, "group": self._group(node.get("name") or light.get("name") or "light")}
        if light["type"] == "directional":
            return made | {"type": "sun", "direction": back.tolist(), "lux": amount}
        made |= {
            "type": light["type"],
            "position": place.tolist(),
            "candela": amount,
            "radius": _LAMP_RADIUS * min(radius, 10),
            **({"range": min(light["range"], 1e6)} if light.get("range") else {}),
        }
        if light["type"] == "spot":
            outer = light.get("spot", {}).get("outerConeAngle", math.pi / 4)
            blend = 1 - light.get("spot", {}).get("innerConeAngle", 0) / outer
            made |= {
                "look_at": (place - back).tolist(),
                "angle": 2 * math.degrees(outer),
                "blend": min(max(blend, 0), 1),
            }
        return made

    def _group(self, name: str) -> str:
        """Return a group of its own, while there is room."""
        word = re.sub(r"[^\w-]+", "_", name).strip("_-") or "light"
        if len(self._groups) >= self._most_groups - 1:
            return "others"
        if word.casefold() in map(str.casefold, (*self._groups, "others")):
            word = f"{word}_{len(self._groups)}"
        self._groups.append(word)
        return word


def _has_area(points: Array) -> bool:
    return bool(np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0]).any())


def _shows_back(points: Array, eye: list[float]) -> bool:
    """Return False for a closed surface that faces outwards, and that the camera is outside of."""
    normals = face_normals(points)
    closed = np.linalg.norm(normals.sum(0)) < _CLOSED * np.linalg.norm(normals, axis=1).sum()
    inside = ((points.min((0, 1)) < eye) & (eye < points.max((0, 1)))).all()
    return bool(inside or not closed or (normals * (points[:, 0] - points[0, 0])).sum() <= 0)
