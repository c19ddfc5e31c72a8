"""The units' side of a live bench: their streams, and the lines sent to them."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack

from bench.config.product import Product
from bench.config.station import Station
from bench.control.acquisition import UnitLink
from bench.control.motion_monitor import QUIET_LIMIT
from bench.control.recorder import MountedUnit, NoUnitLeft
from instruments.clock import Clock, WallClock
from instruments.errors import LinkError

_LISTEN_FIRST = 1.0
"""Seconds of frames before the first segment, from which the unit's clock is first timed."""
_DECODE_EVERY = 10.0


class UnitLinks:
    """The links to the units on the table."""

    def __init__(
        self, product: Product, mounted_units: Sequence[MountedUnit], clock: Clock
    ) -> None:
        self._product, self._mounted_units, self._clock = product, mounted_units, clock
        self._links: dict[MountedUnit, UnitLink] = {}
        self._decoded_at = 0.0

    def connect(self, station: Station, cleanup: ExitStack) -> None:
        for mounted, slot in zip(self._mounted_units, station.config.slots, strict=False):
            try:
                link = UnitLink(slot.port, self._product.wire.baud, self._clock, mounted.writer)
            except LinkError as error:
                mounted.fault = f"the unit's port: {error}"
                continue
            cleanup.callback(link.close)
            self._links[mounted] = link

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
        """Whether none sends any more: a cable may have been torn off."""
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

    @property
    def written(self) -> int:
        return sum(link.written for link in self._links.values())

    def await_bytes(self, slot: int, count: int) -> None:
        if link := self._links.get(self._mounted_units[slot]):
            link.await_bytes(count)

    def send(self, line: str) -> None:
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
