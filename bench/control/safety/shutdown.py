"""Makes a station safe from outside its run: for the watchdog process and for `gyrobench stop`."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, TypedDict

from bench.control.halt import Halt
from bench.control.switch import FaultSwitchLink
from instruments.clock import WallClock
from instruments.errors import LinkError
from instruments.links import LinkOptions, Links, open_serial
from instruments.motion import open_axis

if TYPE_CHECKING:
    from bench.config.station import Station

TIMEOUT = 10.0
"""Longer than a run's own, since on Windows the run must first let go of its ports."""


class Wiring(TypedDict):
    """All that is needed of a station, as plain data that can be handed to another process."""

    axes: dict[str, tuple[str, str, Mapping[str, Any]]]
    ramp: float
    unit_ports: list[tuple[str, int]]
    switch: tuple[str, dict[str, Any]] | None


def wiring_of(station: "Station", unit_ports: Iterable[tuple[str, int]] = ()) -> Wiring:
    """`unit_ports` gives each unit's address and baud rate."""
    axes, switch = station.axes, station.config.fault_switch
    return Wiring(
        axes={role: (axis.driver, axis.address, axis.options) for role, axis in axes.items()},
        ramp=max(axis.max_rate / axis.max_acceleration for axis in axes.values()),
        unit_ports=list(unit_ports),
        switch=(switch.address, switch.options.model_dump()) if switch else None,
    )


class Shutdown:
    """Making one loads the drivers, and connects to nothing."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._links = Links(WallClock())
        axes = {role: open_axis(*axis, self._links) for role, axis in wiring["axes"].items()}
        self._halt = Halt(axes, self._links.clock, wiring["ramp"], TIMEOUT)

    def carry_out(self, clearing: Iterable[tuple[str, str]] = ()) -> list[str]:
        """Stop, send each (line, route) that clears a fault, and disconnect. Gives the problems."""
        with self._links:
            self._halt.begin()
            problems = [problem for order in clearing for problem in self._clear(*order)]
            return self._halt.complete() + problems

    def _clear(self, line: str, route: str) -> list[str]:
        errors: list[Exception] = []
        if route == "switch" and (switch := self._wiring["switch"]):
            try:
                link = self._links.open(FaultSwitchLink, switch[0], LinkOptions(**switch[1]))
                link.write_line(line)
            except LinkError as error:
                errors.append(error)
        for address, baud in self._wiring["unit_ports"] if route == "unit" else []:
            try:
                with closing(open_serial(address, baud, 0)) as port:
                    port.write(f"\r\n{line}\r\n".encode("ascii"))
                    port.flush()
            except Exception as error:  # pyserial fails in many ways on a port that has gone
                errors.append(error)
        return [f"AN INJECTED FAULT MAY STILL BE SET: {error}" for error in errors]
