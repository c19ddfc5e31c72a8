"""A controller that is slow to hear and to answer, as behind a 9600-baud line."""

from collections.abc import Callable

import numpy as np

from instruments.clock import Clock
from instruments.virtual.ports import Handler


class ReplyTimes:
    """Draws how long each exchange takes, and when within it the controller acts."""

    def __init__(self, clock: Clock, reply_time: tuple[float, float], seed: int = 0) -> None:
        self._clock, self._range = clock, (min(reply_time), max(reply_time))
        self._rng = np.random.default_rng([seed, 5])

    def before(self) -> float:
        """Wait until the controller acts, and give the time that its reply then needs."""
        whole, share = self._rng.uniform(*self._range), self._rng.uniform(0.1, 0.7)
        self._clock.sleep(whole * share)
        return float(whole * (1 - share))

    def slowed(self, connect: Callable[[], Handler]) -> Callable[[], Handler]:
        """The same controller. On a stepped clock, its delays move that clock on."""

        def connect_slowly() -> Handler:
            handler = connect()

            def answer(line: bytes) -> bytes:
                if not line.strip():
                    return handler(line)
                rest, reply = self.before(), handler(line)
                if reply:
                    self._clock.sleep(rest)
                return reply

            return lambda data: b"".join(map(answer, data.splitlines(keepends=True)))

        return connect_slowly
