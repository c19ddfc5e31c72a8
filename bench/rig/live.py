"""A station in use, from connecting its instruments to leaving them at rest."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from bench.product import Procedure, Product
from bench.record import Instrument
from bench.rig.drive import Drive
from bench.rig.halt import halt_for
from bench.rig.live_stage import LiveStage, ResumingRecorder
from bench.rig.lookout import Lookout, WatchedAxis
from bench.rig.motion import Motion, Route
from bench.rig.operator import tell_operator
from bench.rig.recorder import NoUnitLeft, Recorder, Seat
from bench.rig.rig import Rig
from bench.rig.units import Units
from bench.safety.guard import Guard
from bench.safety.interrupts import Interrupts
from bench.safety.latch import Latch, explain
from bench.station import Station
from instruments.clock import Clock, WallClock
from instruments.errors import BenchError
from instruments.links import Links
from instruments.motion import open_axis

__all__ = ["LiveBench", "explain"]

_STOPPING_TIME = 60.0
"""The watchdog time once the stops are out, which allows for waiting on a dead link."""


class LiveBench:
    def __init__(
        self,
        product: Product,
        station: Station,
        seats: Sequence[Seat],
        clock: Clock,
        prompt: Callable[[str], str] | None,
        latch: Latch,
        interrupts: Interrupts,
        guard: Guard | None,
    ) -> None:
        self.station, self.seats, self.clock = station, seats, clock
        self.instruments: list[Instrument] = []
        self.dangers: list[str] = []
        """The stops, and clearings of injected faults, that could not be confirmed."""
        self.recorder: Recorder | None = None
        self.units = Units(product, seats, clock, self._heartbeat)
        self._latch, self._interrupts, self._guard, self._prompt = latch, interrupts, guard, prompt
        self._stopped = self._parking = False
        self._cleanup = ExitStack()
        self._links = self._cleanup.enter_context(Links(clock, self._traffic, prompt and self._ask))
        drives = {
            role: Drive(
                role,
                open_axis(axis.driver, axis.address, axis.options, self._links),
                axis,
                product.header.envelope,
                clock,
            )
            for role, axis in station.axes.items()
        }
        self._halt = halt_for(drives, clock)
        self.lookout = Lookout(latch, self._halt, self._heartbeat)
        self._cleanup.callback(self.lookout.close)
        for role, drive in drives.items():
            if not drive.manual:
                drive.axis = WatchedAxis(role, drive.axis, self.lookout)
        adaptive = product.header.schedule == "adaptive"
        self.stage = LiveStage(drives, clock, station.config.site.clock_accuracy, adaptive, self)
        self.stage.on_poll.append(self._on_poll)
        for seat in seats:
            seat.rig.performer = self._perform

    def open(self) -> None:
        """Stop the axes if they move, identify them, hear from the units, and only then home."""
        if isinstance(self.clock, WallClock):
            self.lookout.start()
        drives = self.stage.drives
        if role := next((role for role, drive in drives.items() if drive.read().moving), None):
            self._event(f"The {role} was moving when the run began, and was stopped.")
            self.make_safe()
            if self.dangers:
                raise BenchError(f"the {role} was moving when the run began, and took no stop")
            self._stopped = False
        self.instruments = [_describe(drive) for drive in drives.values()]
        self.units.connect(self.station, self._links, self._cleanup)
        self.units.await_first_frames(self.stage.wait)
        self.stage.prepare()

    def park(self) -> None:
        """Return to the loading position, unless something has gone wrong."""
        if self.recorder and self.units.any_left() and not self._latch.is_set():
            self.recorder, self._parking = None, True
            with suppress(NoUnitLeft):
                Motion(self.stage, self._new_recorder("parking")).goto(0.0, 0.0)

    def make_safe(self) -> None:
        """Stop the axes and clear injected faults. Never raises; see `dangers`."""
        with self._interrupts.allowed(False):
            if self._stopped and not self.dangers:
                return
            self._halt.begin()
            for drive in self.stage.drives.values():
                drive.abandon()
            if self._guard:
                self._guard.beat(True, self.units.clearing, _STOPPING_TIME + 4 * self._halt.ramp)
            uncleared = self.units.clear_faults()
            self.dangers = self._halt.complete() + uncleared
            self._stopped, self.lookout.moving, self.lookout.paused = True, frozenset(), ""
            if self._guard:
                self._guard.beat(False, self.units.clearing)
            for danger in self.dangers:
                tell_operator(danger, alarm=True)
                self._event(danger)

    def on_failure(self, error: BaseException) -> None:
        with self._interrupts.allowed(False):
            if not isinstance(error, NoUnitLeft):
                self._latch.blame(error)
            elif not self._parking:
                for seat in self.seats:
                    seat.fault = seat.fault or str(error)
            if not self._stopped:
                self.make_safe()

    def on_rest(self, reason: str) -> None:
        self._event(f"The axes were paused, since {reason}. A segment under way is repeated.")
        self.units.await_return(self.stage.wait)

    def close(self) -> None:
        self._cleanup.close()

    def _perform(self, name: str, procedure: Procedure, rig: Rig) -> None:
        seat = next(seat for seat in self.seats if seat.rig is rig)
        if not seat.fault:
            self._latch.check()
            try:
                self.recorder = self._new_recorder(name)
                procedure(Motion(self.stage, self.recorder))
                self.recorder.finish()
                for line, route in list(self.units.clearing):
                    self._send(line, route, None)
            except NoUnitLeft as error:
                self.on_failure(error)
            except BaseException as error:
                self.on_failure(error)
                raise
        if seat.fault:
            raise BenchError(seat.fault)

    def _new_recorder(self, name: str) -> Recorder:
        return ResumingRecorder(name, self.stage, self.seats, self._send)

    def _send(self, line: str, route: Route, clear: str | None) -> None:
        try:
            self._latch.check()
            self.units.send(line, route, clear)
            self._heartbeat()
        except BaseException as error:
            self.on_failure(error)
            raise

    def _ask(self, message: str) -> str:
        """The operator may take any time. The stage asks only while every motor is at rest."""
        assert self._prompt
        if self._guard:
            self._guard.beat(False, self.units.clearing)
        return self._prompt(message)

    def _heartbeat(self) -> None:
        if not self.units.any_left():
            raise NoUnitLeft(self.seats[0].fault)
        if self._guard:
            self._guard.beat(bool(self.lookout.moving or self.units.clearing), self.units.clearing)

    def _on_poll(self) -> None:
        table, tilt = self.stage.table, self.stage.tilt
        tilt_angle = tilt.status.position if tilt else 0.0
        for seat in self.seats:
            seat.writer.reading(table.read_at, table.status.position, tilt_angle, table.timing)
            seat.writer.check()
        self._heartbeat()
        if self.lookout.moving and not self.stage.resting and self.units.are_silent():
            self.lookout.pause("the unit stopped sending")
        self.lookout.check()
        self.units.keep_up()

    def _traffic(self, address: str, direction: str, text: str) -> None:
        if direction == "!":
            self._event(f"{address}: {text}")
        for seat in self.seats:
            seat.writer.traffic(self.clock.now(), address, direction, text)
        self.lookout.traffic(direction)

    def _event(self, message: str) -> None:
        for seat in self.seats:
            seat.writer.event(self.clock.now(), message)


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
