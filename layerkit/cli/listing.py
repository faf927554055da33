"""Implements `--list`, which prints the methods in a table together with their settings."""

import textwrap
from typing import Any

from typer import Exit, Option

from layerkit import commands

_WIDTH, _SETTING_WIDTH = 110, 30


def list_option(command: str, kind: str) -> Any:
    """Return the option `--list`, which prints a command's methods, and then exits."""

    def show(is_requested: bool) -> None:
        if is_requested:
            _print_methods(commands.methods(command))
            raise Exit

    return Option("--list", callback=show, is_eager=True, help=f"List the {kind} and their settings.")


def _print_methods(methods: dict[str, dict[str, Any]]) -> None:
    for method, row in methods.items():
        print(f"{method}: {row['summary']}")
        for name, field in row["settings"].items():
            choices = f" One of {', '.join(field['choices'])}." if field["choices"] else ""
            start = f"  {name}{_as_typed(field['default'])} ".ljust(_SETTING_WIDTH)
            print(
                textwrap.fill(
                    field["help"] + choices,
                    _WIDTH,
                    initial_indent=start,
                    subsequent_indent=" " * _SETTING_WIDTH,
                )
            )
        print()


def _as_typed(default: Any) -> str:
    """Format a default value as `--set` accepts it. A default that is measured gives an empty string."""
    if default is None or default == ():
        return ""
    values = default if isinstance(default, tuple) else (default,)
    return "=" + ",".join(
        f"{value:g}" if isinstance(value, float) else str(value).lower() for value in values
    )
