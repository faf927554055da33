"""The owner of a look's file: reading it, following what other programs save in it, and saving it."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from layerkit.errors import LayerkitError, warn
from layerkit.io.files import FilePath, refuse_image_names, replacing
from layerkit.io.looks.masks import found_from, mix_found_from
from layerkit.io.looks.text import MIX_LINE, NEWER_DEFAULT, has_newer_default, look_text, parse_look
from layerkit.look import LeafLook, Look, checked_look
from layerkit.look.merging import Merged, changed_settings, merge
from layerkit.support.stamps import local_stamp
from layerkit.support.text_files import read_text


class UnmergeableError(LayerkitError):
    """A look's file has changes that cannot be merged, so saving would overwrite them."""


class Saved(NamedTuple):
    look: Look
    """What the file now holds. That includes what other programs had saved in it."""
    conflicts: list[str]
    """A phrase for each thing that another program had changed too."""
    copy: Path | None
    """The recovery copy of the text that was replaced, if there was any."""


class Followed(NamedTuple):
    """The result of merging another program's save into the working look."""

    merged: Merged
    before: Look
    """What the file held before that save."""
    overwritten: list[str]
    """The settings that this program had saved, and that are now changed again."""


def load_look(path: FilePath) -> Look:
    """Read a look. A mistake is reported with its line and the nearest valid name."""
    return LookFile(path).look


def save_look(path: FilePath, look: Look, measured: Mapping[str, LeafLook] | None = None) -> None:
    """Write a look in place of whatever the file holds. Its comments stay, and a recovery copy is kept.

    With `measured`, the file is written anew, and those values are added as comments that can be switched on.
    """
    look = checked_look(look)
    if measured:
        _write(path, look_text(look, os.path.dirname(path), measured))
    else:
        LookFile(path, look).overwrite(look)


class LookFile:
    """A look's file that other programs may change while this one has it open.

    `look` is what it held when this program last read or wrote it. That is the base of every merge.
    """

    def __init__(self, path: FilePath, look: Look | None = None, text: str | None = None) -> None:
        """Open a file.

        For a file that is about to be written, give the `look`, and any `text` whose comments it should get.
        """
        self.path = Path(path)
        self._seen = local_stamp([path])
        text = text and MIX_LINE.sub("", text)  # A client's mix that is saved anew is an ordinary look.
        self.look, self.text = self._read(LayerkitError) if look is None else (look, text)
        """`text` is the last valid text of the file."""
        # Only a look that layerkit saved gets the warning, because only that is known to have given a
        # picture before. layerkit always writes the key `preset`, and people usually leave it out.
        saved = self.text if look is None and self.text and "\npreset = " in self.text else ""
        self.has_newer_default = bool(saved) and has_newer_default(self.look, saved)
        """Whether the look now gives another picture than it gave when it was saved. The viewer sets this to
        False after it has shown its notice, so that the notice appears only once."""
        if self.has_newer_default:
            remedy = "use its saved statistics, or add the line `tone_version = 1` at the top of the file"
            warn(NEWER_DEFAULT.format(look=path, remedy=remedy))
        self.problem: str | None = None
        """Why the file's present text cannot be used."""
        self._saved_settings: set[str] = set()
        """The settings that this program has changed in the file, and that still have its values."""

    @property
    def is_missing(self) -> bool:
        """Whether the file did not exist when it was last checked."""
        return self._seen == (None,)

    def follow(self, working: Look, check: Callable[[Look], object] = lambda look: None) -> Followed | None:
        """Return the `working` look with what has been saved in the file since, or None if nothing has.

        Where both have changed the same key, the file's value is taken. If the file has a mistake, or `check`
        refuses the result, the cause is left in `problem`.
        """
        if (now := local_stamp([self.path])) == self._seen:
            return None
        self._seen = now
        try:
            found, text = self._read()
            merged = self._merged(found, working)
            check(merged.look)
        except LayerkitError as error:
            self.problem = str(error)
            return None
        before, old_text = self.look, self.text
        self.look, self.text, self.problem = found, text, None
        if found == before and list(found.cues) == list(before.cues):
            return None
        # An editor that had an older text open may have undone what this program saved.
        overwritten = [name for name in changed_settings(before, found) if name in self._saved_settings]
        self._saved_settings -= set(overwritten)
        if overwritten and old_text:
            from layerkit.io.looks.recovery import keep_copy

            keep_copy(self.path, old_text.encode(errors="backslashreplace"))
        return Followed(merged, before, overwritten)

    def save(self, working: Look) -> Saved:
        """Save the changes of the `working` look, and keep those that others have saved since.

        Where both have changed the same key, the working look's value is written.
        """
        from layerkit.io.looks.recovery import saving_lock

        with saving_lock():
            merged = self._merged(working, self._read()[0] if os.path.exists(self.path) else self.look)
            return self.overwrite(merged.look)._replace(conflicts=merged.conflicts)

    def overwrite(self, look: Look) -> Saved:
        """Make the file hold exactly this look.

        If the file is gone, or has a mistake, the comments are taken from its last valid text.
        """
        folder, present_text = os.path.dirname(self.path), None
        with suppress(LayerkitError):
            present_text = self._read()[1] if os.path.isfile(self.path) else None
        if old_text := present_text or self.text:
            from layerkit.io.looks.revising import revised

            text = revised(old_text, look, folder)
        else:
            text = look_text(look, folder)
        if text != present_text and os.path.isfile(self.path) and not os.access(self.path, os.W_OK):
            raise LayerkitError(f"{self.path}: is read-only. Allow writing to it, or save under another name")
        copy = None if text == present_text else _write(self.path, text)
        before, self.look = self.look, found_from(parse_look(text, str(self.path)), folder)
        self.text, self.problem = text, None
        self._saved_settings.update(changed_settings(before, self.look))
        # No stamp equals this one, so `follow` reads the file again. Another program may have saved since.
        self._seen = ()
        return Saved(look, [], copy)

    def _read(self, error_type: type[LayerkitError] = UnmergeableError) -> tuple[Look, str]:
        try:
            text = read_text(self.path)
            look, folder = parse_look(text, str(self.path)), os.path.dirname(self.path)
            return (mix_found_from if MIX_LINE.search(text) else found_from)(look, folder), text
        except LayerkitError as error:
            raise error_type(str(error)) from None

    def _merged(self, preferred: Look, other: Look) -> Merged:
        try:
            return merge(self.look, preferred, other)
        except LayerkitError as error:
            raise UnmergeableError(f"{self.path}: {error}") from None


def _write(path: FilePath, text: str) -> Path | None:
    """Write a file whole, with the line ends that it had. Return the recovery copy of what it held."""
    from layerkit.io.looks.recovery import keep_copy, old_bytes

    refuse_image_names(path)
    old = old_bytes(path)
    line_end = os.linesep if not old else "\r\n" if b"\r" in old else "\n"
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8", "backslashreplace", line_end)
        return keep_copy(path, old) if old else None
