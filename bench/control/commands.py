"""A procedure's lines of text, to the units or an auxiliary instrument, and their undoing."""

from collections.abc import Callable
from functools import partial

from bench.control.auxiliaries import UNIT, Auxiliaries
from bench.control.deadline import call
from bench.control.motion import Route
from bench.control.unit_links import UnitLinks
from instruments.clock import Clock
from instruments.errors import BenchError

_DRAIN = 0.05


class CommandRouter:
    """Sends each line by its route. It is also the `Host` of a virtual bench."""

    def __init__(
        self,
        units: UnitLinks,
        auxiliaries: Auxiliaries,
        clock: Clock,
        on_inject: Callable[[], None],
    ) -> None:
        self.clearing: dict[tuple[str, Route], None] = {}
        """The lines, in order, that would undo the faults now injected."""
        self._units, self._auxiliaries, self._clock = units, auxiliaries, clock
        self._on_inject = on_inject
        self._undrained = False

    def send(self, line: str, route: Route, clear: str | None) -> None:
        if not all(text.isascii() and text.isprintable() for text in (line, clear or "")):
            raise BenchError(f"the command {line!r} is not one line of printable ASCII")
        receiver = self._units if route == UNIT else self._auxiliaries[route]
        if clear:
            self.clearing[clear, route] = None
            self._on_inject()
        receiver.send(line)
        self.clearing.pop((line, route), None)

    def clear_faults(self) -> list[str]:
        """Returns a loud message for each that may still be set."""
        hazards, self._undrained = [], bool(self.clearing)
        for line, route in list(self.clearing):
            if error := call(partial(self.send, line, route, None)):
                hazards.append(f"AN INJECTED FAULT MAY STILL BE SET: {error}")
        return hazards

    def drain(self) -> None:
        """Let the lines of `clear_faults` leave, before their ports are closed."""
        if self._undrained:
            self._clock.sleep(_DRAIN)

    def bytes_written(self) -> int:
        return self._units.written + self._auxiliaries.written

    def await_bytes(self, slot: int, count: int) -> None:
        self._units.await_bytes(slot, count)
