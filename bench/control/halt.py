"""Stops axes whatever state they are in, and confirms that they came to rest."""

import threading
import time
from collections.abc import Iterable, Mapping
from math import radians
from typing import TYPE_CHECKING

from instruments.clock import Clock
from instruments.errors import MotionError
from instruments.motion.axis import Axis

if TYPE_CHECKING:
    from bench.control.drive import Drive

TIMEOUT = 5.0
"""Wall seconds for which a stop that is not acknowledged is sent again."""

_RETRY_PAUSE = 0.1
_STUCK_DRIVER = 10.0
_POLL = 0.05
_GRACE = 5.0


class _Stop(threading.Thread):
    """Each axis has its own, so that one dead link does not keep the other axis turning."""

    def __init__(self, axis: Axis, timeout: float) -> None:
        super().__init__(name="stop", daemon=True)
        self._axis, self._deadline = axis, time.monotonic() + timeout
        self._error = "its driver does not return"

    def run(self) -> None:
        while True:
            try:
                self._axis.stop()
            except Exception as error:
                self._error = str(error) or type(error).__name__
            else:
                self._error = ""
                return
            if time.monotonic() > self._deadline:
                return
            time.sleep(_RETRY_PAUSE)

    def outcome(self) -> str:
        """Empty if the stop was acknowledged."""
        self.join(max(self._deadline + _STUCK_DRIVER - time.monotonic(), 0.0))
        return self._error


class Halt:
    """Sends stops to a set of axes until each is acknowledged."""

    def __init__(
        self, axes: Mapping[str, Axis], clock: Clock, ramp: float, timeout: float | None = None
    ) -> None:
        """`ramp` is the longest that an axis may need to brake, in seconds."""
        self.ramp = ramp
        self._axes, self._clock = axes, clock
        self._timeout = TIMEOUT if timeout is None else timeout
        self._stops: list[tuple[str, _Stop]] = []
        self._covered: set[str] = set()
        self._lock = threading.Lock()

    def begin(self, roles: Iterable[str] | None = None) -> None:
        """Send the stops without waiting, from any thread. One is enough for each motion."""
        with self._lock:
            for role in self._axes if roles is None else roles:
                if role not in self._covered:
                    stop = _Stop(self._axes[role], self._timeout)
                    stop.start()
                    self._stops.append((role, stop))
                    self._covered.add(role)

    def restarted(self, role: str) -> None:
        """The axis has been given a command that the stops so far may not cover."""
        with self._lock:
            self._covered.discard(role)

    def unacknowledged(self) -> dict[str, str]:
        """Wait for the stops under way. Gives the error of each axis's last one."""
        with self._lock:
            stops, self._stops, self._covered = self._stops, [], set()
        outcomes = {role: stop.outcome() for role, stop in stops}
        return {role: error for role, error in outcomes.items() if error}

    def complete(self) -> list[str]:
        """Stop every axis. Returns a loud message for each that is not known to be at rest."""
        self.begin()
        errors = self.unacknowledged()
        for role in [role for role in self._axes if role not in errors]:
            if self._await_rest(role):
                # Another program, or a command in flight, may have started it again.
                self.begin([role])
                if why := self.unacknowledged().get(role) or self._await_rest(role):
                    errors[role] = why
        return [f"THE {role.upper()} MAY STILL BE MOVING: {why}" for role, why in errors.items()]

    def _await_rest(self, role: str) -> str:
        deadline = self._clock.now() + 2 * self.ramp + _GRACE
        while self._clock.now() <= deadline:
            try:
                if not self._axes[role].status().moving:
                    return ""
            except MotionError:
                pass  # a driver reports each fault once; the next reading tells
            except Exception as error:
                return str(error) or type(error).__name__
            self._clock.sleep(_POLL)
        return "it does not come to rest"


def halt_for(drives: Mapping[str, "Drive"], clock: Clock) -> Halt:
    # An axis that was found moving may be turning as fast as the station allows.
    ramp = max((radians(d.config.max_rate) / d.acceleration for d in drives.values()), default=0.0)
    return Halt({role: drive.axis for role, drive in drives.items()}, clock, ramp)


def stop_axes(drives: Mapping[str, "Drive"], clock: Clock) -> list[str]:
    """Returns a loud message for each axis that is not known to be at rest."""
    for drive in drives.values():
        drive.abandon()
    return halt_for(drives, clock).complete()
