"""The look as it is edited, with undo and redo."""

from layerkit.look import Look


class History:
    def __init__(self, look: Look) -> None:
        self.look = self.saved = look
        self._before: list[Look] = []
        self._after: list[Look] = []
        self._in_gesture = False

    @property
    def unsaved(self) -> bool:
        return self.look != self.saved

    @property
    def can_undo(self) -> bool:
        return bool(self._before)

    @property
    def can_redo(self) -> bool:
        return bool(self._after)

    def change(self, look: Look) -> None:
        """Change the look. Every change up to the next `settle` is one step, as a drag should be."""
        if look == self.look:
            return
        if not self._in_gesture:
            self._before.append(self.look)
        self.look, self._after, self._in_gesture = look, [], True

    def settle(self) -> None:
        if self._in_gesture and self._before[-1] == self.look:
            self._before.pop()
        self._in_gesture = False

    def undo(self) -> None:
        self._move(self._before, self._after)

    def redo(self) -> None:
        self._move(self._after, self._before)

    def _move(self, source: list[Look], target: list[Look]) -> None:
        self.settle()
        if source:
            target.append(self.look)
            self.look = source.pop()
