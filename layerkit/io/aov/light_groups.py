"""Loads a render's light groups and its data passes: the denoiser's guides, and position or depth."""

from collections.abc import Callable, Iterable, Mapping, MutableMapping
from dataclasses import replace
from functools import partial

import numpy as np

from layerkit.errors import squeeze
from layerkit.io.aov.mapping import BEAUTY_NAMES, listed
from layerkit.io.aov.recognition import PassLayout
from layerkit.io.aov.world_group import WorldGroup
from layerkit.io.passes import Passes
from layerkit.io.planes import Components, Plane
from layerkit.tree import Image
from layerkit.tree.lazy import LazyImages

_ALBEDOS = ("Denoising Albedo", "denoise_albedo", "DenoiseAlbedo")
_NORMALS = ("Denoising Normal", "denoise_normal", "Normal", "Ns", "N", "Nn", "VRayNormals", "ShadingNormal")
_POSITIONS = ("Position", "P", "Pworld", "WorldPosition", "world_position", "CGeometry_WorldPosition")
_WORLD_NORMALS = ("Normal", "Nworld", "WorldNormal")
"""The normals that are known to be in world space. Those for a denoiser are often in the camera's space."""
DEPTHS = ("Depth", "Z", "depth.Z", "Pz", "ZDepth", "Denoising Depth")


def light_groups(passes: Passes, layout: PassLayout) -> LazyImages:
    """Return the layout's light groups. Each group is decoded when it is used."""
    stored = {
        name: partial(_decoded, _copy_with_only(passes, names)) for name, names in layout.groups.items()
    }
    if not stored or layout.beauty is None:
        return LazyImages(stored)

    def keep(names: list[str]) -> Callable[[], Passes]:
        return partial(_copy_with_only, _copy_with_only(passes, names), names)

    total_pass = guide_passes(passes, layout).get("noisy", [layout.beauty])[0]
    world = WorldGroup(passes, layout, total_pass, stored, keep)
    return LazyImages({name: partial(world.decoded, name) for name in stored})


def guide_passes(passes: Passes, layout: PassLayout) -> dict[str, list[str]]:
    """Return the names of the passes that sum to each guide: `albedo`, `normal` and `noisy`.

    `noisy` is the beauty before denoising.
    """
    first = partial(_first_present, passes, layout)
    reflectances = dict.fromkeys(lobe.reflectance for lobe in layout.lobes.values() if lobe.reflectance)
    guide_names = {
        "albedo": first(_ALBEDOS, "RGB") or list(reflectances),
        "normal": first(_NORMALS, "XYZ", "RGB"),
        "noisy": first(
            [*BEAUTY_NAMES[::-1], *(listed(layout.mapping.beauty) if layout.mapping else ())], "RGB"
        ),
    }
    return {
        guide: names
        for guide, names in guide_names.items()
        if names and (layout.groups or guide_names["normal"] or guide == "noisy")
    }


def geometry_pass(passes: Passes, layout: PassLayout) -> dict[str, list[str]]:
    """Return the name of the `position` pass, or else those of `depth` and `world_normal`."""
    if position := _first_present(passes, layout, _POSITIONS, "XYZ", "RGB"):
        return {"position": position}
    depth = _first_present(passes, layout, DEPTHS, *"ZYRV") or [""] * ("Z" in passes.planes.get("", ()))
    normal = _first_present(passes, layout, _WORLD_NORMALS, "XYZ", "RGB")
    return {guide: names for guide, names in (("depth", depth), ("world_normal", normal)) if names}


def noisy_diffuse(passes: Passes, layout: PassLayout) -> dict[str, Callable[[], Image]]:
    """Return the loader of the guide `noisy_diffuse`: the diffuse part of the beauty, as it was stored.

    A denoised beauty is shared out among the noisy passes. This guide shows how far that has changed them.
    """
    if stored := _first_present(
        passes, layout, ["noisy_diffuse"], "RGB"
    ):  # A layer EXR has the guide itself.
        return {"noisy_diffuse": partial(_decoded, _copy_with_only(passes, stored))}
    if layout.fog or not ((lobe := layout.lobes.get("d")) and lobe.light and lobe.reflectance):
        return {}
    light = partial(_decoded, _copy_with_only(passes, lobe.light))
    if not lobe.raw:
        return {"noisy_diffuse": light}
    reflectance = partial(_decoded, _copy_with_only(passes, [lobe.reflectance]))
    return {"noisy_diffuse": lambda: light() * reflectance()}


def _first_present(passes: Passes, layout: PassLayout, names: Iterable[str], *components: str) -> list[str]:
    """Return a list with the first of `names` that the layer has with any of these sets of components."""
    prefix = f"{layout.layer}." if layout.layer else ""
    full_names = {
        squeeze(name.removeprefix(prefix)): name for name in passes.planes if name.startswith(prefix)
    }
    usable = {key: name for key, name in full_names.items() if name not in (layout.beauty, *passes.absent)}
    present = (usable[key] for key in map(squeeze, names) if key in usable)
    return [
        name for name in present if any(set(letters) <= set(passes.planes[name]) for letters in components)
    ][:1]


def guides(passes: Passes, guide_names: Mapping[str, list[str]]) -> dict[str, Callable[[], Image]]:
    """Return a function that decodes each guide, given the passes of each guide."""
    loaders: dict[str, Callable[[], Image]] = {
        guide: partial(_decoded, _copy_with_only(passes, names)) for guide, names in guide_names.items()
    }
    # The tree uses these passes too, so they are decoded once and kept.
    if albedo := guide_names.get("albedo"):
        shared = replace(passes, planes={name: passes.planes[name] for name in albedo})
        loaders["albedo"] = partial(shared.take, *albedo, keep=True)
    if depth := guide_names.get("depth"):
        loaders["depth"] = partial(_depth, _undecoded(passes.planes[depth[0]]))
    return loaders


def _depth(planes: MutableMapping[str, Plane]) -> Image:
    component = next(letter for letter in "ZYRV" if letter in planes.keys())  # noqa: SIM118
    return np.nan_to_num(_undecoded(planes)[component].astype(np.float32), posinf=0, neginf=0)


def _copy_with_only(passes: Passes, names: Iterable[str]) -> Passes:
    """Return a copy with only these passes. It does not keep planes that the original decodes later."""
    return replace(passes, planes={name: _undecoded(passes.planes[name]) for name in names})


def _undecoded(planes: MutableMapping[str, Plane]) -> MutableMapping[str, Plane]:
    return Components(getattr(planes, "data", planes))


def _decoded(passes: Passes) -> Image:
    """Return the sum of the passes, without keeping their planes. A vector's X, Y and Z become R, G and B."""
    planes = {
        name: dict(components) for name, components in _copy_with_only(passes, passes.planes).planes.items()
    }
    for components in planes.values():
        if "R" not in components and set("XYZ") <= components.keys():
            components.update(R=components["X"], G=components["Y"], B=components["Z"])
    return np.asarray(replace(passes, planes=dict(planes)).take(*planes))
