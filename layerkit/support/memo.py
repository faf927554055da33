"""Keeping the last answer."""

from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Memo(Generic[Value]):
    """One value, and the key that it was found for. Threads may share it: at worst, both find the value."""

    def __init__(self) -> None:
        self._held: tuple[object, Value] | None = None

    def get(self, key: object, find: Callable[[], Value]) -> Value:
        held = self._held
        if held is None or held[0] != key:
            held = self._held = key, find()
        return held[1]
