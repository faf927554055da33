"""The command `info`, and the lists of `--list`."""

from collections.abc import Mapping
from typing import Any

from layerkit.commands import options
from layerkit.commands.arguments import (
    Entries,
    File,
    Files,
    Given,
    Names,
    gathered,
)
from layerkit.commands.feedback import Feedback, Progress
from layerkit.errors import LayerkitError, nearest
from layerkit.io.description import summarise
from layerkit.io.sequences import find_shot
from layerkit.look import Look
from layerkit.pipeline.chain import Pipeline
from layerkit.support.settings import fields


def info(
    inputs: Files,
    *,
    look: Look | File | None = None,
    preset: str | None = None,
    strength: float | None = None,
    set: Entries | None = None,
    cue: Names | None = None,
    mapping: File | None = None,
    layer: str | None = None,
    eye: str | None = None,
    input_space: str | None = None,
    ocio_config: File | None = None,
    white_luminance: float | None = None,
    estimate: str | None = None,
    progress: Progress | Feedback | None = None,
) -> dict[str, Any]:
    """Return what is recognised in a render, an image or a sequence's first frame, as `--json` prints it."""
    return _facts(gathered(locals()))


def _facts(given: Given) -> dict[str, Any]:
    inputs = given["inputs"]
    _, look = options.one_cue(given, options.build_look(given))
    reading = options.build_reading(given, look)
    shot = find_shot(inputs)
    tree, report = options.read(given, list(next(iter(shot.frames.values()))) if shot else inputs, reading)
    options.check_names(pipeline := Pipeline(tree), look, given)
    facts = summarise(pipeline, report, look)
    facts |= {"frames": list(shot.frames), "missing": list(shot.missing)} if shot else {}
    return facts


def methods(command: str) -> dict[str, dict[str, Any]]:
    """Return the operators of `tonemap` or the modes of `enhance`, with their settings."""
    from layerkit.enhancement import MODES
    from layerkit.operators import OPERATORS

    tables: dict[str, Mapping[str, Any]] = {"tonemap": OPERATORS, "enhance": MODES}
    if command not in tables:
        raise LayerkitError(f"'{command}' has no methods to list. {nearest(command, tables)}")
    return {
        row.name: {
            "summary": row.summary,
            "settings": {
                field.name: {
                    "default": field.default,
                    "help": field.help,
                    "choices": sorted(field.choices or ()),
                }
                for field in fields(row.settings)
            },
        }
        for row in tables[command].values()
    }
