"""The units' side of a live bench: their streams, and the commands and faults sent to them."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack

from bench.config.product import Product
from bench.config.station import Station
from bench.control.acquisition import UnitLink
from bench.control.motion import Route
from bench.control.motion_monitor import QUIET_LIMIT
from bench.control.recorder import MountedUnit, NoUnitLeft
from bench.control.switch import FaultSwitchLink
from instruments.clock import Clock, WallClock
from instruments.errors import BenchError, LinkError
from instruments.links import Links

_LISTEN_FIRST = 1.0
"""Seconds of frames before the first segment, from which the unit's clock is first timed."""
_DECODE_EVERY = 10.0
_DRAIN = 0.05
"""Seconds for a last command to leave the port before it is closed."""


class UnitLinks:
    """Also the `Host` of a virtual bench."""

    def __init__(
        self,
        product: Product,
        mounted_units: Sequence[MountedUnit],
        clock: Clock,
        on_inject: Callable[[], None],
    ) -> None:
        self.clearing: dict[tuple[str, Route], None] = {}
        """The lines, in order, that would undo the faults now injected."""
        self._product, self._mounted_units, self._clock = product, mounted_units, clock
        self._on_inject = on_inject
        self._links: dict[MountedUnit, UnitLink] = {}
        self._switch: FaultSwitchLink | None = None
        self._decoded_at = 0.0

    def connect(self, station: Station, links: Links, cleanup: ExitStack) -> None:
        for mounted, slot in zip(self._mounted_units, station.config.slots, strict=False):
            try:
                link = UnitLink(slot.port, self._product.wire.baud, self._clock, mounted.writer)
            except LinkError as error:
                mounted.fault = f"the unit's port: {error}"
                continue
            cleanup.callback(link.close)
            self._links[mounted] = link
        if switch := station.config.fault_switch:
            self._switch = links.open(FaultSwitchLink, switch.address, switch.options)

    def await_first_frames(self, wait: Callable[[float], None]) -> None:
        deadline = self._clock.now() + self._product.header.link.startup_time
        streams = {mounted: mounted.rig.capture.stream for mounted in self._links}
        while streams and self._clock.now() < deadline:
            wait(0.1)
            for stream in streams.values():
                stream.catch_up()
            streams = {s: each for s, each in streams.items() if each.last_good_arrival is None}
        for mounted, stream in streams.items():
            mounted.fault = (
                f"no good frame came from the unit's port in {stream.size} bytes "
                f"({stream.counts.flagged} flagged); `gyrobench doctor` may find out why"
            )
        if not self.any_left():
            raise NoUnitLeft(self._mounted_units[0].fault)
        wait(_LISTEN_FIRST)

    def any_left(self) -> bool:
        return not all(mounted.fault for mounted in self._mounted_units)

    def are_silent(self) -> bool:
        """Whether none is heard any more: a cable may have been torn off."""
        since = self._clock.now() - QUIET_LIMIT - 2 / self._product.wire.sample_rate
        return all(
            link.last_arrival < since for mounted, link in self._links.items() if not mounted.fault
        )

    def await_return(self, wait: Callable[[float], None]) -> None:
        deadline = self._clock.now() + self._product.header.link.startup_time
        while self.are_silent():
            if self._clock.now() > deadline:
                raise NoUnitLeft("the unit stopped sending, and did not start again")
            wait(0.1)

    def keep_up(self) -> None:
        """Decoding an hour at one go, with the table still turning, would look like a hang."""
        if isinstance(self._clock, WallClock) and self._clock.now() > self._decoded_at:
            self._decoded_at = self._clock.now() + _DECODE_EVERY
            for mounted in self._links:
                mounted.rig.capture.stream.catch_up()

    def send(self, line: str, route: Route, clear: str | None) -> None:
        if not all(text.isascii() and text.isprintable() for text in (line, clear or "")):
            raise BenchError(f"the command {line!r} is not one line of printable ASCII")
        if route == "switch" and self._switch is None:
            raise BenchError("the station has no [fault_switch]")
        if clear:
            self.clearing[clear, route] = None
            self._on_inject()
        if self._switch and route == "switch":
            self._switch.write_line(line)
        else:
            self._send_to_units(line)
        self.clearing.pop((line, route), None)

    def clear_faults(self) -> list[str]:
        """Returns a loud message for each that may still be set."""
        problems, lines = [], list(self.clearing)
        for line, route in lines:
            try:
                self.send(line, route, None)
            except BenchError as error:
                problems.append(f"AN INJECTED FAULT MAY STILL BE SET: {error}")
        if lines:
            self._clock.sleep(_DRAIN)
        return problems

    def bytes_written(self) -> int:
        to_units = sum(link.written for link in self._links.values())
        return to_units + (self._switch.written if self._switch else 0)

    def await_bytes(self, slot: int, count: int) -> None:
        if link := self._links.get(self._mounted_units[slot]):
            link.await_bytes(count)

    def _send_to_units(self, line: str) -> None:
        failure = None
        for mounted, link in self._links.items():
            mounted.writer.traffic(self._clock.now(), "unit", ">", line)
            try:
                link.write_line(line)
            except LinkError as error:
                mounted.fault = mounted.fault or f"{error}; an injected fault may still be set"
                failure = error
        if failure and not self.any_left():
            raise failure
