"""How coarse a draft must be for a drag to stay fluid. It is learned from the frames that are drawn."""

import math

_SOFTWARE = ("llvmpipe", "softpipe", "swiftshader", "software", "basic render")
_SLOW_SECONDS, _QUICK_SECONDS = 1 / 33, 1 / 55
_SLOW_FRAMES = 3  # Fewer may be a shader that is being compiled.
_LEAST_PIXELS, _MOST_PIXELS = 2e5, 1e9


class Pace:
    def __init__(self, renderer: str) -> None:
        self.pixels = 1e6 if any(word in renderer.casefold() for word in _SOFTWARE) else _MOST_PIXELS
        """Of layers, that can be composed in one frame."""
        self._stride, self._composed, self._slow = 1, 0.0, 0

    def stride(self, pixels: int, hurried: bool) -> int:
        """Compose every nth pixel. It only grows during a drag, so that the picture does not shimmer."""
        self._stride = max(self._stride, math.ceil(math.sqrt(pixels / self.pixels))) if hurried else 1
        self._composed += hurried * pixels / self._stride**2
        return self._stride

    def record(self, seconds: float) -> None:
        """Take note of how long a frame took."""
        composed, self._composed = self._composed, 0.0
        if not composed:
            return
        self._slow = self._slow + 1 if seconds > _SLOW_SECONDS else 0
        if self._slow == _SLOW_FRAMES:
            self.pixels, self._slow = max(min(self.pixels, composed / 2), _LEAST_PIXELS), 0
        elif seconds < _QUICK_SECONDS:
            self.pixels = min(self.pixels * 1.05, _MOST_PIXELS)
