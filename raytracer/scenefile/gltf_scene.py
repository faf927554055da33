"""A glTF file as a whole scene: its camera, lights and materials, as the data of a scene file."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from layerkit.colour import REC709
from layerkit.errors import LayerkitError, warn
from layerkit.tree import BLENDER_LUMINANCE
from raytracer.scenefile import schema
from raytracer.scenefile.assets import gltf_triangles
from raytracer.scenefile.gltf import explained, open_gltf
from raytracer.support.records import Array

_KNOWN = ("KHR_lights_punctual", "EXT_mesh_gpu_instancing", "KHR_mesh_quantization")
_KNOWN_OF_MATERIALS = ("emissive_strength", "ior", "specular", "transmission", "volume", "unlit")
_MAPS = {
    "normalTexture": "normal maps",
    "emissiveTexture": "emission maps",
    "metallicRoughnessTexture": "metal and roughness maps",
}
_WIDTH, _USUAL_ASPECT, _USUAL_FOV = 800, 1.6, 40.0
_FLAT = 0.02  # Height over width. What is flatter is ground, which may be vast, and need not all be seen.
_LAMP_RADIUS = 0.002  # Of the scene's, so that a point's shadow is not razor sharp.
_FAINT_SKY = 0.02  # Of the dimmest emitter, where there is no other light.

Table = dict[str, Any]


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
        self._textures: Table = {}
        known = (*_KNOWN, *(f"KHR_materials_{name}" for name in _KNOWN_OF_MATERIALS))
        self.unsupported = {name for name in self._document.get("extensionsUsed", ()) if name not in known}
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
        names, materials = dict[int | None, str](), Table()
        for index in dict.fromkeys(self._gltf.placed[n].material for n in solid):
            own: Table = (
                {"name": "plain", "pbrMetallicRoughness": {"metallicFactor": 0}}
                if index is None
                else self._document["materials"][index]
            )
            name = own.get("name") or f"material{index}"
            names[index] = name = f"{name}.{index}" if name in materials else name
            materials[name] = self._material(name, own)
        objects = [
            {
                "type": "mesh",
                "file": self._path.name,
                "piece": n,
                "label": part.name,
                "material": names[part.material],
            }
            for n, part in enumerate(self._gltf.placed)
            if n in solid
        ]
        data = {
            "version": schema.VERSION,
            "textures": self._textures,
            "materials": materials,
            "objects": objects,
        }
        glows = [material["luminance"] for material in materials.values() if material["type"] == "emitter"]
        if not (lights or has_sky):
            daylight = {"zenith": (0.6, 0.8, 1.2), "ground": 0.3, "group": "sky"}
            data["sky"] = daylight | {"luminance": _FAINT_SKY * min(glows) if glows else 4000.0}
            lights += (
                []
                if glows
                else [
                    {
                        "type": "sun",
                        "direction": (-0.5, 0.8, 0.6),
                        "lux": 30000.0,
                        "angle": 2.0,
                        "group": "sun",
                    }
                ]
            )
        return data | {"lights": lights} | self._camera(centre, radius)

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

    def _material(self, name: str, material: Table) -> Table:
        base = material.get("pbrMetallicRoughness", {})
        more = {
            key.removeprefix("KHR_materials_"): own for key, own in material.get("extensions", {}).items()
        }
        self.unsupported |= {words for key, words in _MAPS.items() if key in material or key in base}
        *colour, opacity = np.clip(base.get("baseColorFactor", (1, 1, 1, 1)), 0, 1).tolist()
        glow = np.multiply(
            material.get("emissiveFactor", (0, 0, 0)),
            more.get("emissive_strength", {}).get("emissiveStrength", 1),
        )
        if glow.any() and "emissiveTexture" not in material:
            # Blender's exporter converts its lights from watts, but not its emission.
            unit = BLENDER_LUMINANCE if "Blender" in self._document["asset"].get("generator", "") else 1.0
            luminance = unit * float(glow @ REC709.luminance_weights)
            return {
                "type": "emitter",
                "luminance": luminance,
                "color": glow.tolist(),
                "group": self._group(name),
            }
        ior, roughness = more.get("ior", {}).get("ior", 1.5), min(max(base.get("roughnessFactor", 1), 0), 1)
        blended = material.get("alphaMode", "OPAQUE") != "OPAQUE"
        if more.get("transmission", {}).get("transmissionFactor", 0) >= 0.5 or (blended and opacity < 0.5):
            self.unsupported |= {"frosted glass"} if roughness > 0.2 and "transmission" in more else set()
            solid = more.get("volume", {}).get("thicknessFactor", 0) > 0
            return {"type": "glass" if solid else "thin_glass", "color": colour, "ior": min(max(ior, 1), 4)}
        self.unsupported |= {"cut-outs"} if blended else set()
        paint: Any = colour
        if (texture := base.get("baseColorTexture")) and "source" in (
            own := self._document["textures"][texture["index"]]
        ):
            self._textures[paint := name] = {
                "type": "image",
                "file": self._path.name,
                "image": own["source"],
                "color": colour,
            }
        if base.get("metallicFactor", 1) >= 0.5 and "metallicRoughnessTexture" not in base:
            return {"type": "metal", "color": paint, "roughness": roughness}
        specular = more.get("specular", {})
        if (
            not (specular.get("specularFactor", 1) and any(specular.get("specularColorFactor", (1,))))
            or "unlit" in more
        ):
            return {"type": "diffuse", "color": paint}
        roughness = min(roughness, 0.5) if "metallicRoughnessTexture" in base else roughness
        return {
            "type": "coated",
            "color": paint,
            "roughness": roughness,
            "ior": ior if 1 <= ior <= 4 else 1.5,
        }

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
