"""The lighting desk: which light groups are listed and selected, and what its controls do to them."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from layerkit.look import MASTER, LightLook
from layerkit.relighting.light_groups import changed_lights
from layerkit.support.memo import Memo
from layerkit.tree import LayerTree
from layerkit.viewer.state.session import Session

_SPOT = 1 / 160
"""The radius that a probe averages, as a part of the picture's width. A group's single pixels are noise."""
_MOST_STOPS = 40.0


class Desk:
    def __init__(self, session: Session) -> None:
        self._session, self._spot = session, Memo[dict[str, float]]()
        self.selected: list[str] = []
        """In the order in which they were chosen."""
        self.filter = ""
        self.in_stops = False
        self.probe: tuple[int, int] | None = None
        """The column and row of the arrays at which the lights' shares are read."""

    def light(self, name: str) -> LightLook:
        return self._session.look.lights.get(name, LightLook())

    def shining(self) -> dict[str, LightLook]:
        """Return every group's settings, with any solo carried out."""
        tree = self._tree
        return dict.fromkeys(tree.light_groups, LightLook()) | changed_lights(self._session.look.lights, tree)

    def listed(self) -> list[str]:
        """Return the groups that fit the filter. Under a probe, those that were rendered strongest come
        first."""
        pattern = f"*{self.filter.strip().casefold().replace('[', '[[]')}*"
        names = [name for name in self._tree.light_groups if fnmatchcase(name.casefold(), pattern)]
        light = self._rendered_light()
        return sorted(names, key=lambda name: -light[name]) if light else names

    def shares(self) -> dict[str, float]:
        """Return each group's part of the mixed light at the probe. What they leave of 1 is in no group."""
        light, weights = dict(self._rendered_light()), self._tree.metadata.luminance_weights
        for name, own in self.shining().items() if light else ():
            light[name] *= float(np.dot(own.colour, weights)) * 2**own.stops * own.on
        total = sum(light.values())
        return {name: value / total if total else 0.0 for name, value in light.items() if name != MASTER}

    def select(self, name: str, toggling: bool = False, spanning: bool = False) -> None:
        """Select a group alone, add or remove it, or add all from the last that was chosen up to it."""
        listed = self.listed()
        if spanning and self.selected and self.selected[-1] in listed:
            start, end = sorted((listed.index(self.selected[-1]), listed.index(name)))
            self.selected = [
                own for own in listed[start : end + 1] if own not in self.selected
            ] + self.selected
        elif toggling:
            self.selected = [own for own in self.selected if own != name] + [name] * (
                name not in self.selected
            )
        else:
            self.selected = [name]

    def select_listed(self) -> None:
        self.selected = [] if set(self.selected) == set(listed := self.listed()) else listed

    def together(self, name: str) -> list[str]:
        """Return the groups that a control of this one moves: those that are selected and listed, if it is
        one."""
        return [own for own in self.listed() if own in self.selected] if name in self.selected else [name]

    def dim(self, name: str, stops: float | None) -> None:
        """Move a dimmer, and those selected with it by as many stops. None takes them all back to as
        rendered."""
        if stops is None:
            self.change(name, "stops", None)
            return
        step = stops - self.light(name).stops
        moved = {own: round(self.light(own).stops + step, 4) for own in self.together(name)}
        self._session.edit(
            {f"lights.{own}.stops": min(max(new, -_MOST_STOPS), _MOST_STOPS) for own, new in moved.items()}
        )

    def change(self, name: str, key: str, value: Any) -> None:
        self._session.edit({f"lights.{own}.{key}": value for own in self.together(name)})

    def solo(self, name: str, adding: bool = False) -> None:
        others = {} if adding else {f"lights.{own}.solo": None for own in self._session.look.lights}
        wanted = None if self.light(name).solo else True
        self._session.edit(others | {f"lights.{own}.solo": wanted for own in self.together(name)})

    @property
    def _tree(self) -> LayerTree:
        assert self._session.preview
        return self._session.preview.tree

    def _rendered_light(self) -> dict[str, float]:
        """Return the luminance that each group gives the probe's spot as rendered, and under MASTER the
        rest."""
        tree, probe = self._tree, self.probe
        if probe is None or probe[0] >= tree.shape[1] or probe[1] >= tree.shape[0]:
            return {}
        return self._spot.get((tree, probe), lambda: _light_at(tree, *probe))


def _light_at(tree: LayerTree, x: int, y: int) -> dict[str, float]:
    reach = max(round(_SPOT * tree.shape[1]), 1)
    spot = np.s_[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1]

    def luminance(parts: Any) -> float:
        return max(
            float(sum(part.sum((0, 1), float) @ tree.metadata.luminance_weights for part in parts)), 0.0
        )

    light = {
        name: luminance(
            [k[spot] * group[leaf][spot] for leaf, k, _ in tree.leaves if leaf in group]
            if isinstance(group, Mapping)
            else [group[spot]]
        )
        for name, group in tree.light_groups.items()
    }
    noisy = tree.guides.get("noisy")
    whole = luminance([k[spot] * own[spot] for _, k, own in tree.leaves] if noisy is None else [noisy[spot]])
    return light | {MASTER: max(whole - sum(light.values()), 0.0)}
