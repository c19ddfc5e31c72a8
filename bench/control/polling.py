"""Asks a polled unit for its samples, at an even pace on the bench's clock."""

import threading
from collections.abc import Callable

from instruments.clock import Clock
from instruments.virtual.clock import SteppedClock

_MOST_OWED = 0.5
"""Seconds of polls that are made up for. More shows as a slip, which spoils the segment."""


class Poller:
    """Calls `ask` once in each period while it is `active`."""

    def __init__(self, ask: Callable[[], None], period: float, clock: Clock) -> None:
        self.active = False
        self._ask, self._period, self._clock = ask, period, clock
        self._closing = threading.Event()
        if isinstance(clock, SteppedClock):
            clock.every(period, self._poll)
        else:
            threading.Thread(target=self._keep_pace, name="polling", daemon=True).start()

    def close(self) -> None:
        self.active = False
        self._closing.set()

    def _poll(self) -> None:
        if self.active:
            self._ask()

    def _keep_pace(self) -> None:
        due = self._clock.now()
        while not self._closing.is_set():
            self._poll()
            now = self._clock.now()
            # The count of samples is the unit's only clock, so a late poll is not dropped.
            due = (due if now - due < _MOST_OWED else now) + self._period
            self._clock.sleep(max(due - now, self._period / 2))
