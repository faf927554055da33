"""Uses an OpenColorIO config for its input colour spaces, its displays and its views."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import PyOpenColorIO as OCIO

from layerkit import colour
from layerkit.display import agx
from layerkit.display.transfer_functions import DCI_P3, HDR_TRANSFERS, Encoding, parse_interop_id
from layerkit.errors import LayerkitError, nearest
from layerkit.look import Display
from layerkit.tree import Image

BUILT_IN_CONFIG = "ocio://studio-config-latest"

_ENCODING_VIEWS = ("un-tone-mapped", "untonemapped", "standard", "video (colorimetric)", "none")
"""The usual names of views that only encode, without tone mapping, in order of preference."""
_DISPLAY_WORDS = {"srgb": "srgb", "p3": "display p3", "pq": "2100-pq"}
_PROBE = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.02, 0.3, 0.11], [4, 2, 7]], np.float32)
"""Test colours that show whether a transform is a plain matrix. The first three give that matrix."""
# The primaries and the transfer function that a display's name implies. They are used to tag files.
_DISPLAY_TAGS = (
    (r"2100.?pq|2084.*2020", colour.REC2020, "pq"),
    (r"2084.*p3", colour.P3, "pq"),
    (r"hlg", colour.REC2020, "hlg"),
    (r"display.?p3(?! hdr)", colour.P3, "srgb"),
    (r"^srgb", colour.REC709, "srgb"),
    (r"1886.*709|^rec.?1886$", colour.REC709, "gamma2.4"),
    (r"1886.*2020|^rec.?2020$", colour.REC2020, "gamma2.4"),
    (r"2\.2.*709", colour.REC709, "gamma2.2"),
    (r"^(g2\.6.)?p3.?d65", colour.P3, "gamma2.6"),
    (r"^(g2\.6.)?(p3.?dci|dci.?p3)", DCI_P3, "gamma2.6"),
)


def describe(display: Display) -> tuple[str, colour.ColourSpace | None, str]:
    """Return the display's full name, its primaries if they are known, and its transfer function."""
    config, name, view = _choose(display)
    _look(config, display)
    view_space = _space_of_view(config, name, view)
    if tag := view_space and parse_interop_id(view_space.getInteropID()):
        return name, *tag
    tags = [
        (space, transfer) for pattern, space, transfer in _DISPLAY_TAGS if re.search(pattern, name.casefold())
    ]
    return (name, *tags[0]) if tags else (name, None, "unknown")


def displays(display: Display) -> list[str]:
    """Return the displays of the config that `display` is from."""
    return list(_config(display.ocio_config).getDisplays())


def views(display: Display) -> list[str]:
    config, name = _choose_display(display)
    return list(config.getViews(name))


def display_processor(display: Display, space: colour.ColourSpace) -> Any:
    """Return the OCIO processor from linear light in `space`, white at 1, to the display's signal."""
    config, name, view = _choose(display)
    with _explained(display.ocio_config):
        anchor, anchor_space = _anchor(config, display.ocio_config)
        look, (_, shown, transfer) = _look(config, display), describe(display)
        matrix, viewing = np.eye(4), OCIO.DisplayViewTransform(anchor, name, view)
        matrix[:3, :3] = colour.conversion(space, anchor_space)
        if shown and transfer in HDR_TRANSFERS and view.casefold() in _ENCODING_VIEWS:
            # Some configs show the value 1 at 100 cd/m², and others at 203. Rescale it to our reference
            # white.
            curve = Encoding.of(shown, transfer).curve
            assert curve
            matrix[:3, :3] /= curve(applier(config.getProcessor(viewing))(np.ones(3, np.float32)))[1]
        looks = [OCIO.LookTransform(anchor, anchor, look)] if look else []
        steps = [OCIO.MatrixTransform(matrix.ravel().tolist()), *looks, viewing]
        return config.getProcessor(OCIO.GroupTransform(steps))


def encoder(display: Display, space: colour.ColourSpace) -> Callable[[Image], Image]:
    return applier(display_processor(display, space))


def users_config(source: str | None) -> str | None:
    """Return the config that the user has set, if any."""
    return source or os.environ.get("OCIO") or None


def space_called(name: str, source: str | None) -> str | None:
    """Return the name of the config's colour space with this name, alias or ID. Data spaces are ignored."""
    config = _config(source)
    spaces = [config.getColorSpace(name), *(s for s in config.getColorSpaces() if s.getInteropID() == name)]
    return next((space.getName() for space in spaces if space and not space.isData()), None)


def ruled_space(path: str, source: str | None) -> str | None:
    """Return the colour space that the config's file rules give a file.

    The default rule is ignored, because it is meant for textures.
    """
    config = _config(source)
    with _explained(source):
        if config.filepathOnlyMatchesDefaultRule(path):
            return None
        return space_called(config.getColorSpaceFromFilepath(path)[0], source)


def knows_primaries(source: str | None) -> bool:
    return _anchor(_config(source), source)[0] != "scene_linear"


def input_space(name: str, source: str | None) -> Encoding:
    """Return the linear space in which an OCIO space's pixels are read, and their decoder, if any."""
    config = _config(source)
    with _explained(source):
        if (ocio_space := config.getColorSpace(name)) is None:
            known = [*colour.COMMON_NAMES, *config.getColorSpaceNames()]
            raise LayerkitError(f"there is no colour space '{name}'. {nearest(name, known)}")
        if tag := parse_interop_id(ocio_space.getInteropID()):
            return Encoding.of(*tag)
        anchor, anchor_space = _anchor(config, source)
        decode = applier(config.getProcessor(name, anchor))
    probed = decode(_PROBE).astype(float)
    # If the space is linear and has known primaries, the pixels need no conversion.
    if np.allclose(_PROBE @ probed[:3], probed, rtol=1e-3, atol=1e-4):
        for known_space in (colour.REC709, colour.ACESCG, colour.ACES2065, colour.P3, colour.REC2020):
            if np.allclose(colour.conversion(known_space, anchor_space), probed[:3].T, atol=2e-3):
                return Encoding(known_space)
    working = colour.ACESCG if anchor_space == colour.ACES2065 else anchor_space
    return Encoding(working, lambda image: colour.convert(decode(image), anchor_space, working))


def applier(processor: Any) -> Callable[[Image], Image]:
    cpu = processor.getOptimizedCPUProcessor(OCIO.OPTIMIZATION_LOSSLESS)

    def apply(image: Image) -> Image:
        result = np.array(image, np.float32, order="C")
        cpu.applyRGB(result)
        return result

    return apply


def _source(chosen: str | None) -> str:
    return users_config(chosen) or BUILT_IN_CONFIG


def _config(chosen: str | None) -> Any:
    source = _source(chosen)
    if not source.startswith(("ocio://", agx.SOURCE)) and not os.path.isfile(source):
        raise LayerkitError(
            f"{source}: there is no such OCIO config{'' if chosen else ' (it is named by $OCIO)'}"
        )
    with _explained(chosen):
        return _load(source, os.path.getmtime(source) if os.path.isfile(source) else 0.0)


@lru_cache(4)
def _load(source: str, changed: float) -> Any:
    """Load a config. `changed` is the file's modification time, so that an edited file is loaded again."""
    return agx.config() if source == agx.SOURCE else OCIO.Config.CreateFromFile(source)


@contextmanager
def _explained(chosen: str | None) -> Iterator[None]:
    """Convert OpenColorIO's exceptions to a LayerkitError that names the config."""
    try:
        yield
    except (OCIO.Exception, OCIO.ExceptionMissingFile) as error:
        raise LayerkitError(f"{_source(chosen)}: {' '.join(str(error).split())}") from None


def _anchor(config: Any, source: str | None) -> tuple[str, colour.ColourSpace]:
    """Return a colour space of the config whose primaries we know."""
    if config.hasRole("aces_interchange"):
        return "aces_interchange", colour.ACES2065
    linear = config.getColorSpace("scene_linear")
    for name in ([linear.getName(), *linear.getAliases()] if linear else []) + list(
        config.getColorSpaceNames()
    ):
        if (space := colour.space_named(name)) and space != colour.XYZ:
            return name, space
    # This config does not state its primaries. By convention they are Rec. 709.
    if linear:
        return "scene_linear", colour.REC709
    raise LayerkitError(f"{_source(source)}: has neither the role scene_linear nor aces_interchange")


def _choose_display(display: Display) -> tuple[Any, str]:
    config = _config(display.ocio_config)
    displays = list(config.getDisplays())
    name = _match(display.name, displays) or _match(
        _DISPLAY_WORDS.get(display.name.casefold(), "\0"), displays
    )
    if name is None and display.name == Display().name:
        name = config.getDefaultDisplay()
    if not name:
        known = [*_DISPLAY_WORDS, "scene-linear", *displays]
        raise LayerkitError(f"there is no display '{display.name}'. {nearest(display.name, known)}")
    return config, name


def _choose(display: Display) -> tuple[Any, str, str]:
    """Return the config, and the full names of the display and the view."""
    config, name = _choose_display(display)
    views = list(config.getViews(name))
    if display.view is not None:
        if view := _match(display.view, views):
            return config, name, view
        raise LayerkitError(
            f"the display '{name}' has no view '{display.view}'. {nearest(display.view, views)}"
        )
    views = [
        view
        for view in views
        if not ((view_space := _space_of_view(config, name, view)) and view_space.isData())
    ]
    by_name = {view.casefold(): view for view in views}
    named = (by_name[word] for word in _ENCODING_VIEWS if word in by_name)
    if view := next(named, None) or next((v for v in views if _only_encodes(display, name, v)), None):
        return config, name, view
    raise LayerkitError(
        f"the display '{name}' has no view that is known to encode without tone mapping; "
        f"choose one: {', '.join(views)}"
    )


def _only_encodes(display: Display, name: str, view: str) -> bool:
    """Return whether a view keeps black and white, and maps middle grey about as a gamma curve does."""
    config = _config(display.ocio_config)
    with _explained(display.ocio_config):
        viewing = OCIO.DisplayViewTransform(_anchor(config, display.ocio_config)[0], name, view)
        greys = np.repeat(np.array([[0], [0.18], [1]], np.float32), 3, 1)
        black, middle, white = applier(config.getProcessor(viewing))(greys)[:, 1]
    return bool(abs(black) < 0.002 and 0.37 < middle < 0.53 and abs(white - 1) < 0.002)


def _space_of_view(config: Any, display: str, view: str) -> Any:
    name = config.getDisplayViewColorSpaceName(display, view)
    return config.getColorSpace(display if name == "<USE_DISPLAY_NAME>" else name)


def _look(config: Any, display: Display) -> str | None:
    if display.look is None:
        return None
    if look := _match(display.look, names := list(config.getLookNames())):
        return look
    raise LayerkitError(f"there is no OCIO look '{display.look}'. {nearest(display.look, names)}")


def _match(word: str, names: Iterable[str]) -> str | None:
    """Return the shortest name that contains `word`, in any case. Names that start with it are preferred."""
    candidates = [name for name in names if word.casefold() in name.casefold()]
    return min(
        candidates,
        key=lambda name: (not name.casefold().startswith(word.casefold()), len(name)),
        default=None,
    )
