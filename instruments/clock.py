"""Time as the bench sees it. It is injected, so that the virtual bench can outrun the wall."""

import time
from typing import Protocol


class Clock(Protocol):
    """A source of time in seconds, and a way to wait."""

    def now(self) -> float:
        """Seconds on a monotonic scale."""

    def sleep(self, seconds: float) -> None:
        """Return once `seconds` have passed on this clock."""


class WallClock:
    """Real time, counted from the moment the clock was made."""

    def __init__(self) -> None:
        # time.monotonic ticks only every 16 ms on Windows.
        self._origin = time.perf_counter()

    def now(self) -> float:
        return time.perf_counter() - self._origin

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))
