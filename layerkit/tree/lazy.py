"""Images that are decoded each time that they are used, so that many take no more memory than one."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray


class LazyImages(Mapping[str, NDArray[np.float32]]):
    def __init__(self, loaders: Mapping[str, Callable[[], NDArray[np.float32]]]) -> None:
        self._loaders = loaders

    def __getitem__(self, name: str) -> NDArray[np.float32]:
        return self._loaders[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._loaders

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaders)

    def __len__(self) -> int:
        return len(self._loaders)
