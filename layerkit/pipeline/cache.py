"""How a stage gets its settings, and the one cache of what the stages return.

A stage is a pure function. Its positional parameters are the results of earlier stages, and its keyword-only
parameters name the settings of the look that it is given. It never sees the look itself, so its inputs and
those settings are the whole key of its result.
"""

import inspect
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from layerkit.display.encoding import target_of
from layerkit.filters.planes import Progress, silent
from layerkit.look import Look
from layerkit.support.memo import Memo
from layerkit.support.stamps import local_stamp
from layerkit.tone.parameters import tone_of

Result = TypeVar("Result")
Stage = Callable[..., Any]

_DERIVED: dict[str, Callable[[Look], Any]] = {
    "headroom": lambda look: target_of(look.display).headroom,
    "contrast": lambda look: target_of(look.display).contrast,
    "region_leaves": lambda look: (
        look.leaves if any(r.boxes or r.colour for r in look.regions.values()) else {}
    ),
    "tone": lambda look: tone_of(look.tone_version),
    "mask_stamps": lambda look: local_stamp(look.masks),
}
"""Keywords that are derived from the look. With a part of a setting, a stage does not run again when the rest
of that setting changes. With the stamps of files, it does run again when one of those files is saved."""
_SERVICES = ("cache", "progress")
"""Keywords that a stage may also ask for. They cannot change its result."""
_METHODS = {"mixer"}
"""Settings that only choose how a stage does what another setting asks for."""
_DEFAULT = Look()


@cache
def _keywords(stage: Stage) -> list[str]:
    return [p.name for p in inspect.signature(stage).parameters.values() if p.kind is p.KEYWORD_ONLY]


def settings_of(look: Look, *stages: Stage) -> dict[str, Any]:
    """Return the settings that the stages take from a look, by name."""
    names = (name for stage in stages for name in _keywords(stage) if name not in _SERVICES)
    return {name: _DERIVED[name](look) if name in _DERIVED else getattr(look, name) for name in names}


def is_on(stage: Stage, look: Look) -> bool:
    """Return whether any of a stage's settings differs from its default, other than its method."""
    settings, defaults = settings_of(look, stage), settings_of(_DEFAULT, stage)
    return any(settings[name] != defaults[name] for name in settings.keys() - _METHODS)


def run(stage: Callable[..., Result], look: Look, *inputs: Any) -> Result:
    """Run a stage that is too quick to need caching."""
    return stage(*inputs, **settings_of(look, stage))


class Cache:
    """The last result of each stage. Trees are compared by identity, and all else by value."""

    def __init__(self, progress: Progress = silent) -> None:
        self.progress = progress
        self._results: defaultdict[Stage, Memo[Any]] = defaultdict(Memo)

    def run(self, stage: Callable[..., Result], look: Look | None, *inputs: Any) -> Result:
        """Run a stage, unless its inputs and settings are the last ones. `look` may be None for defaults."""
        settings, offered = settings_of(look or _DEFAULT, stage), {"cache": self, "progress": self.progress}
        services = {name: offered[name] for name in _keywords(stage) if name in offered}
        return self._results[stage].get((inputs, settings), lambda: stage(*inputs, **settings, **services))

    def free(self, stage: Stage) -> None:
        self._results.pop(stage, None)
