"""A station in use, from connecting its instruments to leaving them at rest."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from math import inf

from bench.config.product import Procedure, Product
from bench.config.station import CHAMBER, Station
from bench.control.auxiliaries import Auxiliaries
from bench.control.chamber import ChamberControl
from bench.control.commands import CommandRouter
from bench.control.fixture import FixtureState
from bench.control.fixture_change import FixtureChanger
from bench.control.live_stage import LiveStage
from bench.control.motion import Motion, Operation, Route
from bench.control.operations import Operations
from bench.control.recorder import MountedUnit, NoUnitLeft, Recorder
from bench.control.rig import Rig
from bench.control.safety.abort_latch import AbortLatch
from bench.control.safety.interrupts import Interrupts
from bench.control.safety.watchdog import Watchdog
from bench.control.settling import SettlingJudge, sensed_columns
from bench.control.supervised_axes import SupervisedAxes
from bench.control.unit_links import UnitLinks
from bench.core.events import (
    AlarmEvent,
    FixtureChange,
    IncidentEvent,
    MotionEvent,
    MotionState,
    NoticeEvent,
    ReadingEvent,
)
from bench.core.operator import Operator
from bench.core.record import Instrument
from instruments.auxiliary import Auxiliary
from instruments.auxiliary.chamber import Chamber
from instruments.clock import Clock
from instruments.errors import BenchError
from instruments.links import Links
from instruments.motion import Axis

_READING_INTERVAL = 5.0
"""Seconds between readings of the auxiliary instruments, while the axes rest."""
_log = logging.getLogger(__name__)


class LiveBench:
    """A station's axes, auxiliary instruments and units, connected for one run."""

    def __init__(
        self,
        product: Product,
        station: Station,
        mounted_units: Sequence[MountedUnit],
        clock: Clock,
        operator: Operator,
        prompt: Callable[[str, FixtureChange | None], str] | None,
        abort_latch: AbortLatch,
        interrupts: Interrupts,
        watchdog: Watchdog | None,
    ) -> None:
        """`prompt` is how the operator is asked. It is None in an unattended run."""
        self.station, self.mounted_units, self.clock = station, mounted_units, clock
        self.instruments: list[Instrument] = []
        self.hazards: list[str] = []
        """What could not be confirmed as stopped, cleared or safe."""
        self.recorder: Recorder | None = None
        self._operator, self._prompt = operator, prompt
        self._abort_latch, self._interrupts = abort_latch, interrupts
        self._stopped = self._parking = self._operating = False
        self._next_reading = inf
        self._cleanup = ExitStack()
        links = self._cleanup.enter_context(Links(clock, self._traffic, prompt and self._ask))
        header = product.header
        self.axes = SupervisedAxes(
            station.axes, header.envelope, links, abort_latch, watchdog, self._require_a_unit
        )
        self._cleanup.callback(self.axes.close)
        self.units = UnitLinks(product, mounted_units, clock)
        self.auxiliaries = Auxiliaries(
            {name: each.connection for name, each in station.auxiliaries.items()}, links
        )
        self.commands = CommandRouter(self.units, self.auxiliaries, clock, self.axes.heartbeat)
        self.axes.clearing = self.commands.clearing
        self.stage = LiveStage(
            self.axes.drives,
            clock,
            station.config.site.clock_accuracy,
            header.schedule == "adaptive",
            self.axes.monitor,
            self,
        )
        self.stage.on_poll.append(self._on_poll)
        self.chamber: ChamberControl | None = None
        if isinstance(driver := self.auxiliaries.drivers.get(CHAMBER), Chamber):
            wait = partial(self.stage.wait, poll=1.0)
            self.chamber = chamber = ChamberControl(
                product, station, driver, operator, wait, self._note_reading
            )
            self.axes.idle_timeout = lambda: driver.options.hang_timeout if chamber.in_use else None
        self.operations = Operations(
            product, mounted_units, self.units, self.auxiliaries, self.stage.wait, self.chamber
        )
        self.stage.announce = lambda text: operator.publish(NoticeEvent(text))
        self._settling = SettlingJudge(self.stage, sensed_columns(product.wire.units()))
        changer = FixtureChanger(
            self.stage,
            self.axes.monitor,
            mounted_units,
            self._new_recorder,
            self._ask if prompt else None,
            self._incident,
            self.on_failure,
        )
        self._fixture = FixtureState(station, changer.turn)
        for mounted in mounted_units:
            mounted.rig.performer = self._perform

    def open(self) -> None:
        """Stop the axes if they move, identify everything, await the units, and only then home."""
        self.axes.start()
        drives = self.stage.drives
        if role := next((role for role, drive in drives.items() if drive.read().moving), None):
            self._incident(f"The {role} was moving when the run began, and was stopped.")
            self.make_safe()
            if self.hazards:
                raise BenchError(f"the {role} was moving when the run began, and took no stop")
            self._stopped = False
        drivers: dict[str, Axis | Auxiliary] = {role: drive.axis for role, drive in drives.items()}
        for name, driver in (drivers | self.auxiliaries.drivers).items():
            self.instruments.append(_describe(name, self.station, driver.identify()))
        self._next_reading = self.clock.now()
        if self.chamber:
            self.chamber.start()
        self.units.connect(self.station, self._cleanup)
        self.operations.start_units()
        if self.chamber:
            self.chamber.await_earlier_return()
        self.stage.prepare()

    def park(self) -> None:
        """Return to the loading position, unless something has gone wrong."""
        if self.recorder and self.units.any_left() and not self._abort_latch.is_set():
            self.recorder, self._parking = None, True
            with suppress(NoUnitLeft):
                left_alone = FixtureState(self.station)
                Motion(self.stage, self._new_recorder("parking"), left_alone).goto(0.0, 0.0)
                if chamber := self.chamber:
                    self._operate(lambda _: chamber.wind_down())

    def make_safe(self) -> None:
        """Stop the axes, and make all else safe. It never raises: see `hazards`."""
        with self._interrupts.allowed(False):
            if self._stopped and not self.hazards:
                return
            self.hazards = self.axes.make_safe(self._make_the_rest_safe)
            self.commands.drain()
            self._stopped = True
            self._publish_motion("unknown" if self.hazards else "stopped")
            for hazard in self.hazards:
                self._operator.publish(AlarmEvent(hazard))
                self._incident(hazard)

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
        self._incident(f"The axes were paused, since {reason}. A segment under way is repeated.")
        while self.chamber and self.chamber.doubt:
            self.stage.wait(1.0)
        self.units.await_return(self.stage.wait)

    def close(self) -> None:
        self._cleanup.close()

    def _make_the_rest_safe(self) -> list[str]:
        hazards = self.commands.clear_faults()
        self.operations.finish()
        if self.chamber:
            self.chamber.finish()
        return hazards + self.auxiliaries.make_safe()

    def _perform(self, name: str, procedure: Procedure, rig: Rig) -> None:
        mounted = next(mounted for mounted in self.mounted_units if mounted.rig is rig)
        if not mounted.fault:
            self._abort_latch.check()
            _log.info("performing %s", name)
            try:
                self.recorder = self._new_recorder(name)
                self._warm_up(rig.product.warm_up)
                procedure(Motion(self.stage, self.recorder, self._fixture))
                self.recorder.finish()
                for line, route in list(self.commands.clearing):
                    self._send(line, route, None)
            except NoUnitLeft as error:
                self.on_failure(error)
            except BaseException as error:
                self.on_failure(error)
                raise
        if mounted.fault:
            self.operations.look_for_over_current()
            raise BenchError(mounted.fault)

    def _warm_up(self, seconds: float) -> None:
        if seconds and (left := self.units.started_at + seconds - self.clock.now()) > 0:
            _log.info("waiting %.0f s for the units to warm up", left)
            self.stage.wait(left, 1.0)

    def _new_recorder(self, name: str) -> Recorder:
        return Recorder(
            name, self.stage, self._settling, self.mounted_units, self._send, self._operate
        )

    def _operate(self, operation: Operation) -> None:
        try:
            self._abort_latch.check()
            self._operating = True
            operation(self.operations)
        except BaseException as error:
            self.on_failure(error)
            raise
        finally:
            self._operating = False

    def _send(self, line: str, route: Route, clear: str | None) -> None:
        try:
            self._abort_latch.check()
            self.commands.send(line, route, clear)
            self.axes.heartbeat()
        except BaseException as error:
            self.on_failure(error)
            raise

    def _ask(self, message: str, fixture: FixtureChange | None = None) -> str:
        """The operator may take any time. Nothing is polled meanwhile, so nothing may move."""
        assert self._prompt
        if moving := self.axes.monitor.moving:
            raise BenchError(f"the operator cannot be asked while the {min(moving)} is moving")
        if fixture and self.chamber:
            self.chamber.require_safe_to_open(f"the fixture must go to position {fixture.position}")
        self.axes.expect_silence()
        if not self._stopped:  # the last poll may have been of a move that has since ended
            self._publish_motion("moving" if self.axes.monitor.moving else "holding")
        return self._prompt(message, fixture)

    def _require_a_unit(self) -> None:
        if not self.units.any_left():
            raise NoUnitLeft(self.mounted_units[0].fault)

    def _on_poll(self) -> None:
        table, tilt, timed = self.stage.table, self.stage.tilt, self.stage.timed
        tilt_angle = tilt.status.position if tilt else 0.0
        for mounted in self.mounted_units:
            mounted.writer.reading(timed.read_at, table.status.position, tilt_angle, timed.timing)
            mounted.writer.check()
        monitor = self.axes.monitor
        self.axes.heartbeat()
        if monitor.moving and not self.stage.resting and self.units.are_silent():
            monitor.pause("the unit stopped sending")
        paused = monitor.paused or self.stage.resting
        self._publish_motion("paused" if paused else "moving" if monitor.moving else "holding")
        monitor.check()
        self.units.keep_up()
        if self.chamber:
            self.chamber.tick()
            # An operation records no segment, and waits for the chamber when it reads it.
            if self.chamber.doubt and not (self._operating or self.stage.resting):
                monitor.pause(self.chamber.doubt)
                monitor.check()
        # A slow instrument must not hold up the polls that watch a moving axis.
        if not monitor.moving and self.clock.now() >= self._next_reading:
            self._read_auxiliaries()

    def _read_auxiliaries(self) -> None:
        now = self.clock.now()
        self._next_reading = now + _READING_INTERVAL
        for name, values in self.auxiliaries.read().items():
            self._note_reading(name, now, values)

    def _note_reading(self, name: str, time: float, values: Mapping[str, float]) -> None:
        self._operator.publish(ReadingEvent(name, values))
        for mounted in self.mounted_units:
            mounted.writer.note("auxiliary", time=time, name=name, values=values)

    def _publish_motion(self, state: MotionState) -> None:
        angles = {role: drive.status.position for role, drive in self.stage.drives.items()}
        self._operator.publish(MotionEvent(self.clock.now(), angles, state))

    def _traffic(self, address: str, direction: str, text: str) -> None:
        _log.debug("%s %s %r", address, direction, text)
        # The chamber has its own thread, and one incident for a whole outage.
        apart = self.chamber is not None and address == self.chamber.driver.address
        if direction == "!" and not apart:
            self._incident(f"{address}: {text}")
        for mounted in self.mounted_units:
            mounted.writer.traffic(self.clock.now(), address, direction, text)
        if not apart:
            self.axes.monitor.traffic(direction)

    def _incident(self, message: str) -> None:
        self._operator.publish(IncidentEvent(self.clock.now(), message))


def _describe(name: str, station: Station, identity: str) -> Instrument:
    config = station.instruments[name]
    return Instrument(
        role=name,
        driver=config.driver,
        identity=identity,
        asset=config.asset,
        certificate=config.certificate,
        calibrated=config.calibrated.isoformat() if config.calibrated else None,
        calibration_due=config.calibration_due.isoformat() if config.calibration_due else None,
    )
