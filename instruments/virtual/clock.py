"""A clock that jumps ahead, letting the virtual world catch up, instead of waiting."""

import threading
from collections.abc import Callable

_LONGEST_STEP = 2.0


class SteppedClock:
    """A clock that jumps ahead instead of waiting."""

    def __init__(self, advance: Callable[[float], None]) -> None:
        self._advance = advance
        self.time = 0.0
        self._stepping = threading.RLock()  # a slow controller sleeps in a thread of its own

    def now(self) -> float:
        return self.time

    def sleep(self, seconds: float) -> None:
        with self._stepping:
            end = self.time + seconds
            while self.time < end:
                reached = min(end, self.time + _LONGEST_STEP)
                self._advance(reached)
                self.time = reached
