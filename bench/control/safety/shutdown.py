"""Makes a station safe from outside its run: for the watchdog process and for `gyrobench stop`."""

from collections.abc import Iterable
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, TypedDict

from bench.control.auxiliaries import UNIT, Auxiliaries, Connection
from bench.control.deadline import call_each
from bench.control.halt import Halt
from instruments.clock import WallClock
from instruments.links import Links, open_serial
from instruments.motion import open_axis

if TYPE_CHECKING:
    from bench.config.station import Station

TIMEOUT = 10.0
"""Longer than a run's own, since on Windows the run must first let go of its ports."""


class Wiring(TypedDict):
    """All that is needed of a station, as plain data that can be handed to another process."""

    axes: dict[str, Connection]
    auxiliaries: dict[str, Connection]
    ramp: float
    unit_ports: list[tuple[str, int]]


def wiring_of(station: "Station", unit_ports: Iterable[tuple[str, int]] = ()) -> Wiring:
    """`unit_ports` gives each unit's address and baud rate."""
    return Wiring(
        axes={role: axis.connection for role, axis in station.axes.items()},
        auxiliaries={name: each.connection for name, each in station.auxiliaries.items()},
        ramp=max((a.max_rate / a.max_acceleration for a in station.axes.values()), default=0.0),
        unit_ports=list(unit_ports),
    )


class Shutdown:
    """One attempt to make a station safe. Making it loads the drivers, and connects to nothing."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._links = Links(WallClock())
        axes = {role: open_axis(*axis, self._links) for role, axis in wiring["axes"].items()}
        self._halt = Halt(axes, self._links.clock, wiring["ramp"], TIMEOUT)
        self._auxiliaries = Auxiliaries(wiring["auxiliaries"], self._links)

    def carry_out(self, clearing: Iterable[tuple[str, str]] = ()) -> list[str]:
        """Stop, send each (line, route) that clears a fault, and disconnect. Gives the hazards."""
        with self._links:
            self._halt.begin()
            hazards = [hazard for order in clearing for hazard in self._clear(*order)]
            hazards += self._auxiliaries.make_safe()
            return self._halt.complete() + hazards

    @property
    def cautions(self) -> list[str]:
        """What the operator must be told afterwards, such as to keep a chamber shut."""
        return self._auxiliaries.cautions

    def _clear(self, line: str, route: str) -> list[str]:
        if route == UNIT:
            ports = self._wiring["unit_ports"]
            calls = {address: partial(_send, address, baud, line) for address, baud in ports}
        else:
            calls = {route: partial(self._send_auxiliary, route, line)}
        return [f"AN INJECTED FAULT MAY STILL BE SET: {why}" for why in call_each(calls).values()]

    def _send_auxiliary(self, name: str, line: str) -> None:
        self._auxiliaries[name].send(line)


def _send(address: str, baud: int, line: str) -> None:
    with closing(open_serial(address, baud, 0)) as port:
        port.write(f"\r\n{line}\r\n".encode("ascii"))
        port.flush()
