"""The command line, with one module for each command.

Each declares its flags, calls the function of the same name in `layerkit.commands`, and prints the result.
That function is imported only when it is called, so that `--help` appears at once.
"""

import gc
import os
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

import layerkit
from layerkit.cli import console
from layerkit.cli.windows_paths import ExpandingCommand
from layerkit.support.jit import uses_plain_numba

COMMANDS = (
    "demo",
    "render",
    "compose",
    "view",
    "relink",
    "analyse",
    "share",
    "add_mix",
    "report",
    "tonemap",
    "enhance",
    "compare",
    "info",
    "convert",
    "blender_addon",
    "finish",
    "serve",
)
"""The commands, in the order in which the help lists them. The module `layerkit.cli.NAME` defines the
function `NAME`."""


def _print_version(is_requested: bool) -> None:
    if is_requested:
        print(f"layerkit {layerkit.__version__}")
        raise typer.Exit


def _check_install(is_requested: bool) -> None:
    if is_requested:
        from layerkit.cli.self_check import check_install

        check_install()
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
    check_install: Annotated[
        bool, typer.Option("--check-install", callback=_check_install, help="Test that every library loads.")
    ] = False,
) -> None:
    """Show high-contrast renders on ordinary displays without losing texture.

    Start with `layerkit demo`, or `layerkit compose render.exr -o picture.png`.
    """


def application(only: str = "") -> typer.Typer:
    """Build the command line. If `only` names a command, the others are not imported."""
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for name in [only] if only in COMMANDS else COMMANDS:
        command = app.command(name.replace("_", "-"), cls=ExpandingCommand if os.name == "nt" else None)
        command(getattr(import_module(f"layerkit.cli.{name}"), name))
    return app


def _refuse_leftovers() -> None:
    """Exit with advice if a folder from an earlier installation hides the package.

    Version 0.1 left its compile cache in site-packages, where Python mistakes that folder for the package.
    """
    for package in ("layerkit", "raytracer"):
        spec = find_spec(package)
        if spec and spec.origin is None and spec.submodule_search_locations:
            folder = next(iter(spec.submodule_search_locations))
            sys.exit(
                f"error: {folder}: is left from an earlier installation, and hides this one. It holds only "
                "a compile cache: delete it, and the folder 'raytracer' or 'layerkit' next to it"
            )


def main() -> None:
    _refuse_leftovers()
    # Idle OpenBLAS threads spin, and would take processor time from our threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if not uses_plain_numba():
        # The machine code that Numba itself generates is never run, so optimising it would waste time.
        os.environ.setdefault("NUMBA_OPT", "0")
    # Garbage collection while the libraries load takes a long time, and frees nothing.
    gc.set_threshold(300_000)
    with console.reporting():
        application(sys.argv[1] if sys.argv[1:] else "")(prog_name="layerkit", windows_expand_args=False)
