"""A clock that jumps ahead, letting the virtual world catch up, instead of waiting."""

import threading
from collections.abc import Callable

_LONGEST_STEP = 2.0
_PROMPT_STEP = 0.02
"""After a timer, so that the answer to what it sent is not held up until the next."""


class SteppedClock:
    """A clock that jumps ahead instead of waiting."""

    def __init__(self, advance: Callable[[float], None]) -> None:
        self._advance = advance
        self.time = 0.0
        self._timers: list[tuple[float, float, Callable[[], None]]] = []
        self._prompt_until = 0.0
        self._stepping = threading.RLock()  # a slow controller sleeps in a thread of its own

    def now(self) -> float:
        return self.time

    def every(self, period: float, call: Callable[[], None]) -> None:
        """Do what a thread that wakes once in each period would do on the wall's clock."""
        self._timers.append((self.time + period, period, call))

    def sleep(self, seconds: float, longest_step: float = _LONGEST_STEP) -> None:
        """What the units send within one step arrives in one piece."""
        with self._stepping:
            end = self.time + seconds
            while self.time < end:
                reached = min(end, self.time + longest_step, *(due for due, *_ in self._timers))
                if self.time < self._prompt_until:
                    reached = min(reached, self._prompt_until)
                self._advance(reached)
                self.time = reached
                for index, (due, period, call) in enumerate(self._timers):
                    if due <= reached:
                        self._timers[index] = (due + period, period, call)
                        self._prompt_until = reached + _PROMPT_STEP
                        call()
