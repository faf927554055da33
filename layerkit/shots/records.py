"""What a run leaves on disk beside its pictures: saved statistics, and the notes that let it resume."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from layerkit.display.encoding import target_of
from layerkit.errors import LayerkitError
from layerkit.io.files import FilePath, write_text
from layerkit.look import Look
from layerkit.metering.readings import are_sound
from layerkit.shots.cuts import Measurement, is_sound
from layerkit.support.stamps import stamp
from layerkit.support.text_files import check_version
from layerkit.tree import USUAL_LUMINANCE

VERSION = 3
NOTES_FOLDER = ".layerkit"

_LARGEST = 1e100
_BOXES_DEPEND_ON = ("strength", "glare", "detail", "lights", "night", "denoise")  # In versions 1 and 2.


class _StatisticsFile(msgspec.Struct):
    version: int
    measured_with: dict[str, Any]
    frames: dict[int, Measurement | None]
    """None for a frame that could not be read."""


class Statistics(NamedTuple):
    """A file of saved statistics."""

    path: FilePath
    version: int
    meter_key: dict[str, Any]
    frames: dict[int, Measurement | None]

    def check(self, meter_key: Mapping[str, Any]) -> None:
        """Raise if any setting differs from the one that they were measured with."""
        for name, value in plain(meter_key).items():
            if (saved := self.meter_key.get(name, plain(getattr(Look(), name, None)))) != value:
                raise LayerkitError(
                    f"{self.path}: was measured with {name} = {saved}, not {value}. "
                    "Use the same, or measure again"
                )

    def migrated(self, look: Look, meter_key: Mapping[str, Any]) -> Look:
        """Check a look against them, and return it with what their version implies."""
        if (
            "mixer" not in self.meter_key
        ):  # They were saved before there was a choice, or do not depend on it.
            meter_key = {name: value for name, value in meter_key.items() if name != "mixer"}
            if self.meter_key.get("lights") or self.meter_key.get("denoise"):
                look = replace(look, mixer="smooth")
        if self.version < 3 and look.night:  # Blender's unit was not known.
            look = replace(look, assumed_luminance=look.assumed_luminance or USUAL_LUMINANCE)
            meter_key = {name: value for name, value in meter_key.items() if name != "assumed_luminance"}
        if self.version < 3:  # They hold boxes, which depend on more than readings do.
            named = (name for name in _BOXES_DEPEND_ON if name not in meter_key)
            target = target_of(look.display)
            meter_key = {**meter_key, **{name: getattr(look, name) for name in named}}
            meter_key |= {"headroom": target.headroom, "contrast": target.contrast, "meter": "render"}
        self.check(
            {name: value for name, value in meter_key.items() if name != "wrap" or name in self.meter_key}
        )
        return replace(look, wrap=False) if self.version < 3 and look.wrap is None else look


class Note(msgspec.Struct):
    """How one output was made. Each field but the measurement is a digest."""

    source: str
    measurement: Measurement
    job: str
    output: str = ""


def plain(value: Any) -> Any:
    """Return settings as JSON would give them back."""
    return json.loads(json.dumps(msgspec.to_builtins(value, enc_hook=str)))


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(plain(values), sort_keys=True).encode()).hexdigest()[:32]


def files_digest(paths: Sequence[FilePath]) -> str:
    """Changes when any of the files does, and is empty if one is absent."""
    return "" if None in (found := stamp(paths)) else digest(found)


def save_statistics(path: FilePath, meter_key: Any, frames: Mapping[int, Measurement | None]) -> None:
    content = _StatisticsFile(VERSION, plain(meter_key), dict(sorted(frames.items())))
    write_text(path, msgspec.json.encode(content).decode() + "\n")


def load_statistics(path: FilePath) -> Statistics:
    try:
        data = json.loads(Path(path).read_bytes())
        if isinstance(data, dict):
            check_version(data.get("version", VERSION), VERSION, path, "a file of statistics")
        content = msgspec.convert(data, _StatisticsFile, str_keys=True)
    except OSError as error:
        raise LayerkitError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        raise LayerkitError(f"{path}: is not a file of statistics from --save-stats ({error})") from None
    found = [frame for frame in content.frames.values() if frame]
    rows = [row for frame in found for row in (frame.signature, frame.reflectance, *frame.numbers.values())]
    sound = all(is_sound(frame) and are_sound(frame.numbers) for frame in found)
    if not (sound and all(abs(value) <= _LARGEST for row in rows for value in row)):
        raise LayerkitError(f"{path}: its statistics are damaged; measure them again with --save-stats")
    return Statistics(path, content.version, content.measured_with, content.frames)


def read_note(output: Path) -> Note | None:
    try:
        return msgspec.json.decode(_note_path(output).read_bytes(), type=Note)
    except (OSError, msgspec.DecodeError):
        return None


def write_note(output: Path, note: Note) -> None:
    write_text(_note_path(output), msgspec.json.encode(note).decode())


def _note_path(output: Path) -> Path:
    return output.parent / NOTES_FOLDER / f"{output.name}.json"
