"""Light groups: making them, and giving a mix back to the lights."""

import re
from collections.abc import Iterator, Mapping, Sequence

import bpy

from .blender_enable_passes import switch_on_passes

MOST_OWN_GROUPS = 8
"""With more lights than this, each collection is a group. Every group makes the file larger."""

_COLOURS = {"EMISSION": "Color", "BACKGROUND": "Color", "BSDF_PRINCIPLED": "Emission Color"}


def set_up(scene: bpy.types.Scene) -> None:
    """A light that is in a group already stays there."""
    switch_on_passes(scene)
    lamps = [thing for thing in scene.objects if thing.type == "LIGHT" or any(_glowing(thing))]
    taken = {owner.lightgroup for owner in (*lamps, scene.world) if owner} - {""}
    names: dict[str, str] = {}

    def group(name: str) -> str:
        if name not in names:
            word = base = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:24] or "light"
            while word in taken:
                word = f"{base}_{len(taken)}" if word == base else f"{word}x"
            names[name] = word
            taken.add(word)
        return names[name]

    for thing in lamps:
        own = len(lamps) <= MOST_OWN_GROUPS
        thing.lightgroup = thing.lightgroup or group(thing.name if own else thing.users_collection[0].name)
    if scene.world:
        scene.world.lightgroup = scene.world.lightgroup or group("World ")
    for layer in scene.view_layers:
        layer.use_pass_cryptomatte_object = layer.use_pass_cryptomatte_material = True
        for name in sorted(taken - set(layer.lightgroups.keys())):
            layer.lightgroups.add().name = name


def apply_mix(scene: bpy.types.Scene, factors: Mapping[str, Sequence[float]]) -> None:
    """A light or a material that other groups use too is copied first."""
    for group, factor in factors.items():
        members = [thing for thing in scene.objects if thing.lightgroup == group]
        others = [thing for thing in bpy.data.objects if thing not in members]
        for light in {thing.data for thing in members if thing.type == "LIGHT"}:
            own = light.copy() if any(thing.data == light for thing in others) else light
            colour = [channel * gain for channel, gain in zip(own.color, factor, strict=True)]
            own.energy *= max(colour)
            own.color = [channel / max(colour) for channel in colour] if max(colour) else own.color
            for thing in members:
                if thing.data == light:
                    thing.data = own
        for material in {material for thing in members for material in _glowing(thing)}:
            shared = any(slot.material == material for thing in others for slot in thing.material_slots)
            _scale(own := material.copy() if shared else material, factor)
            for slot in (
                slot for thing in members for slot in thing.material_slots if slot.material == material
            ):
                if shared:
                    slot.link = "OBJECT"
                    slot.material = own
        if scene.world and scene.world.lightgroup == group:
            _scale(scene.world, factor)


def _glowing(thing: bpy.types.Object) -> Iterator[bpy.types.Material]:
    return (
        slot.material
        for slot in thing.material_slots
        if slot.material and any(_sockets(slot.material.node_tree))
    )


def _sockets(tree: bpy.types.NodeTree | None) -> Iterator[bpy.types.NodeSocket]:
    """The colours of all that emits, in node groups too."""
    for node in tree.nodes if tree else ():
        if node.type == "GROUP":
            yield from _sockets(node.node_tree)
        elif node.type in _COLOURS and node.outputs[0].is_linked:
            colour = node.inputs.get(_COLOURS[node.type]) or node.inputs["Emission"]
            strength = node.inputs.get("Strength") or node.inputs["Emission Strength"]
            if (strength.is_linked or strength.default_value) and (
                colour.is_linked or any(colour.default_value[:3])
            ):
                yield colour


def _scale(owner: bpy.types.Material | bpy.types.World, factor: Sequence[float]) -> None:
    if not owner.node_tree:
        owner.color = [channel * gain for channel, gain in zip(owner.color, factor, strict=True)]
    for socket in list(dict.fromkeys(_sockets(owner.node_tree))):
        if not socket.is_linked:
            socket.default_value[:3] = [
                c * gain for c, gain in zip(socket.default_value[:3], factor, strict=True)
            ]
            continue
        tree, source = socket.id_data, socket.links[0].from_socket
        node = tree.nodes.new("ShaderNodeVectorMath")
        node.operation, node.label, node.inputs[1].default_value = "MULTIPLY", "layerkit mix", factor
        node.location = socket.node.location.x - 180, socket.node.location.y - 120
        tree.links.new(source, node.inputs[0])
        tree.links.new(node.outputs[0], socket)
