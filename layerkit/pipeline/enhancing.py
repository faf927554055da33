"""The public function that enhances pictures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from layerkit.enhancement.job import Job
from layerkit.enhancement.lab import Lab
from layerkit.enhancement.modes import mode_for
from layerkit.errors import LayerkitError, warn
from layerkit.filters.planes import Plane, Progress
from layerkit.filters.reduced import resized
from layerkit.look import Look
from layerkit.operators.frame import Frame
from layerkit.operators.options import from_keywords
from layerkit.pipeline.api import compose
from layerkit.pipeline.chain import Pipeline
from layerkit.separation.estimate import estimate_layers
from layerkit.support.results import as_picture
from layerkit.tree import Image, LayerTree, Metadata

# A picture is tone-mapped first if the percentile below is more than this many stops above white.
_ABOVE_WHITE = 0.1
_BRIGHT_PERCENTILE = 99.0
# The look that fits an HDR image. Its version is fixed, so that saved looks and scripts keep their pixels.
_FITTING_LOOK = Look(tone_version=1)
# A linear image below white is still not an ordinary picture if the look brightens it by this many stops.
_MOST_ORDINARY_STOPS = 2.0
_ASPECT_TOLERANCE = 0.02  # A mask's aspect ratio may differ from the picture's by this fraction.


def enhance(
    images: ArrayLike | Sequence[ArrayLike],
    mode: str | None = None,
    *,
    mask: ArrayLike | None = None,
    metadata: Metadata | None = None,
    alpha: ArrayLike | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Image:
    """Change the tone and detail of a picture. The input and the result are linear, with white at 1.

    `images` is one array, or a list of aligned pictures of one scene under different lights. `mode` is a key
    of `MODES`. Its default is `tone` for one picture, and `exaggerate` for several. `settings` are the fields
    of the mode's settings record.

    The picture stays unchanged where `mask` is 1. The mask may have any resolution. With `alpha`, the
    pictures and the result are premultiplied. A picture that is brighter than white is tone-mapped first,
    with a warning. So is a very dark one, if it has `metadata` that is not `display_referred`.
    """
    inputs: Any = images if isinstance(images, list | tuple) else [images]
    row = mode_for(mode, len(inputs))
    record = from_keywords(settings, row.settings, row.name)
    metadata = metadata or Metadata(display_referred=True)
    frames = [Frame(image, metadata, alpha, progress=progress) for image in inputs]
    first, space = frames[0], frames[0].metadata.colour_space
    for number, frame in enumerate(frames, 1):
        if frame.image.shape != first.image.shape:
            raise LayerkitError(
                f"picture {number} is {_size(frame.image)}, but the first is {_size(first.image)}"
            )
    keep = None if mask is None else _fitted_mask(mask, first.luminance)

    shown = [_within_white(frame) for frame in frames]
    pictures = [Lab.of(image, space) for image in shown]
    merged = pictures[0] if len(shown) == 1 else Lab.of(np.mean(shown, axis=0), space)
    result = row.function(Job(pictures, merged, keep, first.progress), record)
    # Abstraction has already applied the mask, by choosing a level for each pixel.
    if keep is not None and row.name != "abstract":
        result = Lab(*(new + keep * (old - new) for new, old in zip(result, merged, strict=True)))
    return as_picture(first.premultiplied(result.to_rgb(space)), metadata, first.alpha)


def is_ordinary(frame: Frame) -> bool:
    """Return whether an image fits a display as it is. HDR may be stored above white, or far below."""
    if _is_above_white(frame):
        return False
    return frame.metadata.display_referred or bool(
        np.median(frame.sample(local_exposure(frame))) < 2**_MOST_ORDINARY_STOPS
    )


def local_exposure(frame: Frame) -> Image:
    """Return the default look's gain, as height x width x 1."""
    metadata = frame.metadata.changed(estimated=False, estimator=None)
    exposure = Pipeline(LayerTree.unsplit(frame.source, metadata, frame.alpha)).compose(_FITTING_LOOK).gain()
    assert exposure is not None
    return np.maximum(exposure[..., :1], np.float32(1e-30))


def _is_above_white(frame: Frame) -> bool:
    return frame.percentile_stops(_BRIGHT_PERCENTILE) > _ABOVE_WHITE


def _within_white(frame: Frame) -> Image:
    """Return the image in the range 0 to 1, tone-mapping it unless it is an ordinary picture."""
    if is_ordinary(frame):
        return frame.image.clip(max=1)
    cause = "brighter than white" if _is_above_white(frame) else "linear and far darker than white"
    warn(f"the picture is {cause}, so it was tone-mapped first, as by compose --set tone_version=1")
    return compose(estimate_layers(frame.image, metadata=frame.metadata), _FITTING_LOOK).clip(0, 1)


def _fitted_mask(mask: ArrayLike, like: Plane) -> Plane:
    """Return the mask as a grey plane of the same size as `like`."""
    grey = Frame(mask).luminance.clip(0, 1)
    height, width = like.shape
    if abs(grey.shape[1] * height / grey.shape[0] - width) > _ASPECT_TOLERANCE * width + 1:
        raise LayerkitError(
            f"the mask is {_size(grey)}, but it needs the aspect ratio of the {_size(like)} picture"
        )
    return resized(grey, like.shape)


def _size(image: Image) -> str:
    return f"{image.shape[1]}x{image.shape[0]}"
