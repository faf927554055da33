"""Ranks the default picture against its rivals in a blind test. docs/auto.md has the method.

`sheets` writes a sheet of lettered pictures for each file. It writes the key, which says what each letter
is, outside the sheets' folder. A judge who sees only the sheets then writes ranks.txt in that folder. It has
a line for each sheet, with the letters from best to worst, such as "03 CAB and why". `tally` counts the wins.
"""

import argparse
import json
import random
import string
from collections import Counter
from pathlib import Path

from PIL import Image

import layerkit
from benchmarks.pictures.rivals import RIVALS
from layerkit.colour import REC709, convert
from layerkit.comparison.sheet import Tile, contact_sheet

OURS, EARLIER = "layerkit", "tone-version-1"


def key_of(folder: Path) -> Path:
    """Return the path of the key for a folder of sheets. It is outside the folder, hidden from the judge."""
    return folder.with_name(f"{folder.name}.key.json")


def sheets(folder: Path, files: list[Path], rivals: list[str], seed: int) -> None:
    folder.mkdir(parents=True)
    shuffler, key = random.Random(seed), {}
    for number, file in enumerate(files, 1):
        tree = layerkit.read(file)
        beauty = convert(tree.collapse(), tree.metadata.colour_space, REC709)
        order = shuffler.sample([OURS, *rivals], len(rivals) + 1)
        ours = layerkit.picture(tree)
        ready = {OURS: ours, EARLIER: layerkit.picture(tree, layerkit.Look(tone_version=1))}
        pictures = [ready[name] if name in ready else RIVALS[name](beauty, ours) for name in order]
        tiles = [Tile(shown, letter) for shown, letter in zip(pictures, string.ascii_uppercase, strict=False)]
        width = min(768, 600 * beauty.shape[1] // beauty.shape[0], beauty.shape[1])
        Image.fromarray(contact_sheet(tiles, columns=2, width=width)).save(folder / f"{number:02}.png")
        key[f"{number:02}"] = {"file": file.name, "order": order}
    key_of(folder).write_text(json.dumps(key, indent=1))


def tally(folders: list[Path]) -> None:
    """Print how often the judge ranked layerkit's picture above each rival's."""
    wins, comparisons = Counter[str](), Counter[str]()
    for folder in folders:
        key = json.loads(key_of(folder).read_text())
        for number, letters, *_ in filter(
            None, map(str.split, (folder / "ranks.txt").read_text().splitlines())
        ):
            ranked = [key[number]["order"][string.ascii_uppercase.index(letter)] for letter in letters]
            comparisons.update(name for name in ranked if name != OURS)
            wins.update(ranked[ranked.index(OURS) + 1 :])
    for name, count in sorted(comparisons.items()):
        print(f"against {name}: {wins[name]} of {count}, {wins[name] / count:.0%}")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.pictures", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    drawing = commands.add_parser("sheets")
    drawing.add_argument("folder", type=Path)
    drawing.add_argument("files", type=Path, nargs="+")
    drawing.add_argument(
        "--rivals",
        nargs="+",
        choices=[*RIVALS, EARLIER],
        default=["contrast", "neutral", "aces"],
    )
    drawing.add_argument("--seed", type=int, default=0)
    commands.add_parser("tally").add_argument("folders", type=Path, nargs="+")
    options = vars(parser.parse_args())
    {"sheets": sheets, "tally": tally}[options.pop("command")](**options)


if __name__ == "__main__":
    main()
