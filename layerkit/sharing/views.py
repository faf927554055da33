"""Computes what the client's page needs of one camera: its cues' pictures, and the light of each group."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from layerkit.colour import REC709, ColourSpace, black_body, conversion
from layerkit.display import agx
from layerkit.display.encoding import encode
from layerkit.errors import LayerkitError, warn
from layerkit.filters.planes import Progress
from layerkit.io.framing import Fitter
from layerkit.io.labels import Labels
from layerkit.look import MASTER, Display, LightLook, Look
from layerkit.pipeline.chain import Pipeline
from layerkit.pipeline.checks import idle_settings
from layerkit.relighting.lamp_colours import lamp_colours
from layerkit.relighting.missing_channels import as_white, missing_channels
from layerkit.relighting.submixes import ROUGH
from layerkit.sharing import corrections
from layerkit.sharing.desk import MOST_STOPS, highest_factor, states_of, temperatures
from layerkit.sharing.display import VIEW_FLOOR, VIEW_NODES, VIEW_STOPS, page_display, view_table
from layerkit.sharing.images import STEPS_A_STOP, light_urls, picture_url
from layerkit.sharing.tones import Tones, regions_url
from layerkit.support.cores import thread_count
from layerkit.tone.brightness import grid
from layerkit.tree import Image

MAX_GROUPS = 32
_FEW_GROUPS = 4
"""This many groups are denoised as `compose` denoises them. That takes as long as the rest of the page."""
_UNSEEN = 0.02
"""Light that is shown below this fraction of white needs no logarithmic precision, because one step of its
stored level is less than one code value. This sets each group's `floor`."""


class View(NamedTuple):
    """One camera on the page. Its images are data URLs."""

    pictures: dict[str, str]
    """By the cue's name."""
    owner: str
    space: ColourSpace
    groups: Sequence[str]
    """All the light groups of the render, including those that give this camera no light."""
    data: dict[str, Any]
    """What the page's scripts read."""


def page_mixer(pipeline: Pipeline, look: Look) -> str:
    """Return the method that separates the light groups, from which the page makes the client's mixes.

    Those mixes are approximate, so the default mixer gives way to a quicker network if there are many groups.
    """
    return ROUGH if look.mixer == "balanced" and len(pipeline.tree.light_groups) > _FEW_GROUPS else look.mixer


def view_of(
    pipeline: Pipeline,
    look: Look,
    side: int,
    progress: Progress,
    for_camera: Callable[[Look], Look] = lambda look: look,
    common_colours: Mapping[str, Any] | None = None,
) -> View:
    """Return a camera's view.

    `for_camera` adds the camera's own settings to a look. A mix that the client saves does not have them.
    `common_colours` replaces this camera's estimates of the groups' rendered colours.
    """
    tree = pipeline.tree
    if len(tree.light_groups) > MAX_GROUPS:
        raise LayerkitError(f"{len(tree.light_groups)} light groups are past a page's limit of {MAX_GROUPS}")
    fit, base = Fitter(tree.metadata, tree.shape, side), replace(look, cues={}, fades={})
    states, space = states_of(look), tree.metadata.colour_space
    unit = 1 / pipeline.plain_exposure(base)
    plate, display = pipeline.rendered_plate(look), page_display(look.display)
    tones, first = Tones(plate, unit), replace(for_camera(next(iter(states.values()))), display=display)
    residuals = corrections.Residuals(plate, tones, first, pipeline.compose(first).curves)
    mixer = pipeline.mixer(base)
    groups, colours = mixer.separated(page_mixer(pipeline, look), pipeline.cache.progress, as_solos=True)
    colours |= {name: rgb for name, rgb in (common_colours or {}).items() if not missing_channels(rgb).any()}
    lamps = {name: lamp.colour for name, lamp in lamp_colours(tree).items()} | dict(common_colours or {})
    cues, pictures, highest_gains = [], {}, dict.fromkeys(groups, 0.0)
    for done, (name, state) in enumerate(states.items()):
        progress(done, len(states) + len(groups))
        shown = replace(for_camera(state), display=display)
        cue, pictures[name], gain = _cue(pipeline, shown, tones, residuals, fit)
        cues.append(cue)
        for group in groups:
            # A cue that is black has no gain to measure, but the client may switch a light on in it.
            highest = (gain or 2**shown.exposure / unit) * highest_factor(shown, group, space)
            highest_gains[group] = max(highest_gains[group], highest)
    floors = {name: _UNSEEN / max(gain, 1e-30) for name, gain in highest_gains.items()}
    # A group that lacks a channel has a second image, from which the page takes that channel.
    fills = [name for name in groups if name in colours and missing_channels(colours[name]).any()]
    layers = [(name, False) for name in groups] + [(name, True) for name in fills]
    total = np.maximum(fit(sum(groups.values(), np.zeros_like(plate.beauty))), 0)

    def layer_data(name: str, is_fill: bool) -> tuple[dict[str, Any], Image]:
        native, image = colours.get(name, np.ones(3)), groups[name]
        if is_fill:
            image = as_white(mixer.tree, name, image, int(np.argmax(native)))
        light = fit(image)
        smear = np.zeros(fit.shape, np.float32) if is_fill else corrections.smear_map(light, total)
        return {
            "name": None if name == MASTER else name,
            "floor": floors[name] / unit,
            "native": native.tolist(),
            "lamp": lamps.get(name, native).tolist(),
            "missing": missing_channels(native).tolist(),
            "isFill": is_fill,
            **light_urls(light, floors[name], smear),
        }, image

    as_rendered = pipeline.mixed(replace(base, lights={})).beauty
    exposure = np.float32(2 ** for_camera(look).exposure / unit)

    def common_data() -> dict[str, Any]:
        exposed, plain = fit(pipeline.as_read.beauty * exposure), Display(view="AgX", ocio_config=agx.SOURCE)
        return {
            "detail": corrections.detail_url(fit(as_rendered), total),
            "edges": corrections.edges_url(plate, groups, fit),
            "before": picture_url(encode(exposed, plain, colour_space=space)),
            **tones.shared(fit),
        }

    lights: list[dict[str, Any]] = []
    with ThreadPoolExecutor(thread_count()) as pool:
        common = pool.submit(copy_context().run, common_data)
        for light, image in pool.map(lambda layer: layer_data(*layer), layers):
            progress(len(states) + len(lights), len(states) + len(layers))
            lights.append(light | {"residual": residuals.url(residuals.of_group(image), fit)})
    data: dict[str, Any] = {
        "size": fit.shape[::-1],
        "stepsAStop": STEPS_A_STOP,
        "mostStops": MOST_STOPS,
        # Blender does not mark its panoramas, so `wrap` counts too if the picture has a lat-long's shape.
        "isLatLong": tree.metadata.latlong or bool(look.wrap and abs(fit.shape[1] - 2 * fit.shape[0]) <= 2),
        "toDisplay": conversion(space, REC709).T.ravel().tolist(),
        "fromDisplay": conversion(REC709, space).T.ravel().tolist(),
        "weights": space.luminance_weights,
        "blackBodies": [(kelvin, black_body(kelvin, space).tolist()) for kelvin in temperatures(look)],
        "lights": lights,
        "cues": cues,
        "viewTable": view_table(display),
        **common.result(),
    }
    data["uniforms"] |= {
        "correctionStops": (corrections.RESIDUAL_STOPS, corrections.LEVEL_STOPS, corrections.DETAIL_STOPS),
        "smearStops": corrections.SMEAR_STOPS,
        "viewShape": (VIEW_NODES if data["viewTable"] else 0, VIEW_FLOOR, VIEW_STOPS),
    }
    return View(pictures, Labels.of(tree.metadata).owner, space, tree.group_names, data)


def _cue(
    pipeline: Pipeline, look: Look, tones: Tones, residuals: corrections.Residuals, fit: Fitter
) -> tuple[dict[str, Any], str, float]:
    """Return a cue's data, the URL of its picture, and the approximate gain that it applies to shadows."""
    tree = pipeline.tree
    for sentence in idle_settings(pipeline, look):
        warn(sentence)
    if look.preset == "paper" or (look.preset == "auto" and look.meter == "mix"):
        warn("the page holds each cue's exposure while a client mixes, but this look meters the mix again")
    composition, boxes = pipeline.compose(look), pipeline.measure(look)
    image, space = composition.image(), tree.metadata.colour_space
    before, after = (grid(picture).sum(2) for picture in (pipeline.relight(look).beauty, image))
    gain = float(np.quantile(after[before > 0] / before[before > 0], 0.9)) if (before > 0).any() else 0.0
    master = look.lights.get(MASTER, LightLook())
    data: dict[str, Any] = {
        "regions": regions_url(pipeline.grade(look, boxes), fit),
        **tones.of_cue(composition),
    }
    data["uniforms"]["residualScale"] = residuals.scale_for(composition.curves)
    if tree.light_groups:
        brightest_look = replace(
            look, lights=look.lights | {MASTER: replace(master, stops=master.stops + MOST_STOPS)}
        )
        lifted = pipeline.compose(brightest_look, boxes).image()
        data["lifted"] = picture_url(encode(fit(lifted), look.display, colour_space=space))
    return data, picture_url(encode(fit(image), look.display, colour_space=space)), gain
