"""The look that is open in the viewer: opening it, saving it, and following what others save in its file."""

import time
from pathlib import Path

from layerkit.display.encoding import target_of
from layerkit.errors import LayerkitError, brief, collected_warnings
from layerkit.io.looks import LookFile
from layerkit.io.looks.client_mixes import read_mix
from layerkit.io.looks.file import Followed
from layerkit.io.looks.text import NEWER_DEFAULT
from layerkit.look import Look
from layerkit.look.cues import recall_cue
from layerkit.look.merging import merge
from layerkit.tree.kinds import ADDED_LEAVES
from layerkit.viewer.state.history import State, Storage
from layerkit.viewer.state.session import Session

_SETTLING_SECONDS = 0.6
"""While a text editor saves, the file may be empty or absent for a moment. That is no mistake to report."""


class OpenLook:
    """Each method raises a LayerkitError if it cannot do as it is asked."""

    def __init__(self, session: Session) -> None:
        self._session, self._history = session, session.history
        self.problem: str | None = None
        """Why the file's present text is not shown, once that has lasted for a moment."""
        self._problem_since: float | None = None

    @property
    def path(self) -> Path | None:
        file = self._history.storage.file
        return file.path if file else None

    def open(self, path: Path, check_names: bool = True) -> None:
        """Show the look in a file. Undo goes back to the earlier look, and to that look's own file.

        With `check_names`, the user is told of leaves that it names and the present picture lacks.
        """
        file, session = LookFile(path), self._session
        target_of(file.look.display)
        mix = read_mix(path)
        self._history.go(State.of(file.look, mix.cue if mix else None), Storage(file.look, file))
        self._history.settle()
        session.tell(f"Opened the look {path.name}")
        if check_names and (preview := session.preview):
            leaves = [*preview.boxes, *ADDED_LEAVES]
            # Missing light groups have a lasting notice of their own.
            for sentence in file.look.unknown_names(leaves, file.look.light_names)[:3]:
                session.tell(f"{path.name}: {sentence}", warning=True)

    def save(self, path: Path, overwrite: bool = False) -> None:
        """Save the look. Its own file keeps what others have saved there, unless it is to be overwritten.

        Raises an UnmergeableError if that file has changes that cannot be kept.
        """
        history, storage = self._history, self._history.storage
        file, document = storage.file, history.document
        is_own_file = file and file.path.resolve() == path.resolve()
        file = file if file and is_own_file else LookFile(path, document, file.text if file else None)
        saved = file.save(document) if is_own_file and not overwrite else file.overwrite(document)
        cue = history.state.cue
        history.go(State.of(saved.look, cue if cue in saved.look.cues else None))
        storage.file, storage.saved, history.settled_lights = file, saved.look, saved.look.lights
        self.problem = self._problem_since = None
        self._session.tell(f"Saved the look as {path.name}")
        if saved.conflicts or overwrite:
            both = f"Another program had also changed {brief(saved.conflicts, 3)}. " * bool(saved.conflicts)
            kept = (
                f"The earlier text is kept in {saved.copy.parent}" if saved.copy else "No copy could be kept."
            )
            self._session.tell(both + kept, warning=True)

    def follow(self) -> bool:
        """Take what another program has saved in the file. Return whether there is anything new to draw."""
        file = self._history.storage.file
        if not file:
            return self._note_problem(None)
        if file.has_newer_default and self._session.preview:
            file.has_newer_default = False
            remedy = "use Look > Metering > Default look"
            self._session.tell(NEWER_DEFAULT.format(look=file.path.name, remedy=remedy), warning=True)
        with collected_warnings():
            followed = file.follow(self._history.document, lambda look: target_of(look.display))
        if followed:
            self._take(file, followed)
        missing = f"{file.path.name} has been moved or deleted. Saving writes it again."
        problem = file.problem and file.problem.replace(str(file.path), file.path.name)
        problem = problem and f"The look's file has changed, but cannot be used. {problem}"
        return self._note_problem(missing if file.is_missing else problem) or bool(followed)

    def _take(self, file: LookFile, followed: Followed) -> None:
        """Show the merged look as one step to undo, and say what the other program has overridden."""
        merged, before, overwritten = followed
        history, (base, cue, _) = self._history, self._history.state
        cue = merged.renamed_cues.get(cue or "", cue)
        state = State.of(merged.look, cue if cue in merged.look.cues else None)
        if state.cue is not None and history.cue_is_changed:  # Those changes stay apart from the cue.
            unchanged = _merged_or(merged.look, before, file.look, base)
            if list(unchanged.cues) == list(merged.look.cues):
                state = State(unchanged, state.cue, recall_cue(merged.look, state.cue))
        removed = [name for name in base.cues if merged.renamed_cues.get(name, name) not in merged.look.cues]
        history.settle()
        history.go(state)
        history.settle()
        history.storage.saved = _merged_or(file.look, before, file.look, history.storage.saved)
        history.settled_lights = history.state.base.lights
        in_removed_cues = tuple(f"cues.{name}." for name in removed)
        overridden = [
            name
            for name in dict.fromkeys(merged.conflicts + overwritten)
            if not name.startswith(in_removed_cues) and name != "light_groups"
        ]
        names = brief([f"'{name}'" for name in removed], 3)
        losses = [f"removed the {'cue' if len(removed) == 1 else 'cues'} {names}"] * bool(removed)
        losses += [f"overridden your change to {brief(overridden, 3)}"] * bool(overridden)
        if losses:
            sentence = f"Another program saved {file.path.name}, and has {' and '.join(losses)}."
            self._session.tell(f"{sentence} Ctrl+Z brings your version back.", warning=True)
        else:
            self._session.tell(f"Took the changes that were saved in {file.path.name}")

    def _note_problem(self, problem: str | None) -> bool:
        """Show a problem once it has lasted, and return whether what is shown has changed."""
        now, shown = time.monotonic(), self.problem
        self._problem_since = None if problem is None else self._problem_since or now
        has_lasted = self._problem_since and now - self._problem_since >= _SETTLING_SECONDS
        self.problem = problem if has_lasted else None
        return self.problem != shown


def _merged_or(fallback: Look, base: Look, preferred: Look, other: Look) -> Look:
    try:
        return merge(base, preferred, other).look
    except LayerkitError:
        return fallback
