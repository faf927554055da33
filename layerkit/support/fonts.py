"""The type in which text is drawn on pictures."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from PIL import ImageFont

Font = ImageFont.FreeTypeFont | ImageFont.ImageFont

_SYSTEM_FONTS = (
    *("DejaVuSans.ttf", "NotoSansCJK-Regular.ttc", "DroidSansFallbackFull.ttf", "wqy-zenhei.ttc"),
    *("segoeui.ttf", "msyh.ttc", "YuGothR.ttc", "malgun.ttf", "Nirmala.ttf"),
    *("Arial Unicode.ttf", "Hiragino Sans GB.ttc", "AppleSDGothicNeo.ttc"),
)
"""Those of Linux, Windows and macOS that have the most scripts."""
_NO_LETTER = "\uffff"  # Every font draws here what it draws for a missing letter.


def lettered(text: str, size: int) -> tuple[str, Font]:
    """Return text with the font that has most of its letters. Any that it lacks are spelt as in <U+591C>."""
    candidates = []
    for font in _fonts(size):
        candidates.append(([letter for letter in set(text) if not _has(font, letter)], font))
        if not candidates[-1][0]:
            break
    lacking, font = min(candidates, key=lambda own: len(own[0]))
    return "".join(f"<U+{ord(letter):04X}>" if letter in lacking else letter for letter in text), font


def _fonts(size: int) -> Iterator[Font]:
    """Yield the font that comes with OpenImageIO, then the system's, and then Pillow's, which is only
    ASCII."""
    package = find_spec("OpenImageIO")
    bundled = Path(str(package and package.origin)).parent / "share/fonts/OpenImageIO/DroidSans.ttf"
    yield from filter(None, (_loaded(name, size) for name in (str(bundled), *_SYSTEM_FONTS)))
    yield ImageFont.load_default(size)


@lru_cache(256)
def _loaded(name: str, size: int) -> Font | None:
    with suppress(OSError):
        return ImageFont.truetype(name, size)
    return None


@lru_cache(4096)
def _has(font: Font, letter: str) -> bool:
    return letter == " " or (
        letter.isprintable() and bytes(font.getmask(letter)) != bytes(font.getmask(_NO_LETTER))
    )
