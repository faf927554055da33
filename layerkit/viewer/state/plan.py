"""What is to be drawn, as plain values. Two equal plans give the same pixels, so nothing is drawn twice."""

import math
from functools import lru_cache
from typing import NamedTuple

from msgspec.structs import replace

from layerkit.colour import ColourSpace
from layerkit.finishing import Finish, display_matrices
from layerkit.handles import white_gains
from layerkit.leaf_curve import Transfer, common_gain
from layerkit.look import Display, LeafLook
from layerkit.metering.presets import luminance_weights
from layerkit.operators.foveal import FovealCurve
from layerkit.operators.frame import ASSUMED_WHITE_LUMINANCE
from layerkit.separation.sketch import is_layered
from layerkit.viewer.loading.stage import Fit, Framing, Images, Patch, Stage
from layerkit.viewer.state.session import Session, Showing

UNCHANGED = Transfer(0.0, 1.0, 0.0, 0.0, -200.0, 1.0, 1.0, 1.0, 1.0)

PALETTE = (
    (0.04, 0.03, 0.16),
    (0.20, 0.12, 0.55),
    (0.10, 0.38, 0.82),
    (0.05, 0.66, 0.72),
    (0.25, 0.76, 0.32),
    (0.90, 0.84, 0.20),
    (0.97, 0.52, 0.12),
    (0.86, 0.14, 0.18),
    (1.00, 0.90, 0.92),
)
"""Of false colour, from dark to bright, in sRGB."""


class Layer(NamedTuple):
    images: Images
    curve: Transfer | FovealCurve | None
    """None for the layer that is the picture's alpha."""
    fit: Fit | None = None


class Finishing(NamedTuple):
    finish: Finish
    matrices: tuple[tuple[float, ...], ...]
    """To the display's primaries and back, column by column."""
    mixtures: Patch
    coverage: Patch | None
    undo: Patch | None
    is_of_picture: bool = True
    """False for a layer's own image, which has neither the picture's edges nor its alpha."""


class Picture(NamedTuple):
    """A sum of layers, and how it is shown."""

    framing: Framing
    layers: tuple[Layer, ...]
    weights: tuple[float, float, float]
    space: ColourSpace
    display: Display
    exposure: float = 1.0
    clipping: bool = False
    false_colour: tuple[float, float] | None = None
    """log2 of the luminance at the ends of the scale."""
    finishing: Finishing | None = None
    glows: bool = False

    def patches(self) -> list[Patch]:
        more = (
            (self.finishing.mixtures, self.finishing.coverage, self.finishing.undo) if self.finishing else ()
        )
        return [p for p in (*(p for layer in self.layers for p in layer.images), *more) if p]

    def over_black(self) -> "Picture":
        return self._replace(layers=tuple(layer for layer in self.layers if layer.curve))


class Plan(NamedTuple):
    picture: Picture
    plain: Picture | None
    """The other side of the wipe."""


def plan(session: Session, stage: Stage) -> Plan:
    content, look = stage.content, session.look
    alpha = (Layer(Images(None, content.alpha), None),) if content.alpha else ()
    metadata = stage.tree.metadata
    plain = Picture(
        content.framing,
        (Layer(Images(None, content.scene), UNCHANGED), *alpha),
        metadata.luminance_weights,
        metadata.colour_space,
        look.display,
        stage.exposure * 2**look.exposure,
        session.clipping,
        glows=content.glows,
    )
    if session.false_colour:
        low, high = (math.log2(10**decade / white_luminance(stage)) for decade in false_colour_decades(stage))
        picture = plain._replace(exposure=1.0, clipping=False, display=Display(), false_colour=(low, high))
    elif stage.sight and session.eye.stops is not None:
        curve = stage.sight.retina.curve(session.eye.stops, session.eye.settings)
        picture = plain._replace(layers=(Layer(stage.sight.images, curve), *alpha), exposure=1.0)
    else:
        composed = plain._replace(weights=luminance_weights(stage.tree, stage.request.look))
        picture = _layered(session, stage, composed._replace(layers=alpha, exposure=2**look.exposure))
    if session.wipe is None:
        return Plan(picture, None)
    rival = session.rival
    if rival.picture:
        return Plan(picture, rival.picture._replace(clipping=plain.clipping))
    as_rendered = plain._replace(layers=(Layer(Images(None, content.ungraded), UNCHANGED), *alpha))
    return Plan(picture, as_rendered._replace(display=rival.display or look.display))


def white_luminance(stage: Stage) -> float:
    return stage.tree.metadata.white_luminance or ASSUMED_WHITE_LUMINANCE


def false_colour_decades(stage: Stage) -> tuple[int, int]:
    """log10 of the cd/m² at the ends of the scale."""
    low, high = (math.log10(end * white_luminance(stage)) for end in stage.content.previews.extremes)
    return math.floor(low), max(math.ceil(high), math.floor(low) + 1)


def _layered(session: Session, stage: Stage, base: Picture) -> Picture:
    settings, own, content = session.shown_settings(stage), stage.inspected, stage.content
    balance = white_gains(session.look, base.space)
    transfers = {name: _transfer(leaf, balance) for name, leaf in settings.items()}
    if own and session.showing is Showing.COMPRESSED:
        transfers = {name: _transfer(replace(settings[name], mute=False), balance) for name in own.leaves}
    on_base = {name: transfer for name, transfer in transfers.items() if transfer.base}

    def layer(images: Images, transfer: Transfer) -> Layer:
        if transfer.base:
            return Layer(images._replace(planes=content.guide), transfer.use, content.fit(on_base))
        return Layer(images._replace(planes=content.shared if transfer.shared else None), transfer)

    finishing = None
    if finish := Finish.of(session.look, settings.values(), is_layered(stage.prepared)):
        matrices = tuple(tuple(m.T.ravel().tolist()) for m in display_matrices(session.look, base.space))
        mixtures = content.mixtures if on_base else content.plain_mixtures
        finishing = Finishing(finish, matrices, mixtures, content.coverage, content.undo)
    if own is None or session.showing is Showing.PICTURE:
        if whole := common_gain(transfers.values()):
            layers = [layer(Images(None, content.scene), whole)]
        else:
            layers = [layer(content.leaves[name], own) for name, own in transfers.items() if any(own.colour)]
        return base._replace(layers=(*layers, *base.layers), finishing=finishing)
    if session.showing is Showing.REFLECTANCE:
        return base._replace(layers=(Layer(Images(None, own.reflectance), UNCHANGED),), exposure=1.0)
    if session.showing is Showing.LIGHT:
        layers = [Layer(images, UNCHANGED) for images in own.leaves.values()]
        return base._replace(layers=tuple(layers), exposure=own.exposure * base.exposure)
    layers = [layer(images, transfers[name]) for name, images in own.leaves.items()]
    return base._replace(
        layers=tuple(layers), finishing=finishing and finishing._replace(is_of_picture=False)
    )


@lru_cache(1024)
def _transfer(leaf: LeafLook, balance: tuple[float, float, float]) -> Transfer:
    return Transfer.of(leaf, 0.0, balance)
