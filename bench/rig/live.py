"""A station in use, from connecting its instruments to leaving them at rest."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack

from bench.product import Procedure, Product
from bench.record import Instrument
from bench.rig.acquisition import UnitLink
from bench.rig.drive import Drive
from bench.rig.halt import stop_axes
from bench.rig.motion import Motion, Route
from bench.rig.recorder import NoUnitLeft, Recorder, Seat
from bench.rig.rig import Rig
from bench.rig.stage import Stage
from bench.rig.switch import FaultSwitchLink
from bench.station import Station
from instruments.clock import Clock
from instruments.errors import BenchError, LinkError
from instruments.links import Links
from instruments.motion import open_axis

_LISTEN_FIRST = 1.0
"""Seconds of frames before the first segment, from which the unit's clock is first timed."""


class LiveBench:
    def __init__(
        self,
        product: Product,
        station: Station,
        seats: Sequence[Seat],
        clock: Clock,
        prompt: Callable[[str], str] | None,
    ) -> None:
        self.product, self.station, self.seats, self.clock = product, station, seats, clock
        self.instruments: list[Instrument] = []
        self.faults: list[str] = []
        """Failures of the bench itself. After the first, nothing more is moved."""
        self.safe = True
        """False if a stop, or the clearing of an injected fault, could not be confirmed."""
        self.recorder: Recorder | None = None
        self._cleanup = ExitStack()
        self._links = self._cleanup.enter_context(Links(clock, self._traffic, prompt))
        self._units: dict[Seat, UnitLink] = {}
        self._switch: FaultSwitchLink | None = None
        self._to_clear: dict[tuple[str, Route], None] = {}
        header = product.header
        drives = {
            role: Drive(
                role,
                open_axis(axis.driver, axis.address, axis.options, self._links),
                axis,
                header.envelope,
                clock,
            )
            for role, axis in station.axes.items()
        }
        adaptive = header.schedule == "adaptive"
        self.stage = Stage(drives, clock, station.config.site.clock_accuracy, adaptive)
        self.stage.on_poll.append(self._journal_reading)
        for seat in seats:
            seat.rig.performer = self._perform

    def open(self) -> None:
        """Identify the axes, stop them if they move, hear from the units, and only then home."""
        drives = self.stage.drives
        self.instruments = [_describe(drive) for drive in drives.values()]
        for role in [role for role, drive in drives.items() if drive.read().moving]:
            self._event(f"The {role} was moving when the run began, and was stopped.")
            self.make_safe()
        self._listen()
        if switch := self.station.config.fault_switch:
            self._switch = self._links.open(FaultSwitchLink, switch.address, switch.options)
        if not self.faults:
            self.stage.prepare()

    def park(self) -> None:
        """Return to the loading position."""
        if not self.faults:
            self.recorder = None
            Motion(self.stage, self._new_recorder("parking")).goto(0.0, 0.0)

    def make_safe(self) -> None:
        """Stop the axes and clear injected faults. Never raises; see `safe` and `faults`."""
        problems = stop_axes(self.stage.drives, self.clock)
        for line, route in list(self._to_clear):
            try:
                self._send(line, route, None)
            except BenchError as error:
                problems.append(f"AN INJECTED FAULT MAY STILL BE SET: {error}")
        self.safe = not problems
        self.fail(*problems)

    def fail(self, *faults: str) -> None:
        self.faults += [fault for fault in faults if fault not in self.faults]

    def close(self) -> None:
        self._cleanup.close()

    def bytes_written(self) -> int:
        to_units = sum(link.written for link in self._units.values())
        return to_units + (self._switch.written if self._switch else 0)

    def await_bytes(self, slot: int, count: int) -> None:
        if link := self._units.get(self.seats[slot]):
            link.await_bytes(count)

    def _listen(self) -> None:
        for seat, slot in zip(self.seats, self.station.config.slots, strict=False):
            try:
                link = UnitLink(slot.port, self.product.wire.baud, self.clock, seat.writer)
            except LinkError as error:
                seat.fault = f"the unit's port: {error}"
                continue
            self._cleanup.callback(link.close)
            self._units[seat] = link
        deadline = self.clock.now() + self.product.header.link.startup_time
        streams = {seat: seat.rig.capture.stream for seat in self._units}
        while streams and self.clock.now() < deadline:
            self.stage.wait(0.1)
            for stream in streams.values():
                stream.catch_up()
            streams = {s: each for s, each in streams.items() if each.last_good_arrival is None}
        for seat, stream in streams.items():
            seat.fault = (
                f"no good frame came from the unit's port in {stream.size} bytes "
                f"({stream.counts.flagged} flagged); `gyrobench doctor` may find out why"
            )
        if all(seat.fault for seat in self.seats):
            raise NoUnitLeft(self.seats[0].fault)
        self.stage.wait(_LISTEN_FIRST)

    def _perform(self, name: str, procedure: Procedure, rig: Rig) -> None:
        seat = next(seat for seat in self.seats if seat.rig is rig)
        if not (seat.fault or self.faults):
            try:
                self.recorder = self._new_recorder(name)
                procedure(Motion(self.stage, self.recorder))
                self.recorder.finish()
                for line, route in list(self._to_clear):
                    self._send(line, route, None)
            except BaseException as error:
                self.make_safe()
                if isinstance(error, NoUnitLeft):
                    raise BenchError(seat.fault) from None
                self.fail(explain(error))
                raise
        if seat.fault or self.faults:
            raise BenchError(seat.fault or self.faults[0])

    def _new_recorder(self, name: str) -> Recorder:
        return Recorder(name, self.stage, self.seats, self._send)

    def _send(self, line: str, route: Route, clear: str | None) -> None:
        if not all(text.isascii() and text.isprintable() for text in (line, clear or "")):
            raise BenchError(f"the command {line!r} is not one line of printable ASCII")
        if clear:
            self._to_clear[clear, route] = None
        if route == "switch":
            if self._switch is None:
                raise BenchError("the station has no [fault_switch]")
            self._switch.write_line(line)
        else:
            self._send_to_units(line)
        self._to_clear.pop((line, route), None)

    def _send_to_units(self, line: str) -> None:
        for seat, link in self._units.items():
            seat.writer.traffic(self.clock.now(), "unit", ">", line)
            try:
                link.write_line(line)
            except LinkError as error:
                seat.fault = seat.fault or f"{error}; an injected fault may still be set"
                if all(each.fault for each in self.seats):
                    raise

    def _traffic(self, address: str, direction: str, text: str) -> None:
        if direction == "!":
            self._event(f"{address}: {text}")
        for seat in self.seats:
            seat.writer.traffic(self.clock.now(), address, direction, text)

    def _event(self, message: str) -> None:
        for seat in self.seats:
            seat.writer.event(self.clock.now(), message)

    def _journal_reading(self) -> None:
        table, tilt = self.stage.table, self.stage.tilt
        tilt_angle = tilt.status.position if tilt else 0.0
        for seat in self.seats:
            seat.writer.reading(table.read_at, table.status.position, tilt_angle, table.timing)
            seat.writer.check()


def explain(error: BaseException) -> str:
    """An exception as a reason on the record."""
    if isinstance(error, BenchError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return str(error) or "the run was stopped with Ctrl-C"
    return f"{type(error).__name__}: {error}"


def _describe(drive: Drive) -> Instrument:
    config = drive.config
    return Instrument(
        role=drive.role,
        driver=config.driver,
        identity=drive.axis.identify(),
        asset=config.asset,
        calibrated=config.calibrated.isoformat() if config.calibrated else None,
        calibration_due=config.calibration_due.isoformat() if config.calibration_due else None,
    )
