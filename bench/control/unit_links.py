"""The units' side of a live bench: their streams, the breaks in them, and what they are sent."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial

from bench.config.product import Product
from bench.config.station import Station
from bench.control.acquisition import UnitLink
from bench.control.motion_monitor import QUIET_LIMIT
from bench.control.polling import Poller
from bench.control.recorder import MountedUnit, NoUnitLeft
from instruments.clock import Clock, WallClock
from instruments.dialogue import Conversation
from instruments.errors import BenchError, LinkError
from instruments.wire.format import WireFormat
from instruments.wire.tally import Counts, Tally

_LISTEN_FIRST = 1.0
"""Seconds of frames before the first segment, from which the unit's clock is first timed."""
_DECODE_EVERY = 10.0


class _FrameWatch:
    """Counts a unit's frames as they come."""

    def __init__(self, wire: WireFormat) -> None:
        self._decoder, self._tally, self.size = wire.decoder(), Tally(wire), 0
        self.counts = self._tally.counts

    def feed(self, data: bytes) -> Counts:
        self.size += len(data)
        self._tally.add(self._decoder.feed(data))
        return self.counts

    def sees_good_frame(self, data: bytes) -> bool:
        return self.feed(data).samples > self.counts.flagged


class UnitLinks:
    """The links to the units on the table."""

    def __init__(
        self, product: Product, mounted_units: Sequence[MountedUnit], clock: Clock
    ) -> None:
        self._product, self._mounted_units, self._clock = product, mounted_units, clock
        self._links: dict[MountedUnit, UnitLink] = {}
        self._decoded_at = 0.0
        self._poller: Poller | None = None
        self.started_at = 0.0
        """When the bench last switched them on; otherwise when the run began."""

    def connect(self, station: Station, cleanup: ExitStack) -> None:
        wire, dialogue = self._product.wire, self._product.dialogue
        for mounted, slot in zip(self._mounted_units, station.config.slots, strict=False):
            try:
                link = UnitLink(slot.port, wire.baud, self._clock, mounted.writer)
            except LinkError as error:
                mounted.fault = f"the unit's port: {error}"
                continue
            cleanup.callback(link.close)
            self._links[mounted] = link
        if dialogue and (request := dialogue.poll_request(wire)):
            self._poller = Poller(
                partial(self._ask_all, request), 1 / wire.sample_rate, self._clock
            )
            cleanup.callback(self._poller.close)

    def await_first_frames(self, wait: Callable[[float], None]) -> None:
        """Until each unit has sent a good frame, and enough after it to time its clock."""
        deadline = self._clock.now() + self._product.header.link.startup_time
        wire = self._product.wire
        waiting = {each: _FrameWatch(wire) for each in self._links if not each.fault}
        while waiting and self._clock.now() < deadline:
            wait(0.1)
            waiting = {
                m: w for m, w in waiting.items() if not w.sees_good_frame(self._links[m].read_new())
            }
        for mounted, watch in waiting.items():
            mounted.fault = mounted.fault or (
                f"no good frame came from the unit's port in {watch.size} bytes "
                f"({watch.counts.flagged} flagged); `gyrobench doctor` may find out why"
            )
        for link in self._links.values():
            link.keep_copies(False)
        if not self.any_left():
            raise NoUnitLeft(self._mounted_units[0].fault)
        wait(_LISTEN_FIRST)

    def begin_break(self, from_start: bool = False) -> None:
        """From now on the units' bytes are kept, but are no part of their streams."""
        self._set_polling(False)
        for mounted, link in self._links.items():
            link.keep_copies(True)
            size = 0 if from_start else mounted.writer.unit_bytes
            mounted.writer.note("break", time=self._clock.now(), bytes=size)

    def end_break(self, wait: Callable[[float], None]) -> None:
        """The first second of good frames is left in the break, since it may not be right."""
        self._set_polling(True)
        for link in self._links.values():
            link.read_new()
        self.await_first_frames(wait)
        for mounted in self._links:
            if not mounted.fault:
                size = mounted.writer.unit_bytes
                mounted.writer.note("resume", time=self._clock.now(), bytes=size)
        wait(_LISTEN_FIRST)

    def restarted(self) -> None:
        self.started_at = self._clock.now()

    def sending(self, seconds: float, wait: Callable[[float], None]) -> list[MountedUnit]:
        """In a break: the units that send a frame in the next `seconds`, polled if need be."""
        links = {mounted: link for mounted, link in self._links.items() if not mounted.fault}
        for link in links.values():
            link.read_new()
        self._set_polling(True)
        wait(seconds + 2 / self._product.wire.sample_rate)
        self._set_polling(False)
        wire = self._product.wire
        return [
            each for each, link in links.items() if _FrameWatch(wire).feed(link.read_new()).frames
        ]

    def conversation(self, mounted: MountedUnit, wait: Callable[[float], None]) -> Conversation:
        """For use in a break."""
        dialogue, now = self._product.dialogue, self._clock.now
        if dialogue is None:
            raise BenchError("the product has no [dialogue] table, so the bench only listens")

        def note(direction: str, text: str) -> None:
            mounted.writer.traffic(now(), "unit", direction, text)

        return Conversation(dialogue, self._product.wire, self._links[mounted], now, wait, note)

    def _set_polling(self, active: bool) -> None:
        if self._poller:
            self._poller.active = active

    def _ask_all(self, request: bytes) -> None:
        for link in self._links.values():
            with suppress(LinkError):  # its reader reports a lost port, and opens it again
                link.write(request)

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
                link.write(f"{line}\r\n".encode("ascii"))
            except LinkError as error:
                mounted.fault = mounted.fault or f"{error}; an injected fault may still be set"
                failure = error
        if failure and not self.any_left():
            raise failure
