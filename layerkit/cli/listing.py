"""What `--list` prints: each row of a table of methods, with its settings."""

import textwrap
from importlib import import_module
from typing import Any

from typer import Exit, Option

_WIDTH, _SETTING_WIDTH = 110, 30


def list_option(module: str, table: str) -> Any:
    """Return the option `--list`, which prints a table of a module and exits."""

    def show(asked: bool) -> None:
        if asked:
            _print_methods(getattr(import_module(module), table).values())
            raise Exit

    return Option(
        "--list", callback=show, is_eager=True, help=f"List the {table.lower()} and their settings."
    )


def _print_methods(rows: Any) -> None:
    from layerkit.support.settings import fields

    for row in rows:
        print(f"{row.name}: {row.summary}")
        for field in fields(row.settings):
            choices = f" One of {', '.join(sorted(field.choices))}." if field.choices else ""
            start = f"  {field.name}{_as_typed(field.default)} ".ljust(_SETTING_WIDTH)
            print(
                textwrap.fill(
                    field.help + choices, _WIDTH, initial_indent=start, subsequent_indent=" " * _SETTING_WIDTH
                )
            )
        print()


def _as_typed(default: Any) -> str:
    """A default as `--set` takes it, or nothing for one that is measured."""
    if default is None or default == ():
        return ""
    values = default if isinstance(default, tuple) else (default,)
    return "=" + ",".join(
        f"{value:g}" if isinstance(value, float) else str(value).lower() for value in values
    )
