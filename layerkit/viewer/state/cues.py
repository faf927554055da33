"""What the user does with cues. Each is one step to undo, and raises a LayerkitError if it cannot be done."""

import itertools

from msgspec.structs import replace

from layerkit.errors import LayerkitError
from layerkit.look.cues import renamed_cue, store_cue, without_cue
from layerkit.viewer.state.history import State
from layerkit.viewer.state.session import Reference, Session


def free_name(session: Session) -> str:
    cues = session.history.state.base.cues
    return next(name for number in itertools.count(len(cues) + 1) if (name := f"Cue {number}") not in cues)


def save(session: Session, name: str) -> None:
    """Store what is shown as a new cue. The first takes the changed lights with it, out of the base."""
    history = session.history
    base = history.state.base
    if name in base.cues:
        raise LayerkitError(f"there is a cue '{name}' already")
    if not base.cues:
        base = replace(base, lights=history.saved.lights)
    history.go(State.of(store_cue(base, name, session.shown), name))


def recall(session: Session, name: str | None) -> None:
    """Show a cue, or with None the base."""
    history = session.history
    if history.cue_is_changed:
        session.tell(f"The changes to {history.state.cue} were not stored. Ctrl+Z brings them back.")
    history.go(State.of(history.state.base, name))


def recall_number(session: Session, number: int) -> None:
    """Show the cue at this place in the list, counted from 1, if there is one."""
    for name in list(session.history.state.base.cues)[number - 1 : number]:
        recall(session, name)


def update(session: Session, name: str) -> None:
    """Store what is shown in a cue that exists."""
    session.history.go(State.of(store_cue(session.history.state.base, name, session.shown), name))


def rename(session: Session, old: str, new: str) -> None:
    base, cue, look = session.history.state
    base = renamed_cue(base, old, new)
    session.history.go(State.of(base) if cue is None else State(base, new if cue == old else cue, look))
    if session.reference.cue == old:
        session.reference = Reference(new, cue=new)


def delete(session: Session, name: str) -> None:
    base, cue, look = session.history.state
    if name in base.fades.values():
        session.tell(f"The fades no longer pass through {name}.")
    base = without_cue(base, name)
    session.history.go(State.of(base) if cue in (None, name) else State(base, cue, look))


def wipe_against(session: Session, name: str) -> None:
    session.reference, session.wipe = Reference(name, cue=name), session.wipe or 0.5
