"""A station in use, from connecting its instruments to leaving them at rest."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from bench.config.product import Procedure, Product
from bench.config.station import Station
from bench.control.drive import Drive
from bench.control.halt import halt_for
from bench.control.live_stage import LiveStage, ResumingRecorder
from bench.control.motion import Motion, Route
from bench.control.motion_monitor import MotionMonitor, WatchedAxis
from bench.control.recorder import MountedUnit, NoUnitLeft, Recorder
from bench.control.rig import Rig
from bench.control.safety.abort_latch import AbortLatch
from bench.control.safety.interrupts import Interrupts
from bench.control.safety.watchdog import Watchdog
from bench.control.unit_links import UnitLinks
from bench.core.record import Instrument
from bench.ui.terminal.prompts import tell_operator
from instruments.clock import Clock, WallClock
from instruments.errors import BenchError
from instruments.links import Links
from instruments.motion import open_axis

_STOPPING_TIME = 60.0
"""The watchdog time once the stops are out, which allows for waiting on a dead link."""


class LiveBench:
    def __init__(
        self,
        product: Product,
        station: Station,
        mounted_units: Sequence[MountedUnit],
        clock: Clock,
        prompt: Callable[[str], str] | None,
        abort_latch: AbortLatch,
        interrupts: Interrupts,
        watchdog: Watchdog | None,
    ) -> None:
        self.station, self.mounted_units, self.clock = station, mounted_units, clock
        self.instruments: list[Instrument] = []
        self.hazards: list[str] = []
        """The stops, and clearings of injected faults, that could not be confirmed."""
        self.recorder: Recorder | None = None
        self.units = UnitLinks(product, mounted_units, clock, self._heartbeat)
        self._abort_latch, self._interrupts, self._watchdog, self._prompt = (
            abort_latch,
            interrupts,
            watchdog,
            prompt,
        )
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
        self.motion_monitor = MotionMonitor(abort_latch, self._halt, self._heartbeat)
        self._cleanup.callback(self.motion_monitor.close)
        for role, drive in drives.items():
            if not drive.manual:
                drive.axis = WatchedAxis(role, drive.axis, self.motion_monitor)
        adaptive = product.header.schedule == "adaptive"
        self.stage = LiveStage(drives, clock, station.config.site.clock_accuracy, adaptive, self)
        self.stage.on_poll.append(self._on_poll)
        for mounted in mounted_units:
            mounted.rig.performer = self._perform

    def open(self) -> None:
        """Stop the axes if they move, identify them, hear from the units, and only then home."""
        if isinstance(self.clock, WallClock):
            self.motion_monitor.start()
        drives = self.stage.drives
        if role := next((role for role, drive in drives.items() if drive.read().moving), None):
            self._event(f"The {role} was moving when the run began, and was stopped.")
            self.make_safe()
            if self.hazards:
                raise BenchError(f"the {role} was moving when the run began, and took no stop")
            self._stopped = False
        self.instruments = [_describe(drive) for drive in drives.values()]
        self.units.connect(self.station, self._links, self._cleanup)
        self.units.await_first_frames(self.stage.wait)
        self.stage.prepare()

    def park(self) -> None:
        """Return to the loading position, unless something has gone wrong."""
        if self.recorder and self.units.any_left() and not self._abort_latch.is_set():
            self.recorder, self._parking = None, True
            with suppress(NoUnitLeft):
                Motion(self.stage, self._new_recorder("parking")).goto(0.0, 0.0)

    def make_safe(self) -> None:
        """Stop the axes and clear injected faults. Never raises; see `hazards`."""
        with self._interrupts.allowed(False):
            if self._stopped and not self.hazards:
                return
            self._halt.begin()
            for drive in self.stage.drives.values():
                drive.abandon()
            if self._watchdog:
                self._watchdog.beat(True, self.units.clearing, _STOPPING_TIME + 4 * self._halt.ramp)
            uncleared = self.units.clear_faults()
            self.hazards = self._halt.complete() + uncleared
            self._stopped, self.motion_monitor.moving, self.motion_monitor.paused = (
                True,
                frozenset(),
                "",
            )
            if self._watchdog:
                self._watchdog.beat(False, self.units.clearing)
            for hazard in self.hazards:
                tell_operator(hazard, alarm=True)
                self._event(hazard)

    def on_failure(self, error: BaseException) -> None:
        with self._interrupts.allowed(False):
            if not isinstance(error, NoUnitLeft):
                self._abort_latch.blame(error)
            elif not self._parking:
                for mounted in self.mounted_units:
                    mounted.fault = mounted.fault or str(error)
            if not self._stopped:
                self.make_safe()

    def on_rest(self, reason: str) -> None:
        self._event(f"The axes were paused, since {reason}. A segment under way is repeated.")
        self.units.await_return(self.stage.wait)

    def close(self) -> None:
        self._cleanup.close()

    def _perform(self, name: str, procedure: Procedure, rig: Rig) -> None:
        mounted = next(mounted for mounted in self.mounted_units if mounted.rig is rig)
        if not mounted.fault:
            self._abort_latch.check()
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
        if mounted.fault:
            raise BenchError(mounted.fault)

    def _new_recorder(self, name: str) -> Recorder:
        return ResumingRecorder(name, self.stage, self.mounted_units, self._send)

    def _send(self, line: str, route: Route, clear: str | None) -> None:
        try:
            self._abort_latch.check()
            self.units.send(line, route, clear)
            self._heartbeat()
        except BaseException as error:
            self.on_failure(error)
            raise

    def _ask(self, message: str) -> str:
        """The operator may take any time. The stage asks only while every motor is at rest."""
        assert self._prompt
        if self._watchdog:
            self._watchdog.beat(False, self.units.clearing)
        return self._prompt(message)

    def _heartbeat(self) -> None:
        if not self.units.any_left():
            raise NoUnitLeft(self.mounted_units[0].fault)
        if self._watchdog:
            self._watchdog.beat(
                bool(self.motion_monitor.moving or self.units.clearing), self.units.clearing
            )

    def _on_poll(self) -> None:
        table, tilt = self.stage.table, self.stage.tilt
        tilt_angle = tilt.status.position if tilt else 0.0
        for mounted in self.mounted_units:
            mounted.writer.reading(table.read_at, table.status.position, tilt_angle, table.timing)
            mounted.writer.check()
        self._heartbeat()
        if self.motion_monitor.moving and not self.stage.resting and self.units.are_silent():
            self.motion_monitor.pause("the unit stopped sending")
        self.motion_monitor.check()
        self.units.keep_up()

    def _traffic(self, address: str, direction: str, text: str) -> None:
        if direction == "!":
            self._event(f"{address}: {text}")
        for mounted in self.mounted_units:
            mounted.writer.traffic(self.clock.now(), address, direction, text)
        self.motion_monitor.traffic(direction)

    def _event(self, message: str) -> None:
        for mounted in self.mounted_units:
            mounted.writer.event(self.clock.now(), message)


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
