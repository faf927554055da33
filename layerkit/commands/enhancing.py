"""The command `enhance`, which edits the tone and detail of a picture."""

from layerkit import colour
from layerkit.commands import options
from layerkit.commands.arguments import (
    Entries,
    File,
    Files,
    gathered,
)
from layerkit.commands.feedback import Feedback, Progress
from layerkit.enhancement.modes import mode_for
from layerkit.errors import LayerkitError
from layerkit.io.files import naming, refuse_overwriting
from layerkit.io.reading import read
from layerkit.io.writing import check_output, write
from layerkit.operators.options import from_keywords
from layerkit.pipeline import enhancing


def enhance(
    inputs: Files,
    output: File,
    *,
    mode: str | None = None,
    set: Entries | None = None,
    mask: File | None = None,
    bits: int | None = None,
    display: str | None = None,
    dither: bool = False,
    input_space: str | None = None,
    progress: Progress | Feedback | None = None,
) -> None:
    """Change the tone and detail of a picture, or of several of one scene. `set` has the mode's settings."""
    given = gathered(locals())
    paths = given["inputs"]
    method, settings = mode_for(mode, len(paths)), given["set"]
    from_keywords(settings, method.settings, method.name)
    target = options.build_look({**given, "set": {}}).display
    check_output(output, target, bits)
    refuse_overwriting([output], [*paths, mask])

    trees = [read(path, colour_space=given["input_space"], estimate="none") for path in paths]
    first = trees[0]
    for path, tree in zip(paths, trees, strict=True):
        if tree.shape != first.shape:
            sizes = [f"{width}x{height}" for height, width in (tree.shape, first.shape)]
            raise LayerkitError(f"{path}: is {sizes[0]}, but {paths[0]} is {sizes[1]}")
    images = [
        colour.convert(tree.collapse(), tree.metadata.colour_space, first.metadata.colour_space)
        for tree in trees
    ]
    # The mask is read as data, without colour conversion, so mid grey keeps half of the original.
    keep = None if mask is None else read(mask, colour_space="data", estimate="none").collapse()
    with given["progress"].step(method.name) as update, naming(mask or paths[0]):
        shown = enhancing.enhance(
            images,
            method.name,
            mask=keep,
            metadata=first.metadata,
            alpha=first.alpha,
            progress=update,
            **settings,
        )
    write(output, shown, metadata=first.metadata, alpha=first.alpha, display=target, bits=bits)
