"""Write the tables of the default look's parameters into docs/methods.md.

python docs/figures/parameters.py
"""

import math
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

from layerkit.tone.parameters import VERSIONS, Two, newest_version, tone_of

PAGE = Path(__file__).parents[1] / "methods.md"
START = "<!-- docs/figures/parameters.py writes the tables below. -->\n"
END = "<!-- The end of those tables. -->\n"


def value_text(values: object, parameter: Field[Any]) -> str:
    """Return a number, a range or two separate values. An infinite limit is no limit."""
    value = getattr(values, parameter.name)
    numbers = value if isinstance(value, tuple) else [value]
    between = " and " if parameter.type == Two else " to "
    return between.join("none" if math.isinf(number) else f"{number:.3g}" for number in numbers)


def tables() -> str:
    """Return one table for each group of parameters, with a column for each version."""
    newest = newest_version()
    earlier = sorted(VERSIONS.keys() - {newest}, reverse=True)
    lines = [
        "",
        f"The value is that of version {newest}. An earlier version's is given where it differs.",
        "",
    ]
    for group in fields(tone_of()):
        heads = [f"`{group.name}`", "value", *(f"version {number}" for number in earlier), "unit", "meaning"]
        lines += [f"| {' | '.join(heads)} |", "|---" * len(heads) + "|"]
        versions = [getattr(tone_of(number), group.name) for number in (newest, *earlier)]
        for parameter in fields(versions[0]):
            today, *before = (value_text(values, parameter) for values in versions)
            cells = [f"`{parameter.name}`", today, *("" if text == today else text for text in before)]
            cells += [parameter.metadata["unit"], parameter.metadata["reason"]]
            lines.append(f"| {' | '.join(cells)} |")
        lines.append("")
    return START + "\n".join(lines) + "\n" + END


if __name__ == "__main__":
    page = PAGE.read_text("utf-8")
    PAGE.write_text(page[: page.index(START)] + tables() + page[page.index(END) + len(END) :], "utf-8")
