"""Finding the `layerkit` command, and running programs without waiting for them."""

import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import bpy


class Failure(Exception):
    """What to tell the user."""


def layerkit() -> list[str]:
    """That of the preferences; or the one that wrote this add-on; or one on the path."""
    addon = bpy.context.preferences.addons.get(__package__)
    if chosen := addon and addon.preferences and bpy.path.abspath(addon.preferences.command):
        if not shutil.which(chosen):
            raise Failure(
                f"{chosen} is not a program. Choose the layerkit command in the add-on's preferences."
            )
        return [chosen]
    maker = Path(__file__).with_name("made_by.json")
    if maker.exists() and os.path.isfile(python := json.loads(maker.read_text())):
        return [python, "-I", "-m", "layerkit"]
    if found := shutil.which("layerkit") or shutil.which("layerkit", path=os.path.expanduser("~/.local/bin")):
        return [found]
    raise Failure("The layerkit command was not found. Choose it in the add-on's preferences.")


class Job:
    """`done` gets what the program printed."""

    def __init__(
        self, label: str, words: list[object], done: Callable[[str], None] = lambda out: None
    ) -> None:
        self.label, self._done = label, done
        self._out, self._err = tempfile.TemporaryFile(), tempfile.TemporaryFile()  # noqa: SIM115
        # Blender's own Python and libraries must not be forced on another program.
        environment = {
            key: value for key, value in os.environ.items() if key not in ("PYTHONHOME", "PYTHONPATH")
        }
        if "datafiles" in environment.get("OCIO", ""):
            del environment["OCIO"]
        try:
            self.process = subprocess.Popen(
                list(map(str, words)),
                stdin=subprocess.DEVNULL,
                stdout=self._out,
                stderr=self._err,
                env=environment,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise Failure(f"{words[0]} cannot be run: {error.strerror}") from None

    @property
    def is_running(self) -> bool:
        return self.process.poll() is None

    def finish(self) -> None:
        with self._out, self._err:
            for file in (self._out, self._err):
                file.seek(0)
            out, err = (file.read().decode("utf-8", "replace") for file in (self._out, self._err))
        if self.process.returncode:
            lines = err.strip().splitlines() or [f"it ended with the status {self.process.returncode}"]
            cause = next((line for line in lines if line.startswith("error: ")), lines[-1])
            raise Failure(f"{self.label} failed: {cause.removeprefix('error: ')}")
        self._done(out)
