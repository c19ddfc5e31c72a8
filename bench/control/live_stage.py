"""The stage of a live run: no failure gets past it unnoticed, and a paused motion is resumed."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Protocol

from bench.control.drive import Drive
from bench.control.motion import Action
from bench.control.motion_monitor import MotionMonitor, Paused
from bench.control.recorder import Recorder
from bench.control.stage import GRACE, POLL, Stage
from instruments.clock import Clock
from instruments.errors import LinkError, MotionError

_MOST_PAUSES = 3
_SLOWEST_POLL = 1.0
"""The polls are also the heartbeat that the watchdog listens for."""


class Supervisor(Protocol):
    motion_monitor: MotionMonitor

    def on_failure(self, error: BaseException) -> None:
        """Called before a procedure can catch the error."""

    def on_rest(self, reason: str) -> None:
        """The axes have been paused. Return once they may go on, or raise."""


class LiveStage(Stage):
    def __init__(
        self,
        drives: Mapping[str, Drive],
        clock: Clock,
        clock_accuracy: float,
        adaptive: bool,
        supervisor: Supervisor,
    ) -> None:
        super().__init__(drives, clock, clock_accuracy, adaptive)
        self.pauses = 0
        self.resting = False
        self._supervisor, self._motion_monitor = supervisor, supervisor.motion_monitor
        self._nested = False
        self._spin_seconds = 0.0

    def prepare(self) -> None:
        self._carry_out(super().prepare)

    def poll(self) -> None:
        self._carry_out(super().poll)

    def wait(self, seconds: float, poll: float = POLL) -> None:
        wait, end = super().wait, self.clock.now() + seconds
        self._carry_out(lambda: wait(end - self.clock.now(), min(poll, _SLOWEST_POLL)))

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
            self._motion_monitor.abort_latch.check()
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
        raise MotionError(f"{self._motion_monitor.paused}, {_MOST_PAUSES + 1} times in one motion")

    def _rest(self) -> None:
        motion_monitor, reason = self._motion_monitor, self._motion_monitor.paused
        self.pauses += 1
        drives = [self.drives[role] for role in sorted(motion_monitor.moving)]
        motion_monitor.halt.begin(motion_monitor.moving)
        for role, trouble in motion_monitor.halt.unacknowledged().items():
            raise LinkError(f"{reason}, and the {role} then took no stop: {trouble}")
        motion_monitor.paused = ""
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
        motion_monitor = self._motion_monitor
        motion_monitor.moving = frozenset(
            role for role in motion_monitor.moving if not self.drives[role].holding
        )
        motion_monitor.heartbeat()


class ResumingRecorder(Recorder):
    """Records a take afresh if the axes were paused during it."""

    _stage: LiveStage

    def take(self, label: str, meta: Mapping[str, Any], action: Action, prepare: Action) -> None:
        self._prepare = prepare
        super().take(label, meta, action, prepare)

    def _record(self, action: Action) -> dict[str, Any]:
        for attempt in range(self._header.link.repeats + 1):
            if attempt:
                self._prepare()
            pauses = self._stage.pauses
            facts = super()._record(action)
            if self._stage.pauses == pauses:
                return facts
        raise MotionError(f"{self.name}: every attempt at {self.label} had to be paused")
