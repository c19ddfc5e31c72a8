"""What a procedure can ask of the bench. Radians and seconds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Protocol

from bench.control.drive import Drive
from bench.control.route import quickest_order
from bench.control.stage import POLL, Stage
from bench.core.estimate import Estimate
from instruments.errors import MotionError

if TYPE_CHECKING:
    from bench.control.rig import Rig

Action = Callable[[], object]
Evaluate = Callable[["Rig"], Mapping[str, Estimate]]
Route = str
Pose = tuple[float, float]
"""The table's angle and the tilt."""

_LONG_DWELL = 120.0


class SegmentSink(Protocol):
    """The side of a procedure that concerns the units: live, or in a rehearsal."""

    def take(
        self, label: str, meta: Mapping[str, Any], action: Action, prepare: Action
    ) -> None: ...

    def send(self, line: str, route: Route, clear: str | None) -> None: ...

    def begin_round(self, number: int, evaluate: Evaluate | None) -> bool:
        """False if the round is not needed."""


class Motion:
    """What a procedure is given: the commands that move the bench and record segments."""

    def __init__(self, stage: Stage, recorder: SegmentSink) -> None:
        self._stage, self._recorder = stage, recorder

    def can_reach(self, table: float = 0.0, tilt: float = 0.0) -> bool:
        """Whether the station's travel allows that attitude."""
        if self._stage.tilt is None and tilt:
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

    def max_rate(self, axis: str) -> float:
        """The lower of the station's limit and the product's."""
        return self._drive(axis).max_rate

    def goto(self, table: float | None = None, tilt: float | None = None) -> None:
        """Take up an attitude, both axes at once, and wait until they have settled."""
        self._stage.move(self._targets(table, tilt))

    def move_by(self, axis: str, angle: float, rate: float | None = None) -> None:
        """Turn one axis through a signed angle at `rate`, and wait until it has settled."""
        self._stage.move({axis: self._drive(axis).position + angle}, rate)

    def wait(self, seconds: float, poll: float | None = None) -> None:
        """Let time pass, reading the axes every `poll` seconds."""
        self._stage.wait(seconds, poll or (POLL if seconds < _LONG_DWELL else 1.0))

    @contextmanager
    def spinning(self, rate: float, seconds: float) -> Iterator[None]:
        """Spin the table during the block, which the cable must allow to last `seconds`."""
        self._stage.spin(rate, seconds)
        # After an exception the bench's own stop takes over: it does not wait on a dead link.
        yield
        self._stage.halt()

    def take(self, label: str, action: Action, prepare: Action = lambda: None, **meta: Any) -> None:
        """Record `action` as a segment. If its frames are spoiled, both calls are repeated."""
        self._recorder.take(label, meta, action, prepare)

    def dwell(self, label: str, seconds: float, **meta: Any) -> None:
        self.take(label, lambda: self.wait(seconds), **meta)

    def spin(
        self, label: str, rate: float, seconds: float, poll: float | None = None, **meta: Any
    ) -> None:
        """Record `seconds` at a steady table rate, and come to rest again."""

        def run_up() -> None:
            self._stage.halt()
            self._stage.spin(rate, seconds)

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

        self.take(label, rest_turn_rest, lambda: self.goto(*start), axis=axis, rate=rate, **meta)

    def send(self, line: str, route: Route = "unit", clear: str | None = None) -> None:
        """Send a line to the units, or to the auxiliary instrument that `route` names.

        `clear` is the line that undoes it. Unless the procedure sends that itself, the bench does,
        however the run ends.
        """
        self._recorder.send(line, route, clear)

    def rounds(self, most: int, evaluate: Evaluate | None = None) -> Iterator[int]:
        """Count rounds from 0; on an adaptive schedule, only while a verdict is still open.

        `evaluate(rig)` gives the named estimates that more rounds would sharpen, from
        `rig.segments(…)`. It is called for each unit on the table.
        """
        for number in range(most):
            if not self._recorder.begin_round(number, evaluate):
                return
            yield number

    def quickest_order(self, poses: Sequence[Pose]) -> list[int]:
        """Indices of `poses` in an order that wastes little time on moves from here."""
        return quickest_order(poses, self._stage.drives)

    def _drive(self, axis: str) -> Drive:
        if axis not in self._stage.drives:
            raise MotionError(f"the station has no {axis!r} axis")
        return self._stage.drives[axis]

    def _targets(self, table: float | None, tilt: float | None) -> dict[str, float]:
        wanted = {"table": table, "tilt": None if self._stage.tilt is None and not tilt else tilt}
        return {
            role: self._drive(role).equivalent(angle)
            for role, angle in wanted.items()
            if angle is not None
        }
