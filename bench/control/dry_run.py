"""Walks through a product's motions with ideal axes: nothing moves, and every limit is checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import copysign
from typing import Any

from bench.config.product import Product
from bench.config.station import Station
from bench.control.auxiliaries import UNIT, missing_auxiliary
from bench.control.drive import Drive
from bench.control.fixture import FixtureState
from bench.control.motion import Action, Evaluate, Motion, Operation, Route
from bench.control.position_probe import probe
from bench.control.settling import USUAL_SETTLING
from bench.control.stage import Stage
from bench.maths.rig_geometry import FixturePosition
from instruments.errors import BenchError, InputError
from instruments.motion.axis import Axis, AxisStatus


@dataclass(frozen=True)
class DryRunSegment:
    """A segment that a procedure would record."""

    round: int
    label: str
    seconds: float
    table: tuple[float, float]
    tilt: tuple[float, float]
    table_rate: float
    meta: Mapping[str, Any]


@dataclass
class DryRun:
    """What one procedure would do, in all its rounds."""

    takes: list[DryRunSegment] = field(default_factory=list)
    rounds: list[float] = field(default_factory=list)
    """The table time of each round."""
    fixture_changes: list[int] = field(default_factory=list)
    """For each time that the operator is asked to turn the fixture, the round."""


def dry_run_procedures(product: Product, station: Station) -> dict[str, DryRun]:
    """Raises InputError if the product asks for something that this station must refuse."""
    clock, header = _CountingClock(), product.header
    drives = {
        role: Drive(role, _IdealAxis(clock), config, header.envelope, clock)
        for role, config in station.axes.items()
    }
    stage = Stage(drives, clock, station.config.site.clock_accuracy, header.schedule == "adaptive")
    stage.note_settling(USUAL_SETTLING, drives)
    stage.prepare()
    results = {}

    def turn_fixture(position: FixturePosition, previous: FixturePosition | None) -> int:
        assert station.config.fixture
        if previous:
            clock.sleep(station.config.fixture.change_time)
            script.note_fixture_change()
        probe(Motion(stage, _Script(stage, station), FixtureState(station)), product)
        return 0

    fixture = FixtureState(station, turn_fixture)
    for key, section in product.sections.items():
        try:
            section.check_station(product, station)
            for name, procedure in section.procedures(product).items():
                script = _Script(stage, station)
                clock.sleep(max(product.warm_up - clock.now(), 0.0))
                procedure(Motion(stage, script, fixture))
                results[name] = script.finish()
        except (BenchError, ValueError) as error:
            raise InputError(f"{product.path}: {key}: on {station.path}, {error}") from None
    return results


class _Script:
    def __init__(self, stage: Stage, station: Station) -> None:
        self._stage, self._station = stage, station
        self._result = DryRun()
        self._round_began = stage.clock.now()

    def take(self, label: str, meta: Mapping[str, Any], action: Action, prepare: Action) -> None:
        prepare()
        stage = self._stage
        start, (table, tilt) = stage.clock.now(), stage.pose
        action()
        self._result.takes.append(
            DryRunSegment(
                len(self._result.rounds),
                label,
                stage.clock.now() - start,
                (table, stage.pose[0]),
                (tilt, stage.pose[1]),
                stage.table.rate,
                meta,
            )
        )

    def note_fixture_change(self) -> None:
        self._result.fixture_changes.append(len(self._result.rounds))

    def send(self, line: str, route: Route, clear: str | None) -> None:
        if route != UNIT and route not in self._station.auxiliaries:
            raise ValueError(missing_auxiliary(route))

    def operate(self, operation: Operation, seconds: float) -> None:
        self._stage.wait(seconds)

    def begin_round(self, number: int, evaluate: Evaluate | None) -> bool:
        if number:
            self.finish()
        return True

    def finish(self) -> DryRun:
        now = self._stage.clock.now()
        self._result.rounds.append(now - self._round_began)
        self._round_began = now
        return self._result


class _CountingClock:
    def __init__(self) -> None:
        self._time = 0.0

    def now(self) -> float:
        return self._time

    def sleep(self, seconds: float) -> None:
        self._time += seconds


class _IdealAxis(Axis):
    """It is wherever it was sent; the stage itself waits out each move's time."""

    def __init__(self, clock: _CountingClock) -> None:
        self._clock = clock
        self._position = self._rate = self._since = 0.0
        self._acceleration = 1.0

    def identify(self) -> str:
        return "dry run"

    def enable(self) -> None:
        pass

    def move_to(self, position: float, rate: float, acceleration: float) -> None:
        self._position = position

    def spin(self, rate: float, acceleration: float) -> None:
        self._rate, self._acceleration, self._since = rate, acceleration, self._clock.now()

    def stop(self) -> None:
        braking = copysign(self._rate**2 / (2 * self._acceleration), self._rate)
        self._position, self._rate = self.status().position + braking, 0.0

    def status(self) -> AxisStatus:
        elapsed = self._clock.now() - self._since
        ramp = min(elapsed, abs(self._rate) / self._acceleration)
        turned = copysign(self._acceleration * ramp**2 / 2, self._rate)
        return AxisStatus(self._position + turned + self._rate * (elapsed - ramp), bool(self._rate))

    def close(self) -> None:
        pass
