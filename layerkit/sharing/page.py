"""Implements `share`: it combines the cameras' views with the files in web/ into one file."""

import hashlib
import html
import json
import os
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from string import Template

from layerkit.errors import LayerkitError
from layerkit.filters.planes import Progress, silent
from layerkit.io.files import FilePath, check_writable, naming, refuse_overwriting, replacing
from layerkit.io.looks.client_mixes import for_client
from layerkit.look import Look, checked_look
from layerkit.look.revisions import all_groups
from layerkit.pipeline.api import pipeline_of
from layerkit.projects.file import Cover
from layerkit.sharing.desk import desk_data
from layerkit.sharing.views import View, view_of
from layerkit.tree import LayerTree, require_tree

USUAL_SIDE, LONGEST_SIDE = 1920, 4096
"""The default and the maximum length of the picture, in pixels. Every phone's GPU supports the maximum."""
MAX_CUES, MAX_CAMERAS = 24, 12
_STYLES = ("page.css", "picture.css", "controls.css")
_SCRIPTS = (
    "elements.js", "colour.js", "mix.js", "memory.js", "saving.js", "surface.js", "mixer.js", "stage.js",
    "wipe.js", "look_around.js", "dimmer.js", "desk.js", "page.js",
)  # fmt: skip


def share(
    path: FilePath,
    tree: LayerTree,
    look: Look | None = None,
    *,
    title: str | None = None,
    side: int = USUAL_SIDE,
    progress: Progress | None = None,
) -> None:
    """Write one HTML file with the look's cues, and a dimmer and a colour for each light group.

    The picture is at most `side` pixels long. The default title is the file's name.
    """
    look = checked_look(look)
    check_page(path, look, side)
    with naming(path):
        refuse_overwriting([path], [*require_tree(tree).files, *look.masks])
        view = view_of(pipeline_of(tree), look, side, progress or silent)
    write_page(path, {"": view}, look, folder_of(path), Cover(title=title or ""))


def check_page(path: FilePath, look: Look, side: int, cameras: int = 1) -> None:
    if Path(path).suffix.casefold() not in (".html", ".htm"):
        raise LayerkitError(f"{path}: a page's name must end in .html")
    if not 16 <= side <= LONGEST_SIDE:
        raise LayerkitError(f"{path}: a page's picture can be 16 to {LONGEST_SIDE} pixels long, not {side}")
    if len(look.cues) > MAX_CUES:
        raise LayerkitError(
            f"{path}: {len(look.cues)} cues are past a page's limit of {MAX_CUES}. Choose with --cue"
        )
    if cameras > MAX_CAMERAS:
        raise LayerkitError(
            f"{path}: {cameras} cameras are past a page's limit of {MAX_CAMERAS}. Choose with --camera"
        )
    check_writable(path)


def folder_of(path: FilePath) -> str:
    return os.path.dirname(os.path.abspath(path))


def write_page(path: FilePath, views: Mapping[str, View], look: Look, folder: str, cover: Cover) -> None:
    """Write the page, with the pictures, data, style and scripts inserted into the template.

    A mix that the client saves names its masks from `folder`.
    """
    first, title = next(iter(views.values())), cover.title.strip() or Path(path).stem
    figures = "".join(
        Template(_file("cue.html")).substitute(
            name=html.escape(f"{cue}: {camera}" if len(views) > 1 else cue),
            description=html.escape(cover.cues.get(cue, "")),
            url=url,
            width=view.data["size"][0],
            height=view.data["size"][1],
        )
        for camera, view in views.items()
        for cue, url in view.pictures.items()
    )
    shaders = {"vertex": _file("quad.vert"), "fragment": _file("mix.frag")}
    groups = all_groups(view.groups for view in views.values())
    layers = [light["name"] for view in views.values() for light in view.data["lights"]]
    data = desk_data(for_client(look, folder, groups), groups, layers, first.space) | {
        "views": [{"name": camera} | view.data | shaders for camera, view in views.items()],
        "descriptions": [cover.cues.get(cue, "") for cue in first.pictures],
        "firstView": _position(cover.cover_camera, views),
        "firstCue": _position(cover.cover_cue, first.pictures),
        "lookAround": _file("look_around.frag"),
    }
    script = "\n".join(map(_file, _SCRIPTS))
    # The browser keeps the client's mix under this name, which no different page has.
    data["id"] = hashlib.sha256(json.dumps([title, figures, data, script]).encode()).hexdigest()[:32]
    credits = (cover.client and f"For {cover.client}", cover.designer, cover.date, first.owner)
    text = Template(_file("page.html")).substitute(
        title=html.escape(title),
        credits=html.escape(" · ".join(dict.fromkeys(filter(None, credits)))),
        offer="the dimmers" if data["lights"] else "the controls",
        cues=figures,
        style="\n".join(map(_file, _STYLES)),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
    )
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8", "replace")


def _file(name: str) -> str:
    return (resources.files(__package__) / "web" / name).read_text("utf-8")


def _position(name: str | None, names: Iterable[str]) -> int:
    """Return the index of a name, or 0 if it is not on the page."""
    return next((index for index, other in enumerate(names) if other == name), 0)
