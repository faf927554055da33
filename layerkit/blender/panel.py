"""Answers requests from the Blender add-on's panel.

This process keeps the render in memory, and makes all of the panel's changes to the look's text. A request is
a JSON file. The reply is another JSON file, whose name ends in `.reply`.
"""

import json
import os
import traceback
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import OpenEXR
from msgspec.structs import replace

from layerkit.blender import editing, messages
from layerkit.blender.finishing import encoding_job
from layerkit.blender.keyframes import animation_look
from layerkit.blender.messages import Request
from layerkit.colour import REC709, convert
from layerkit.errors import LayerkitError, collected_warnings, warn
from layerkit.io.files import refuse_overwriting, replacing
from layerkit.io.formats.exr import write_exr
from layerkit.io.framing import framed
from layerkit.io.looks import save_look, with_masks
from layerkit.io.looks.exchange import SharedLook
from layerkit.io.looks.masks import found_from
from layerkit.io.looks.revising import revised
from layerkit.io.looks.text import NEWER_DEFAULT, has_newer_default, parse_look
from layerkit.io.reading import Needs, ReadOptions, read_with_report
from layerkit.look import Display, Look, look_with
from layerkit.look.analysis import Analysis
from layerkit.look.idle import without_effect
from layerkit.look.revisions import mixes_lights, with_record
from layerkit.pipeline.chain import Pipeline
from layerkit.pipeline.checks import idle_settings
from layerkit.shots.jobs import ComposeJob
from layerkit.shots.needs import needs_of
from layerkit.support.libraries import failed_library, loading_advice
from layerkit.support.stamps import FileChangedError, FileVersion
from layerkit.support.text_files import read_text
from layerkit.tone.leaf_curve import white_gains
from layerkit.tree import Image, LayerTree, Metadata

Reply = dict[str, Any]

_LARGEST_HALF = float(np.finfo(np.float16).max)


class Panel:
    def __init__(self) -> None:
        self._read: tuple[object, Needs, Pipeline] | None = None
        self._reading_warnings: list[str] = []

    def answer(self, path: Path) -> None:
        """Write the reply to a request. If the request fails, the reply's `error` gives the cause.

        If only the work on the render fails, the reply still has the look.
        """
        if not path.parent.is_dir():
            raise LayerkitError("its folder does not exist")
        reply: Reply = {}
        with collected_warnings() as warnings:
            try:
                self._fill(reply, _read_request(path))
            except (LayerkitError, MemoryError) as error:
                reply["error"] = str(error) or "there is not enough memory"
            except Exception as error:
                # The add-on is waiting for a reply, and the next request may succeed, so keep running.
                traceback.print_exc()
                library = failed_library(error)
                reply["error"] = (
                    loading_advice(library, error) if library else f"{type(error).__name__}: {error}"
                )
        with replacing(path.with_suffix(".reply")) as temporary:
            reply["warnings"] = list(dict.fromkeys(warnings))
            temporary.write_text(json.dumps(msgspec.to_builtins(reply)), "ascii")

    def _fill(self, reply: Reply, request: Request) -> None:
        shared = SharedLook(*msgspec.structs.astuple(request.exchange)) if request.exchange else None
        look, text, cue = _updated_look(request, shared)
        groups = list(dict.fromkeys(place[1] for place, _ in request.controls if place[0] == "lights"))
        try:
            if request.render:
                try:
                    look = self._use_render(reply, request, look, cue)
                except FileChangedError:  # A new render arrived while the picture was being made.
                    self._read = None
                    look = self._use_render(reply, request, look, cue)
            if isinstance(action := request.action, messages.WriteLook):
                save_look(action.path, animation_look(look, cue, action.frames, action.keyed))
            elif isinstance(action, messages.FollowProposal):
                look, cue = _follow_proposal(reply, request, action, look, text, cue)
            elif isinstance(action, messages.WriteProposal):
                from layerkit.blender.proposal import write_proposal

                write_proposal(action, look, text)
        finally:
            state = editing.state_of(look, cue)
            reply |= {"look": revised(text, look), "cue": cue, "cues": list(look.cues), "fades": look.fades}
            reply["controls"] = editing.control_values(
                state, dict.fromkeys([*groups, *reply.get("groups", ())])
            )
            reply["is_frozen"] = state.is_frozen
            reply["temperatures"] = {name: light.temperature for name, light in state.lights.items()}
            if shared:
                reply["saves_taken"] = shared.saves_taken
                shared.publish(editing.with_controls(look, cue, request.keyed), text)

    def _use_render(self, reply: Reply, request: Request, look: Look, cue: str) -> Look:
        """Make the picture, and carry out an action that needs the render. Return the look after it."""
        assert request.render
        shown = editing.state_of(look, cue)
        shown = look_with(shown, dict(request.keyed), editing.SOURCE) if request.keyed else shown
        on_screen = replace(shown, display=Display())
        pipeline = self._pipeline(request.render, request.layer, on_screen)
        reply["groups"] = list(pipeline.tree.group_names)
        if mixes_lights(look):  # Until the look mixes them, groups come and go freely.
            look = with_record(look, pipeline.tree.group_names)
        match request.action:
            case messages.ApplyMix(changeable):
                look, reply["factors"], reply["kept"] = editing.without_applied_mix(
                    pipeline, look, changeable
                )
            case messages.Calibrate(spot, lux):
                look = replace(look, white_luminance=_scale_from_spot(request, shown, spot, lux))
            case messages.SaveImage(path, composited):
                refuse_overwriting([path], [request.render, composited, *shown.masks])
                job = encoding_job(look.display) if composited else ComposeJob(shown)
                job.check(path)
                job.render(job.read(composited) if composited else pipeline).write(path)
        if request.picture:
            refuse_overwriting([request.picture.path], [request.render])
            reply["viewport"] = _make_picture(request, request.picture, pipeline, on_screen)
        return look

    def _pipeline(self, render: str, layer: str | None, look: Look) -> Pipeline:
        """Return the render's pipeline. The file is read again if it has changed or more of it is needed."""
        source, needs = (FileVersion(render), layer), needs_of([look])
        # The leaves are kept in memory, because they are used for many pictures. All groups are read, because
        # each has a dimmer even if the look does not name it.
        needs = needs._replace(leaves=needs.leaves or needs.bands, light_groups=True)
        if not (self._read and self._read[0] == source and self._read[1].covers(needs)):
            self._read = None  # Release the old render's memory before the new one is read.
            with collected_warnings() as self._reading_warnings:
                pipeline = ComposeJob(look, ReadOptions(layer=layer)).read(render, needs=needs)
            self._read = source, needs, pipeline
        for sentence in self._reading_warnings:  # They hold for as long as this render is shown.
            warn(sentence)
        return self._read[2]


def _read_request(path: Path) -> Request:
    try:
        return msgspec.json.decode(read_text(path), type=Request)
    except (msgspec.DecodeError, RecursionError) as error:
        raise LayerkitError(f"{path}: is not a request of this version of the add-on: {error}") from None


def _updated_look(request: Request, shared: SharedLook | None) -> tuple[Look, str, str]:
    """Return the look with the changes of the controls, the viewer, the scene and the action.

    Also return the text whose comments it should keep, and the cue to show.
    """
    text, cue = request.look, request.cue
    look = with_masks(found_from(parse_look(text, "the look"), request.folder), os.path.abspath)
    if has_newer_default(look, text):
        remedy = "open the viewer, and use Look > Metering > Default look"
        warn(NEWER_DEFAULT.format(look="This look", remedy=remedy))
    if request.controls_of in ("", *look.cues):
        look = editing.with_controls(look, request.controls_of, request.controls)
    if shared:
        earlier = editing.state_of(look, cue if cue in look.cues else "")
        look, text, cue = shared.take_saves(look, text, cue)
        later = editing.state_of(look, cue if cue in look.cues else "")
        for place, _ in request.keyed:
            if editing.value_at(earlier, place) != editing.value_at(later, place):
                warn(f"the viewer has changed {'.'.join(place)}, but its keyframes in Blender override that")
    before, look = look, editing.with_scene_settings(look, request.scene)
    if look.scene_exposure != before.scene_exposure and without_effect(look, ["scene_exposure"]):
        warn("the look has a fixed exposure, so the Exposure in Color Management does not change it")
    look, cue = editing.edited(look, cue if cue in look.cues else "", request.action)
    return look, text, cue


def _follow_proposal(
    reply: Reply, request: Request, action: messages.FollowProposal, look: Look, text: str, cue: str
) -> tuple[Look, str]:
    """Return the look with the changes that the project's look has, and the cue to show."""
    from layerkit.blender.proposal import check_proposal, follow_proposal
    from layerkit.blender.proposal_look import Agreement

    project = Path(action.project)
    if isinstance(action, messages.CheckProposal):
        check_proposal(project)
    look, cue, agreement, reply["has_news"] = follow_proposal(
        project, Agreement.of(action.agreement), look, cue
    )
    if isinstance(action, messages.CheckProposal):
        agreement.sent = reply["proposal_look"] = revised(
            text, editing.with_controls(look, cue, request.keyed)
        )
    reply |= {"agreement": str(agreement), "taken": agreement.taken}
    return look, cue


def _scale_from_spot(request: Request, look: Look, spot: tuple[float, float], lux: float) -> float:
    """Return the cd/m² of white at which a spot of the picture has this illuminance."""
    from layerkit.analysis.figures import Analyser
    from layerkit.analysis.results import LightAnalysis

    assert request.render
    reading = ReadOptions(layer=request.layer, estimate="none")
    tree = read_with_report(request.render, reading, None, Needs(other_views=False, held_groups=False))[0]
    results = LightAnalysis(Analyser(Pipeline(tree)), replace(look, analysis=Analysis(probes={"": spot})))
    return results.white_for(results.figures[0], lux, "the spot")


def _make_picture(request: Request, wanted: messages.Picture, pipeline: Pipeline, look: Look) -> Reply | None:
    """Write the picture, and return the viewport's curves if they are wanted."""
    if wanted.plain:
        _write_picture(wanted.path, pipeline.mixed(look).beauty, pipeline.tree, _LARGEST_HALF)
        return None
    image = pipeline.compose(look).image()
    _write_picture(wanted.path, image, pipeline.tree, 1)
    for sentence in idle_settings(pipeline, look):
        warn(sentence)
    if not wanted.fit_viewport:
        return None
    from layerkit.blender.viewport import fit_curves

    if request.has_white_balance:  # Blender applies its white balance after the curves.
        gains = white_gains(look.white_balance, pipeline.tree.metadata.colour_space)
        image = np.divide(image, gains, dtype=np.float32)
    return fit_curves(pipeline.mixed(look).beauty, image).as_data()


def _write_picture(path: str, image: Image, tree: LayerTree, highest: float) -> None:
    """Write linear Rec. 709 as half floats. The file is not compressed, because Blender reads it at once."""
    image = np.clip(convert(image, tree.metadata.colour_space, REC709), 0, highest)
    pixels = np.dstack([image, tree.alpha]) if tree.alpha is not None and tree.alpha.min() < 1 else image
    pixels = framed(pixels, tree.metadata).astype(np.float16)
    channels = dict(zip("RGBA", np.moveaxis(pixels, 2, 0), strict=False))
    write_exr(path, channels, Metadata(colour_assumed=True), {"compression": OpenEXR.NO_COMPRESSION})
