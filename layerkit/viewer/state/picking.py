"""What the pointer's tools do to the look: choosing regions, drawing them, and picking the white light."""

import itertools
from collections.abc import Sequence
from enum import Enum

import numpy as np
from msgspec.structs import replace

from layerkit.errors import LayerkitError
from layerkit.look import RegionLook
from layerkit.tree.kinds import Role, kind_of, pair_label
from layerkit.viewer.state.session import Session

_WHITE_REACH = 2  # Pixels on each side that are averaged.


class Tool(Enum):
    LEAF = "Layer"
    WHITE = "White"
    OBJECT = "Object"
    MATERIAL = "Material"
    BRUSH = "Brush"
    GRADIENT = "Gradient"


def pick_white(session: Session, x: int, y: int) -> None:
    """Set the white balance from the light that falls on a diffuse surface, whatever its albedo."""
    assert session.preview
    tree = session.preview.prepared
    around = np.s_[
        max(y - _WHITE_REACH, 0) : y + _WHITE_REACH + 1, max(x - _WHITE_REACH, 0) : x + _WHITE_REACH + 1
    ]
    layered = not (tree.metadata.estimated or tree.is_flat)
    diffuse = [leaf for leaf in tree.leaves if kind_of(leaf.kind).role is Role.DIFFUSE and layered]
    light = sum((i[around] * k[around].mean(2, keepdims=True)).sum((0, 1), float) for _, k, i in diffuse)
    if not np.all(np.asarray(light) > 0):
        light = sum((i[around] * k[around]).sum((0, 1), float) for _, k, i in tree.leaves)
        session.tell("No light is known apart from the albedo here, so this pixel's own colour is made grey.")
    if not np.all(np.asarray(light) > 0):
        raise LayerkitError("There is no white light to be read here: choose a lit, diffuse surface.")
    session.edit({"white_balance": (light / np.max(light)).clip(0.01).round(4)})


def pick_region(session: Session, tool: Tool, x: int, y: int, adding: bool, removing: bool) -> None:
    """Choose the region of what lies at a pixel, or make one; or change the region that is chosen."""
    assert session.preview
    kind = tool.value.lower()
    layer = session.preview.tree.mattes.of_kind(kind)
    if name := layer and layer.name_at(x, y):
        entry = f"{kind}:{name}"
        if (adding or removing) and session.region in session.look.regions:
            extend(session, entry, removing)
        else:
            _choose(session, name, RegionLook(select=(entry,)))
    elif shares := session.shares(x, y):  # The sky is no object, but it is a leaf.
        leaf = max(shares, key=shares.__getitem__)
        _choose(session, pair_label(leaf.rpartition("I_")[2]), RegionLook(leaves=(leaf,)))


def draw_region(
    session: Session, tool: Tool, points: Sequence[tuple[float, float]], radius: float, removing: bool
) -> None:
    """Make a region of a stroke, or add a brush's to the chosen one. Places are parts of the frame."""
    numbers = [radius, *itertools.chain(*points)] if tool is Tool.BRUSH else [*points[0], *points[-1]]
    entry = f"{tool.value.lower()}:{' '.join(f'{number:.4g}' for number in numbers)}"
    region = session.look.regions.get(session.region or "")
    if region and region.entries and (tool is Tool.BRUSH or removing):
        extend(session, entry, removing)
    elif not removing and (tool is Tool.BRUSH or points[0] != points[-1]):
        _choose(session, tool.value, RegionLook(select=(entry,)))


def extend(session: Session, entry: str, removing: bool) -> None:
    entries = session.look.regions[str(session.region)].entries
    opposite, wanted = (entry, f"-{entry}") if removing else (f"-{entry}", entry)
    changed = (
        [own for own in entries if own != opposite]
        if opposite in entries
        else dict.fromkeys([*entries, wanted])
    )
    session.edit({f"regions.{session.region}.select": list(changed) or None})


def delete_region(session: Session, name: str) -> None:
    kept = {own: region for own, region in session.look.regions.items() if own != name}
    session.history.change(replace(session.look, regions=kept))


def _choose(session: Session, name: str, new: RegionLook) -> None:
    """Choose a region. One that was picked and never changed gives way to it."""
    regions = dict(session.look.regions)
    same = [
        own
        for own, r in regions.items()
        if set(new.entries) <= set(r.entries) and (new.entries or r.named_leaves == new.named_leaves)
    ]
    old = regions.get(session.region or "")
    if (
        old
        and session.region not in same
        and len(old.entries) <= 1
        and replace(old, select=(), leaves=()) == RegionLook()
    ):
        del regions[str(session.region)]
    free = (f"{name} {number}" if number > 1 else name for number in itertools.count(1))
    session.region = same[0] if same else next(own for own in free if own not in regions)
    session.history.change(
        replace(session.look, regions=regions if same else regions | {session.region: new})
    )
