"""Frame numbers in the names of files, and the patterns that stand for them."""

import re
from pathlib import PurePath
from typing import NamedTuple

_PLACEHOLDER = re.compile(r"#+|%(\d{0,2})d")
_NUMBER = re.compile(r"(?:(?<=[._ -])|(?<=^)|(?=\d{3}))(\d+)$")


class FrameName(NamedTuple):
    """A file's name, with a place for the frame's number."""

    before: str
    digits: int
    after: str

    def of(self, number: int) -> str:
        return f"{self.before}{number:0{self.digits}d}{self.after}"

    def number_in(self, name: str) -> int | None:
        match = re.fullmatch(rf"{re.escape(self.before)}(-?\d{{1,9}}){re.escape(self.after)}", name)
        return int(match[1]) if match and self.of(int(match[1])) == name else None


def as_pattern(path: PurePath) -> FrameName | None:
    """Of a name such as shot.####.exr. The last placeholder is the frame's number."""
    for match in reversed(list(_PLACEHOLDER.finditer(path.name))):
        digits = len(match[0]) if match[0][0] == "#" else int(match[1] or 1)
        return FrameName(path.name[: match.start()], digits, path.name[match.end() :])
    return None


def as_frame(path: PurePath) -> tuple[FrameName, int] | None:
    """Of a name such as shot.1001.exr."""
    match = _NUMBER.search(path.stem)
    return match and (FrameName(path.stem[: match.start()], len(match[1]), path.suffix), int(match[1]))
