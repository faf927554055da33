"""The commands `blender_addon` and `finish`."""

import zipfile
from importlib import resources

from layerkit import __version__
from layerkit.commands import options
from layerkit.commands.arguments import (
    Entries,
    File,
    Frames,
    as_path,
    as_texts,
    gathered,
)
from layerkit.commands.feedback import Feedback, Progress
from layerkit.errors import LayerkitError
from layerkit.io.files import replacing
from layerkit.look import Look
from layerkit.support import wheel


def blender_addon(output: File = "layerkit.zip") -> None:
    """Write the add-on for Blender 4.2 and later. It includes layerkit, so anyone can install it."""
    output = as_path(output, "output")
    if output.suffix.casefold() != ".zip":
        raise LayerkitError(f"{output}: an add-on is a zip file, so the name must end in .zip")
    files = [
        file for file in resources.files("layerkit.addon").iterdir() if file.name.endswith((".py", ".toml"))
    ]
    with replacing(output) as temporary, zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in (*files, resources.files("layerkit.tools") / "blender_enable_passes.py"):
            archive.writestr(
                file.name, file.read_text("utf-8").replace('version = "0.0.0"', f'version = "{__version__}"')
            )
        archive.writestr(wheel.NAME, wheel.wheel())


def finish(
    renders: File,
    output: File,
    *,
    eye: Entries | None = None,
    compositor: File | None = None,
    blender: str = "blender",
    enable_autoexec: bool = False,
    check: bool = False,
    look: Look | File | None = None,
    layer: str | None = None,
    fps: float | str | None = None,
    frames: Frames | None = None,
    progress: Progress | Feedback | None = None,
) -> None:
    """Deliver the frames that Blender has rendered. `eye` is {stereo view: the suffix of its files}."""
    given, eyes = gathered(locals()), as_texts(eye or ())
    from layerkit.blender.finishing import Compositor, Finishing

    for text in eyes:
        if "=" not in text:
            raise LayerkitError(f"--eye {text}: expected a view and a suffix, as in left=_L")
    finishing = Finishing(
        renders=as_path(renders, "renders"),
        output=given["output"],
        look=options.build_look(given),
        frames=given["frames"],
        layer=layer,
        fps=None if fps is None else str(fps),
        eyes=dict(text.split("=", 1) for text in eyes),
        compositor=Compositor(given["compositor"], blender, enable_autoexec) if compositor else None,
        progress=given["progress"].frame,
    )
    if check:
        finishing.check()
    else:
        finishing.run()
