"""Stops the axes from a thread of its own, when the run's thread cannot or does not yet know."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf

from bench.control.halt import Halt
from bench.control.safety.abort_latch import AbortLatch
from instruments.errors import MotionError
from instruments.motion.axis import Axis, AxisStatus

QUIET_LIMIT = 0.5
"""Seconds for which a controller, or every unit, may be silent while something moves."""

_GLANCE = 0.02


class Paused(MotionError):
    """The axes were stopped as a precaution. The motion may be taken up again."""


class MotionMonitor:
    """A thread that stops the axes when the latch is set, and pauses them on a slow reply."""

    def __init__(self, abort_latch: AbortLatch, halt: Halt, heartbeat: Callable[[], None]) -> None:
        self.abort_latch, self.halt, self.heartbeat = abort_latch, halt, heartbeat
        self.moving: frozenset[str] = frozenset()
        """The axes that have been set going, and not yet seen at rest."""
        self.paused = ""
        """Why."""
        self._locked_out = False
        self._call = ("", inf)  # the axis being spoken to, and when it is overdue
        self._starter: threading.Thread | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="motion monitor", daemon=True)

    def start(self) -> None:
        """Only for real time: a stepped clock stands still while the run waits."""
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()

    def pause(self, reason: str) -> None:
        if not self.paused:
            self.halt.begin(self.moving)
            self.paused = reason

    def check(self) -> None:
        self.abort_latch.check()
        if self.paused:
            raise Paused(self.paused)

    def lock_out(self) -> None:
        """Let no motor start until `release`, since somebody's hands are on the table."""
        # Each side marks itself before it looks at the other, so no two threads can both go on.
        self._locked_out = True
        if self.moving:
            raise MotionError(f"the {min(self.moving)} is moving, so nobody may touch the fixture")

    def release(self) -> None:
        self._locked_out = False

    def refuse_if_locked_out(self, role: str) -> None:
        if self._locked_out:
            raise MotionError(f"the {role} may not start until the operator's hands are clear")

    def traffic(self, direction: str) -> None:
        role, overdue = self._call
        if direction == "<" and overdue < inf:
            self._call = (role, time.monotonic() + QUIET_LIMIT)
        # Starting a move takes several exchanges, and a run may hang between two of them.
        if threading.current_thread() is self._starter:
            self.abort_latch.check()

    @contextmanager
    def calling(self, role: str) -> Iterator[None]:
        try:
            self._call = (role, time.monotonic() + QUIET_LIMIT)
            yield
        finally:
            self._call = ("", inf)

    @contextmanager
    def starting(self, role: str) -> Iterator[None]:
        """Around a command that sets an axis moving."""
        self.check()
        self.moving |= {role}
        self.refuse_if_locked_out(role)
        self.heartbeat()
        try:
            self._starter = threading.current_thread()
            self.halt.restarted(role)
            with self.calling(role):
                yield
        except MotionError:
            self.check()  # if our own stop overtook the command, say why that was sent
            raise
        finally:
            self._starter = None
            self.halt.restarted(role)
        self.check()

    def _watch(self) -> None:
        while not self._closing.wait(_GLANCE):
            role, overdue = self._call
            if self.abort_latch.is_set():
                self.halt.begin()
                return
            if self.moving and time.monotonic() > overdue:
                self.pause(f"the {role} did not answer for {QUIET_LIMIT:g} s")


class WatchedAxis(Axis):
    """A motorised axis, every call to which the motion monitor knows of."""

    def __init__(self, role: str, axis: Axis, motion_monitor: MotionMonitor) -> None:
        self._role, self._axis, self._motion_monitor = role, axis, motion_monitor

    def identify(self) -> str:
        return self._axis.identify()

    def enable(self) -> None:
        self._motion_monitor.check()
        self._motion_monitor.refuse_if_locked_out(self._role)
        self._axis.enable()

    def limit_homing(self, rate: float, acceleration: float) -> bool:
        return self._axis.limit_homing(rate, acceleration)

    def home(self) -> None:
        with self._motion_monitor.starting(self._role):
            self._axis.home()

    def move_to(self, position: float, rate: float, acceleration: float) -> None:
        with self._motion_monitor.starting(self._role):
            self._axis.move_to(position, rate, acceleration)

    def spin(self, rate: float, acceleration: float) -> None:
        with self._motion_monitor.starting(self._role):
            self._axis.spin(rate, acceleration)

    def stop(self) -> None:
        with self._motion_monitor.calling(self._role):
            self._axis.stop()

    def status(self) -> AxisStatus:
        with self._motion_monitor.calling(self._role):
            return self._axis.status()

    def close(self) -> None:
        self._axis.close()
