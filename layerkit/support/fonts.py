"""Chooses the font in which text is drawn on pictures."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from PIL import ImageFont

Font = ImageFont.FreeTypeFont | ImageFont.ImageFont

_SYSTEM_FONTS = (
    *("DejaVuSans.ttf", "NotoSansCJK-Regular.ttc", "DroidSansFallbackFull.ttf", "wqy-zenhei.ttc"),
    *("NotoSansThai-Regular.ttf", "NotoSansDevanagari-Regular.ttf"),
    *("segoeui.ttf", "msyh.ttc", "YuGothR.ttc", "malgun.ttf", "Nirmala.ttf", "LeelawUI.ttf"),
    *("Arial Unicode.ttf", "Hiragino Sans GB.ttc", "AppleSDGothicNeo.ttc"),
)
"""The fonts of Linux, Windows and macOS that cover the most writing systems."""
# No font has this character, so drawing it shows the font's symbol for a missing character.
_NO_LETTER = "\uffff"


def lettered(text: str, size: int) -> tuple[str, Font]:
    """Return the text to draw, and the font that has the most of its characters.

    A character that the font lacks is replaced by its code point, such as <U+591C>.
    """
    missing, font = _best_font(text, size)
    return "".join(f"<U+{ord(letter):04X}>" if letter in missing else letter for letter in text), font


def missing_letters(text: str, size: int) -> list[str]:
    """Return the characters that `lettered` replaces, in their order."""
    return _best_font(text, size)[0]


def _best_font(text: str, size: int) -> tuple[list[str], Font]:
    candidates = []
    for font in _fonts(size):
        candidates.append(([letter for letter in dict.fromkeys(text) if not _has_glyph(font, letter)], font))
        if not candidates[-1][0]:
            break
    return min(candidates, key=lambda candidate: len(candidate[0]))


def system_fonts() -> list[ImageFont.FreeTypeFont]:
    """Return the installed fonts that cover other writing systems, each at a size of 1000 pixels."""
    found = (_load_font(name, 1000) for name in _SYSTEM_FONTS)
    return [font for font in found if isinstance(font, ImageFont.FreeTypeFont)]


def bundled_folder() -> Path:
    """Return the folder of the Droid fonts that come with OpenImageIO, and so with every installation."""
    package = find_spec("OpenImageIO")
    return Path(str(package and package.origin)).parent / "share/fonts/OpenImageIO"


def _fonts(size: int) -> Iterator[Font]:
    """Yield the available fonts in order of preference.

    OpenImageIO's bundled font comes first, then the system's fonts, and then Pillow's, which covers only
    ASCII.
    """
    bundled = bundled_folder() / "DroidSans.ttf"
    yield from filter(None, (_load_font(name, size) for name in (str(bundled), *_SYSTEM_FONTS)))
    yield ImageFont.load_default(size)


@lru_cache(256)
def _load_font(name: str, size: int) -> Font | None:
    with suppress(OSError):
        return ImageFont.truetype(name, size)
    return None


@lru_cache(4096)
def _has_glyph(font: Font, letter: str) -> bool:
    return letter == " " or (
        letter.isprintable() and bytes(font.getmask(letter)) != bytes(font.getmask(_NO_LETTER))
    )
