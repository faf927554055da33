"""A glTF file's materials and textures, as those of a scene file."""

from typing import Any

import numpy as np

from layerkit.colour import REC709
from layerkit.tree import BLENDER_LUMINANCE
from raytracer.scenefile.gltf import Gltf
from raytracer.scenefile.gltf_accessors import Table

EXTENSIONS = tuple(
    f"KHR_materials_{own}" for own in ("emissive_strength", "ior", "specular", "transmission", "volume")
)
_MAPS = {
    "normalTexture": "normal maps",
    "emissiveTexture": "emission maps",
    "metallicRoughnessTexture": "metal and roughness maps",
    "transmissionTexture": "transmission maps",
    "specularTexture": "specular maps",
    "specularColorTexture": "specular maps",
}
_WRAPS, _NEAREST = {33071: "clamp", 33648: "mirror"}, 9728
_PARTLY = (0.1, 0.9)  # A factor outside these is as good as 0 or 1.


class Materials:
    def __init__(self, gltf: Gltf) -> None:
        self._gltf, self._document = gltf, gltf.document
        self.textures: Table = {}
        self.unsupported: set[str] = set()
        # Blender's exporter converts its lights from watts, but not its emission.
        self.unit = BLENDER_LUMINANCE if "Blender" in self._document["asset"].get("generator", "") else 1.0

    def emitter(self, material: Table) -> Table | None:
        strength = _extensions(material).get("emissive_strength", {}).get("emissiveStrength", 1)
        glow = np.multiply(material.get("emissiveFactor", (0, 0, 0)), strength)
        if not glow.any() or "emissiveTexture" in material:
            return None
        luminance = self.unit * float(glow @ REC709.luminance_weights)
        return {"type": "emitter", "luminance": luminance, "color": glow.tolist()}

    def surface(self, name: str, material: Table) -> Table | None:
        """Return how a material reflects and transmits; None if its alpha hides it."""
        base, more = material.get("pbrMetallicRoughness", {}), _extensions(material)
        tables = material, base, *more.values()
        self.unsupported |= {words for key, words in _MAPS.items() if any(key in own for own in tables)}
        *colour, opacity = np.clip(base.get("baseColorFactor", (1, 1, 1, 1)), 0, 1).tolist()
        mode, texture = material.get("alphaMode", "OPAQUE"), base.get("baseColorTexture")
        if mode != "BLEND":
            opacity = float(mode == "OPAQUE" or opacity >= material.get("alphaCutoff", 0.5))
        if not opacity:
            return None
        ior, roughness = more.get("ior", {}).get("ior", 1.5), min(max(base.get("roughnessFactor", 1), 0), 1)
        clear = more.get("transmission", {}).get("transmissionFactor", 0)
        metal = 0 if "metallicRoughnessTexture" in base else base.get("metallicFactor", 1)
        for words, factor in {"transparency": opacity, "transmission": clear, "metalness": metal}.items():
            self.unsupported |= {f"partial {words}"} if _PARTLY[0] < factor < _PARTLY[1] else set()
        self.unsupported |= {"cut-outs"} if texture and mode != "OPAQUE" else set()
        if clear >= 0.5 or opacity < 0.5:
            self.unsupported |= {"frosted glass"} if roughness > 0.2 and clear else set()
            self.unsupported |= {"textures of glass"} if texture else set()
            return _glass(colour, more.get("volume", {})) | {"ior": min(max(ior, 1), 4)}
        paint = self._paint(name, texture, colour) if texture else colour
        if metal >= 0.5:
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

    def _paint(self, name: str, use: Table, colour: list[float]) -> Any:
        if "source" not in (texture := self._document["textures"][use["index"]]):
            return colour
        sampler = self._document["samplers"][texture["sampler"]] if "sampler" in texture else {}
        self.textures[name] = {
            "type": "image",
            "file": self._gltf.path.name,
            "image": texture["source"],
            "color": colour,
            "wrap": [_WRAPS.get(sampler.get(key, 0), "repeat") for key in ("wrapS", "wrapT")],
            "nearest": sampler.get("magFilter") == _NEAREST,
        }
        return name


def _extensions(material: Table) -> Table:
    return {key.removeprefix("KHR_materials_"): own for key, own in material.get("extensions", {}).items()}


def _glass(colour: list[float], volume: Table) -> Table:
    """The base colour tints the surface. Solid glass has it spread through its thickness."""
    if (thickness := volume.get("thicknessFactor", 0)) <= 0:
        return {"type": "thin_glass", "color": colour}
    left = np.power(
        volume.get("attenuationColor", (1, 1, 1)), thickness / volume.get("attenuationDistance", np.inf)
    )
    return {
        "type": "glass",
        "color": (left * colour).clip(0, 1).tolist(),
        "tint_distance": min(max(thickness, 1e-6), 1e6),
    }
