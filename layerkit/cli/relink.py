"""The command `layerkit relink`, which brings a look up to date with a new render's light groups."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from layerkit import commands
from layerkit.cli import console, options


@options.shared(options.READING, without="input_space ocio_config white_luminance estimate")
def relink(
    given: options.Given,
    target: Annotated[Path, Argument(metavar="LOOK", help="A look, or a project that names one.")],
    pairs: Annotated[
        list[str] | None,
        Argument(metavar="[OLD=NEW]...", help="Gives a renamed light group the settings of its old name."),
    ] = None,
    render: Annotated[
        Path | None,
        options.option("--render", "IN", "The new render. Default: NAME.exr beside NAME.look.toml."),
    ] = None,
    off: Annotated[
        list[str] | None,
        options.option("--off", "GROUP", 'Switch a new group off in every cue. "*" is every new group.'),
    ] = None,
    accept: Annotated[
        list[str] | None,
        options.option("--accept", "GROUP", 'Leave a new group on as rendered. "*" is every new group.'),
    ] = None,
    forget: Annotated[
        list[str] | None,
        options.option(
            "--forget", "GROUP", 'Remove a missing group\'s settings. "*" is every missing group.'
        ),
    ] = None,
) -> None:
    """List a render's new and missing light groups, and relink them."""
    commands.relink(
        target,
        pairs,
        render=render,
        off=off,
        accept=accept,
        forget=forget,
        progress=console.Terminal(),
        **given,
    )
