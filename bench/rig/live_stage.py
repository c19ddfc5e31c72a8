"""The stage of a live run: no failure gets past it unnoticed, and a paused motion is resumed."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Protocol

from bench.rig.drive import Drive
from bench.rig.lookout import Lookout, Paused
from bench.rig.motion import Action
from bench.rig.recorder import Recorder
from bench.rig.stage import GRACE, POLL, Stage
from instruments.clock import Clock
from instruments.errors import LinkError, MotionError

_MOST_PAUSES = 3
_SLOWEST_POLL = 1.0
"""The polls are also the heartbeat that the guard listens for."""


class Supervisor(Protocol):
    lookout: Lookout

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
        self._supervisor, self._lookout = supervisor, supervisor.lookout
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
            self._lookout.latch.check()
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
        raise MotionError(f"{self._lookout.paused}, {_MOST_PAUSES + 1} times in one motion")

    def _rest(self) -> None:
        lookout, reason = self._lookout, self._lookout.paused
        self.pauses += 1
        drives = [self.drives[role] for role in sorted(lookout.moving)]
        lookout.halt.begin(lookout.moving)
        for role, trouble in lookout.halt.unacknowledged().items():
            raise LinkError(f"{reason}, and the {role} then took no stop: {trouble}")
        lookout.paused = ""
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
        lookout = self._lookout
        lookout.moving = frozenset(role for role in lookout.moving if not self.drives[role].holding)
        lookout.heartbeat()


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
