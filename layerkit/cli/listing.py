"""What `--list` prints: each row of a table of methods, with its settings."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from layerkit.enhancement.modes import Mode
    from layerkit.operators import Operator

_WIDTH, _SETTING_WIDTH = 110, 30


def print_methods(rows: Iterable[Operator | Mode]) -> None:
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
