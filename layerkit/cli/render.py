"""The command `layerkit render`, which ray-traces a scene into a layer EXR or a project."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from layerkit import commands
from layerkit.cli import console, options


def render(
    scene: Annotated[
        str,
        Argument(
            metavar="SCENE",
            help="A scene file, a glTF file, or one of lamp, street, window, office and cornell.",
        ),
    ],
    output: Annotated[
        Path,
        Option(
            "-o",
            "--output",
            metavar="OUT.exr",
            help="The layer EXR to write, or a NAME.project.toml to create or update.",
        ),
    ],
    size: Annotated[
        str | None, Option(metavar="WxH", help="The size in pixels. Default: the scene's.")
    ] = None,
    samples: Annotated[
        int | None, Option(metavar="N", help="Samples per pixel. Default: the scene's.")
    ] = None,
    sky: options.Sky = None,
    camera: options.Camera = None,
    plane: Annotated[
        str | None, Option(metavar="NAME", help="Renders only this calculation plane of the scene.")
    ] = None,
    depth: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Levels of reflection and transparency that get separate layers, 0 to 4. Default: 2.",
        ),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the random noise.")] = 0,
    denoise: Annotated[bool, Option(help="Smooth the noise out of each layer's light.")] = True,
    half: Annotated[bool, Option("--half", help="Store 16-bit floats wherever the values fit.")] = False,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Trace on this Dask cluster.")] = None,
) -> None:
    """Ray-trace a scene into a layer EXR, or its camera and calculation planes into a project."""
    commands.render(
        scene,
        output,
        size=size,
        samples=samples,
        sky=sky,
        camera=camera,
        plane=plane,
        depth=depth,
        seed=seed,
        denoise=denoise,
        half=half,
        scheduler=scheduler,
        progress=console.Terminal(),
    )
