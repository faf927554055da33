"""The command `layerkit info`, which describes a file and its layers."""

import json
import textwrap
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Annotated, Any

from typer import Option

from layerkit import commands
from layerkit.cli import console, options
from layerkit.errors import brief

_WIDTH, _INDENT = 110, 14
_MORE = " (--all lists them)"
_LIST_LENGTH = 170
"""A list of names is cut at this many characters, so that it fits on two lines with the count of the rest."""


@options.shared(options.LOOK, options.CUE, options.READING, without="exposure denoise")
def info(
    given: options.Given,
    inputs: options.Inputs,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    every_name: Annotated[
        bool, Option("--all", help="List every name. Long lists are otherwise cut.")
    ] = False,
) -> None:
    """Show what was recognised in a file, the exposure that it gets, and the light of each layer."""
    facts = commands.info(inputs, progress=console.Terminal(), **given)
    print(json.dumps(facts, indent=2) if as_json else console.printable("\n".join(_lines(facts, every_name))))


def _sequence(frames: list[int], missing: list[int]) -> str:
    gaps = f", of which {len(missing)} are missing" if missing else ""
    return f"frames {frames[0]}-{frames[-1]}{gaps}; this is the first"


def _shortened(names: list[str]) -> str:
    if len(", ".join(names)) <= _LIST_LENGTH or len(names) == 1:
        return ", ".join(names)
    fitting = sum(length <= _LIST_LENGTH - len(_MORE) for length in accumulate(len(n) + 2 for n in names))
    return brief(names, max(fitting, 1)) + _MORE


def _row(name: str, text: str) -> str:
    heading = f"{name} ".ljust(_INDENT)
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=heading,
        subsequent_indent=" " * _INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _exposure(exposure: dict[str, Any]) -> Iterator[str]:
    stops = "" if exposure["stops"] is None else f"{exposure['stops']:+.2f} stops, "
    yield _row("exposure", f"{stops}{exposure['method']}. {exposure['reason']}")
    for step in exposure["steps"]:
        if round(step["stops"], 2) or step is exposure["steps"][0]:
            yield _row(f"{step['stops']:+12.2f}", step["reason"])


def _lines(facts: dict[str, Any], every_name: bool) -> Iterator[str]:
    listed: Callable[[list[str]], str] = ", ".join if every_name else _shortened
    stated = facts["white_luminance"]
    unit = f", white is {'' if stated else 'assumed to be '}{stated or facts['assumed_luminance']:g}"
    unit += f" {facts['white_unit']}"
    error = facts["rebuild_error"]
    rebuilt = "" if error is None else f"the passes are within {100 * error:.2f} % of the beauty"
    if facts["shared_out"]:
        rebuilt += ", as is usual when only the beauty is denoised; it was shared out among them"
    rebuilt += "; the rest is in I_residual" if "I_residual" in facts["leaves"] and rebuilt else ""
    size = f"{facts['width']}x{facts['height']}"
    rows = {
        "file": f"{facts['source']} ({facts['format']})",
        "sequence": _sequence(facts["frames"], facts["missing"]) if "frames" in facts else "",
        "picture": f"{size}, {facts['colour_space']}{unit}{', alpha' * facts['alpha']}",
        "colour space": f"from {facts['colour_space_from']}",
        "contrast": f"{facts['contrast']:,.0f}:1" if facts["contrast"] else "",
        "recognised": facts["renderer"] + (" with estimated layers" if facts["estimated"] else ""),
        "layers": listed([f"{n} (shown)" if n == facts["layer"] else n for n in facts["layers"]]),
        "views": ", ".join(facts["views"]),
        **{f"  {pair}": formula for pair, formula in facts["passes"].items()},
        "light groups": listed(facts["light_groups"]),
        **{f"{kind}:": listed(names) or "no manifest" for kind, names in facts["names"].items()},
        "channel:": listed(facts["channels"]),
        "ignored": listed(facts["ignored"]),
        "rebuild": rebuilt,
        "repaired": f"{facts['repaired']} NaN or infinite values" if facts["repaired"] else "",
        "switch on": ", ".join(facts["switch_on"]),
    }
    yield from (_row(name, text) for name, text in rows.items() if text)
    yield from _exposure(facts["exposure"])
    if "frames" in facts and facts["exposure"]["steps"]:
        yield _row("", "That is for this frame alone. A shot's exposure is measured over its frames.")
    width = max(len(name) for name in ("leaf", *facts["leaves"])) + 2
    keys = ("min", "adaptation", "max", "contrast", "gamma", "level")
    yield f"\n{'':{width + 8}}{'range of the light':>20}   limit box ({facts['preset']})"
    yield f"{'leaf':{width}}{'share':>8}{'from':>10}{'to':>10}" + "".join(f"{key:>11}" for key in keys)
    for name, leaf in facts["leaves"].items():
        light = "".join(f"{value:10.3g}" for value in leaf["range"] or (0, 0))
        yield (
            f"{name:{width}}{100 * leaf['share']:6.1f} %{light}"
            + "".join(f"{leaf['box'][k]:11.3g}" for k in keys)
            + f"   {leaf['label']}"
        )
