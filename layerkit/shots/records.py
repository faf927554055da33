"""Reads and writes a run's saved statistics, and the notes that let an interrupted run resume."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from layerkit.errors import LayerkitError
from layerkit.io.files import FilePath, write_text
from layerkit.legacy import statistics as legacy
from layerkit.look import Look
from layerkit.shots.cuts import Measurement, is_sound
from layerkit.shots.origins import Origin
from layerkit.support.stamps import stamp
from layerkit.support.text_files import check_version
from layerkit.tone.meter import are_sound

VERSION = 3
NOTES_FOLDER = ".layerkit"

# Saved statistics with a value larger than this are treated as damaged.
_LARGEST = 1e100


class _StatisticsFile(msgspec.Struct):
    version: int
    measured_with: dict[str, Any]
    frames: dict[int, Measurement | None]
    """The measurement of each frame, or None for a frame that could not be read."""
    shot: Origin | None = None
    """What was measured. Earlier files do not say."""


class Statistics(NamedTuple):
    """A file of saved statistics."""

    path: FilePath
    version: int
    meter_key: dict[str, Any]
    frames: dict[int, Measurement | None]
    origin: Origin | None = None

    def check(self, meter_key: Mapping[str, Any]) -> None:
        """Raise if any setting differs from the value that the statistics were measured with."""
        for name, value in plain(meter_key).items():
            if (saved := self.meter_key.get(name, plain(getattr(Look(), name, None)))) != value:
                raise LayerkitError(
                    f"{self.path}: was measured with {name} = {saved}, not {value}. "
                    "Use the same value, or measure again"
                )

    def applied_to(self, look: Look, meter_key: Mapping[str, Any]) -> Look:
        """Check a look against these statistics, and return it with the settings that keep their pixels."""
        look, meter_key = legacy.migrated(look, meter_key, self.version, self.meter_key)
        saved_tone = self.meter_key.get("tone_version", legacy.FIRST_TONE_VERSION)
        if look.tone_version is None and not look.is_frozen:
            look = look.updated({"tone_version": saved_tone}, str(self.path))
            meter_key = _with_tone_version(meter_key, saved_tone)
        self._replace(meter_key=_with_tone_version(self.meter_key, saved_tone)).check(meter_key)
        return look


def _with_tone_version(meter_key: Mapping[str, Any], version: int) -> dict[str, Any]:
    """Return a key that names this version, as do the keys of its fades."""
    key = {**meter_key, "tone_version": version}
    if isinstance(fades := key.get("fades"), dict) and all(isinstance(each, dict) for each in fades.values()):
        key["fades"] = {frame: each | {"tone_version": version} for frame, each in fades.items()}
    return key


class Note(msgspec.Struct):
    """A record of how one output file was made. Each text is a digest."""

    source: str
    measurement: Measurement
    job: str
    output: str = ""
    tone_version: int | None = legacy.FIRST_TONE_VERSION


def plain(value: Any) -> Any:
    """Return settings as they would be after writing them to JSON and reading them back."""
    return json.loads(json.dumps(msgspec.to_builtins(value, enc_hook=str)))


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(plain(values), sort_keys=True).encode()).hexdigest()[:32]


def files_digest(paths: Sequence[FilePath]) -> str:
    """Return a digest that changes when any of the files changes, or an empty string if a file is missing."""
    return "" if None in (stamps := stamp(paths)) else digest(stamps)


def save_statistics(
    path: FilePath, meter_key: Any, frames: Mapping[int, Measurement | None], origin: Origin | None
) -> None:
    content = _StatisticsFile(VERSION, plain(meter_key), dict(sorted(frames.items())), origin)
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
    measurements = [frame for frame in content.frames.values() if frame]
    rows = [
        row for frame in measurements for row in (frame.signature, frame.reflectance, *frame.numbers.values())
    ]
    is_valid = all(is_sound(frame) and are_sound(frame.numbers) for frame in measurements)
    if not (is_valid and all(abs(value) <= _LARGEST for row in rows for value in row)):
        raise LayerkitError(f"{path}: its statistics are damaged; measure them again with --save-stats")
    return Statistics(path, content.version, content.measured_with, content.frames, content.shot)


def read_note(output: Path) -> Note | None:
    try:
        return msgspec.json.decode(_note_path(output).read_bytes(), type=Note)
    except (OSError, msgspec.DecodeError):
        return None


def write_note(output: Path, note: Note) -> None:
    write_text(_note_path(output), msgspec.json.encode(note).decode())


def _note_path(output: Path) -> Path:
    return output.parent / NOTES_FOLDER / f"{output.name}.json"
