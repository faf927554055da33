"""Writes the client's page from a project or a render."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from layerkit.delivering.renders import Renders, Steps
from layerkit.filters.planes import silent
from layerkit.io.files import naming, refuse_overwriting
from layerkit.io.reading import Needs
from layerkit.look import Look
from layerkit.look.cues import store_cue
from layerkit.pipeline.stages import slow_work
from layerkit.sharing.page import USUAL_SIDE, check_page, folder_of, write_page
from layerkit.sharing.views import View, page_mixer, view_of


def deliver_page(
    output: Path,
    renders: Renders,
    full_look: Look,
    cues: Mapping[str, Look],
    steps: Steps,
    side: int | None = None,
    title: str | None = None,
    destination: Path | None = None,
) -> None:
    """Write the page with these cues of a look. `destination` is where it will be moved to, if it will be."""
    look = replace(full_look, cues={}, fades={})
    looks = [look, *cues.values()]
    for name, cue in cues.items():
        look = store_cue(look, name, cue)
    # The page holds nothing of the cues that were not chosen, and so no fades that pass through one.
    look = replace(look, fades=full_look.fades if cues.keys() >= set(full_look.fades.values()) else {})
    length = USUAL_SIDE if side is None else side
    check_page(output, look, length, renders.camera_count)
    refuse_overwriting([output], renders.files())
    cameras = renders.metered(looks, steps)
    has_several = len(cameras.project.cameras) > 1
    colours = {name: seen.colour for name, seen in cameras.colours().items()} if has_several else None

    def view_from(name: str) -> View:
        with steps("Estimating layers") as progress:
            pipeline = cameras.pipeline(name, progress, Needs(held_groups=look.mixer == "smooth"))
        with steps(slow_work(look)) as pipeline.cache.progress:
            renders.check(pipeline, replace(look, lights={}))
            pipeline.mixer(look).separated(page_mixer(pipeline, look), pipeline.cache.progress)
        pipeline.cache.progress = silent
        with steps("Writing the page") as progress, naming(output):
            return view_of(pipeline, look, length, progress, partial(cameras.look_for, name), colours)

    views = {name: view_from(name) for name in renders.names(cameras.project)}
    cover = replace(cameras.project.report, title=title or cameras.project.report.title)
    write_page(output, views, look, folder_of(renders.look_file or destination or output), cover)
