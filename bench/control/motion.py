"""What a procedure can ask of the bench. Radians and seconds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from math import copysign, radians
from typing import TYPE_CHECKING, Any, Protocol

from bench.control.drive import Drive
from bench.control.fixture import SEATING_KEY, FixtureState
from bench.control.route import move_times, quickest_order
from bench.control.settling import PlainWait
from bench.control.stage import POLL, Stage
from bench.core.estimate import Array, Estimate
from instruments.errors import MotionError

if TYPE_CHECKING:
    from bench.control.rig import Rig

Action = Callable[[], object]
Evaluate = Callable[["Rig"], Mapping[str, Estimate]]
Route = str
Operation = Callable[[Any], object]
"""A function of the live bench's `Operations`."""
Pose = tuple[float, float]
"""The table's angle and the tilt."""

_LONG_DWELL = 120.0
_STEP_BACK = radians(0.5)
_NEGLIGIBLE_PLAY = 1e-4
"""Of a turn's angle."""


class SegmentSink(Protocol):
    """The side of a procedure that concerns the units: live, or in a rehearsal."""

    def take(
        self, label: str, meta: Mapping[str, Any], action: Action, prepare: Action
    ) -> None: ...

    def send(self, line: str, route: Route, clear: str | None) -> None: ...

    def operate(self, operation: Operation, seconds: float) -> None: ...

    def begin_round(self, number: int, evaluate: Evaluate | None) -> bool:
        """False if the round is not needed."""


class Motion:
    """What a procedure is given: the commands that move the bench and record segments."""

    def __init__(self, stage: Stage, recorder: SegmentSink, fixture: FixtureState) -> None:
        self._stage, self._recorder, self._fixture = stage, recorder, fixture
        self.station = fixture.station
        self._position: str | None = None
        self._recording = False

    @property
    def positions(self) -> list[str]:
        """The fixture's positions, the home position first. Empty without a fixture."""
        return list(self._fixture.positions)

    def place(self, position: str | None = None) -> None:
        """Have the operator put the fixture in a position, unless it is there. Default: home.

        A procedure begins in the home position. A change leaves both axes at 0.
        """
        if not self._fixture.is_in(position):
            if self._stage.table.rate or self._recording:
                raise MotionError("the fixture cannot be turned during a spin or a segment")
            self._stage.move(self._targets(0.0, 0.0))
            self._fixture.change_to(position)
        self._position = position

    def can_reach(self, table: float = 0.0, tilt: float = 0.0) -> bool:
        """Whether the station's travel allows that attitude."""
        if any(role not in self._stage.drives for role in self._wanted(table, tilt)):
            return False
        return all(
            self._drive(role).within_travel(position)
            for role, position in self._targets(table, tilt).items()
        )

    def can_turn(self, axis: str, start: float, angle: float) -> bool:
        """Whether the "table" or the "tilt" can go from `start` through `angle`."""
        drive = self._stage.drives.get(axis)
        if drive is None:
            return False
        first = drive.equivalent(start)
        return drive.within_travel(first) and drive.within_travel(first + angle)

    def can_spin(self, rate: float, seconds: float) -> bool:
        """Whether the table has the motor, the rate and the cable for that spin."""
        try:
            self._stage.table.run_up(rate, seconds + self._stage.table.config.settle_time + 1)
        except MotionError:
            return False
        return True

    def max_rate(self, axis: str) -> float:
        """The lower of the station's limit and the product's."""
        return self._drive(axis).max_rate

    def goto(self, table: float | None = None, tilt: float | None = None) -> None:
        """Take up an attitude, both axes at once, and wait until they have settled."""
        self.place(self._position)
        self._stage.move(self._targets(table, tilt))

    def move_by(self, axis: str, angle: float, rate: float | None = None) -> None:
        """Turn one axis through a signed angle at `rate`, and wait until it has settled."""
        self.place(self._position)
        self._stage.move({axis: self._drive(axis).position + angle}, rate)

    def now(self) -> float:
        """Seconds on the bench's clock."""
        return self._stage.clock.now()

    def wait(self, seconds: float, poll: float | None = None) -> None:
        """Let time pass, reading the axes every `poll` seconds."""
        self._stage.wait(seconds, poll or (POLL if seconds < _LONG_DWELL else 1.0))

    def idle(self, seconds: float) -> None:
        """Let a few seconds pass outside any segment. The virtual bench takes them in one step."""
        self._stage.idle(seconds)

    @contextmanager
    def spinning(self, rate: float, seconds: float) -> Iterator[None]:
        """Spin the table during the block, which the cable must allow to last `seconds`."""
        self.place(self._position)
        self._spin(rate, seconds)
        # After an exception the bench's own stop takes over: it does not wait on a dead link.
        yield
        self._stage.halt()

    def take(self, label: str, action: Action, prepare: Action = lambda: None, **meta: Any) -> None:
        """Record `action` as a segment. If its frames are spoiled, both calls are repeated."""
        self.place(self._position)
        if seating := self._fixture.seating:
            meta[SEATING_KEY] = asdict(seating)
        nested, self._recording = self._recording, True
        try:
            self._recorder.take(label, meta, action, prepare)
        finally:
            self._recording = nested

    def dwell(self, label: str, seconds: float, **meta: Any) -> None:
        """Record a rest. On an adaptive schedule it begins once the units are calm."""
        self.take(label, PlainWait(lambda: self.wait(seconds)), **meta)

    def spin(
        self, label: str, rate: float, seconds: float, poll: float | None = None, **meta: Any
    ) -> None:
        """Record `seconds` at a steady table rate, and come to rest again."""

        def run_up() -> None:
            self._stage.halt()
            self._spin(rate, seconds)

        self.take(label, lambda: self.wait(seconds, poll), run_up, **meta)
        self._stage.halt()

    def turn(
        self,
        label: str,
        start: Pose,
        axis: str,
        angle: float,
        rate: float,
        still: tuple[float, float] = (0.15, 0.15),
        **meta: Any,
    ) -> None:
        """Record a rest at `start`, a turn of one axis through a known angle, and another rest."""

        def rest_turn_rest() -> None:
            self.wait(still[0])
            self.move_by(axis, angle, rate)
            self.wait(still[1])

        def approach() -> None:
            self.goto(*start)
            self._take_up_backlash(axis, angle)

        self.take(label, rest_turn_rest, approach, axis=axis, rate=rate, **meta)

    def send(self, line: str, route: Route = "unit", clear: str | None = None) -> None:
        """Send a line to the units, or to the auxiliary instrument that `route` names.

        `clear` is the line that undoes it. Unless the procedure sends that itself, the bench does,
        however the run ends.
        """
        self.place(self._position)
        self._recorder.send(line, route, clear)

    def operate(self, operation: Operation, seconds: float = 0.0) -> None:
        """With the axes at rest, call `operation(bench)` to cycle the units' power or talk to them.

        A dry run does not call it, and counts `seconds` instead.
        """
        self._stage.halt()
        # The fixture's check moves the axes, which must not come between this and its record.
        self.place(self._position)
        self._recorder.operate(operation, seconds)

    def rounds(self, most: int, evaluate: Evaluate | None = None) -> Iterator[int]:
        """Count rounds from 0; on an adaptive schedule, only while a verdict is still open.

        `evaluate(rig)` gives the named estimates that more rounds would sharpen, from
        `rig.segments(…)`. It is called for each unit on the table.
        """
        for number in range(most):
            if not self._recorder.begin_round(number, evaluate):
                return
            yield number

    def quickest_order(self, poses: Sequence[Pose], end: Pose | None = None) -> list[int]:
        """Indices of `poses` in an order that wastes little time on moves from here to `end`."""
        return quickest_order(poses, self._stage.drives, end)

    def move_times(self, starts: Array, ends: Array) -> Array:
        """(m, n) seconds from each of (m, 2) poses to each of (n, 2)."""
        return move_times(starts, ends, self._stage.drives)

    def _take_up_backlash(self, axis: str, angle: float) -> None:
        """Step back and return, so that a turn through `angle` begins with no lost motion.

        The table, which says about which of the unit's axes a tilt turns, always comes forwards.
        """
        backs = {}
        for role, heading in {"table": 1.0, axis: copysign(1.0, angle)}.items():
            if (drive := self._stage.drives.get(role)) and not drive.manual:
                play = drive.config.accuracy.position
                back = drive.position - heading * (_STEP_BACK + 4 * play)
                matters = play > _NEGLIGIBLE_PLAY * abs(angle) and drive.heading != heading
                if matters and drive.within_travel(back):
                    backs[role] = back
        here = {role: self._drive(role).position for role in backs}
        self._stage.move(backs)
        self._stage.move(here)

    def _spin(self, rate: float, seconds: float) -> None:
        self._drive("table")
        self._stage.spin(rate, seconds)

    def _drive(self, axis: str) -> Drive:
        if axis not in self._stage.drives:
            raise MotionError(f"the station has no {axis!r} axis")
        return self._stage.drives[axis]

    def _targets(self, table: float | None, tilt: float | None) -> dict[str, float]:
        wanted = self._wanted(table, tilt)
        return {role: self._drive(role).equivalent(angle) for role, angle in wanted.items()}

    def _wanted(self, table: float | None, tilt: float | None) -> dict[str, float]:
        """An axis that the station lacks is always at 0."""
        return {
            role: angle
            for role, angle in {"table": table, "tilt": tilt}.items()
            if angle is not None and (angle or role in self._stage.drives)
        }
