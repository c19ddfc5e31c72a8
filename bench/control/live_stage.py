"""The stage of a live run: no failure gets past it unnoticed, and a paused motion is resumed."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Protocol

from bench.control.drive import Drive
from bench.control.motion_monitor import MotionMonitor, Paused
from bench.control.stage import GRACE, POLL, Stage
from instruments.clock import Clock
from instruments.errors import LinkError, MotionError
from instruments.virtual.clock import SteppedClock

_MOST_PAUSES = 3
_SLOWEST_POLL = 1.0
"""The polls are also the heartbeat that the watchdog listens for."""


class Supervisor(Protocol):
    """Whoever answers for the bench when a motion fails or is paused."""

    def on_failure(self, error: BaseException) -> None:
        """Called before a procedure can catch the error."""

    def on_rest(self, reason: str) -> None:
        """The axes have been paused. Return once they may go on, or raise."""


class LiveStage(Stage):
    """A stage that reports every failure to its supervisor, and resumes a paused motion."""

    def __init__(
        self,
        drives: Mapping[str, Drive],
        clock: Clock,
        clock_accuracy: float,
        adaptive: bool,
        monitor: MotionMonitor,
        supervisor: Supervisor,
    ) -> None:
        super().__init__(drives, clock, clock_accuracy, adaptive)
        self.resting = False
        self._supervisor, self._monitor = supervisor, monitor
        self._nested = False
        self._spin_seconds = 0.0

    def prepare(self) -> None:
        self._carry_out(super().prepare)

    def poll(self) -> None:
        self._carry_out(super().poll)

    def wait(self, seconds: float, poll: float = POLL) -> None:
        wait, end = super().wait, self.clock.now() + seconds
        self._carry_out(lambda: wait(end - self.clock.now(), min(poll, _SLOWEST_POLL)))

    def idle(self, seconds: float) -> None:
        """No watchdog listens on a stepped clock, so there one poll will do for all of it."""
        if not isinstance(clock := self.clock, SteppedClock) or self._monitor.moving:
            return super().idle(seconds)
        end = clock.now() + seconds

        def stride() -> None:
            clock.sleep(end - clock.now(), seconds)
            self.poll()

        return self._carry_out(stride)

    def move(self, targets: Mapping[str, float], rate: float | None = None) -> None:
        self._carry_out(partial(super().move, targets, rate))

    def spin(self, rate: float, seconds: float) -> None:
        self._spin_seconds = seconds
        self._carry_out(partial(super().spin, rate, seconds))

    def halt(self) -> None:
        self._carry_out(super().halt, keep_spinning=False)

    def _carry_out(self, action: Callable[[], None], keep_spinning: bool = True) -> None:
        if self._nested:
            return action()
        try:
            self._nested = True
            self._monitor.abort_latch.check()
            self._despite_pauses(action, self.table.rate if keep_spinning else 0.0)
            self._note_rest()
        except BaseException as error:
            self._supervisor.on_failure(error)
            raise
        finally:
            self._nested = False
        return None

    def _despite_pauses(self, action: Callable[[], None], spin: float) -> None:
        for attempt in range(_MOST_PAUSES + 1):
            try:
                if attempt:
                    self._rest()
                    if spin:
                        super().spin(spin, self._spin_seconds)
                return action()
            except Paused:
                continue
        raise MotionError(f"{self._monitor.paused}, {_MOST_PAUSES + 1} times in one motion")

    def _rest(self) -> None:
        monitor, reason = self._monitor, self._monitor.paused
        self.pauses += 1
        drives = [self.drives[role] for role in sorted(monitor.moving)]
        monitor.halt.begin(monitor.moving)
        for role, error in monitor.halt.unacknowledged().items():
            raise LinkError(f"{reason}, and the {role} then took no stop: {error}")
        monitor.paused = ""
        try:
            self.resting = True
            if drives:
                ramp = max(drive.abandon() for drive in drives)
                self._come_to_rest(drives, 0.0, 2 * ramp + GRACE)
            self._note_rest()
            self._supervisor.on_rest(reason)
        finally:
            self.resting = False

    def _note_rest(self) -> None:
        monitor = self._monitor
        monitor.moving = frozenset(role for role in monitor.moving if not self.drives[role].holding)
        monitor.heartbeat()
