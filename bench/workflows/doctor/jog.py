"""The axes while the doctor may move them: under a run's limits, motion monitor and watchdog."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from bench.config.product import Envelope
from bench.config.station import Station
from bench.control.drive import Drive
from bench.control.halt import halt_for
from bench.control.motion_monitor import MotionMonitor, WatchedAxis
from bench.control.safety.abort_latch import AbortLatch
from bench.control.safety.interrupts import Interrupts
from bench.control.safety.station_lock import lock_stems
from bench.control.safety.watchdog import Watchdog
from bench.ui.terminal.prompts import tell_operator
from bench.workflows.doctor.findings import Report, problem
from instruments.clock import Clock, WallClock
from instruments.errors import MotionError
from instruments.links import Links
from instruments.motion import open_axis
from instruments.motion.drivers import driver_class

_HOMING_TIME = 180.0
_STOPPING_TIME = 60.0
_POLL = 0.1


class Jog:
    """Make one with `moving_axes`, which stops them however its block ends."""

    def __init__(
        self,
        drives: dict[str, Drive],
        clock: Clock,
        abort_latch: AbortLatch,
        watchdog: Watchdog | None,
    ):
        self.drives, self.clock, self._watchdog = drives, clock, watchdog
        self._halt = halt_for(drives, clock)
        self.motion_monitor = MotionMonitor(abort_latch, self._halt, self._heartbeat)
        for role, drive in drives.items():
            drive.axis = WatchedAxis(role, drive.axis, self.motion_monitor)

    def pause(self) -> None:
        """Call it in every wait. It raises if the motion must end."""
        self._heartbeat()
        self.motion_monitor.check()

    def home(self) -> None:
        for drive in self.drives.values():
            drive.axis.enable()
            self.pause()
            drive.axis.home()
            self.await_rest(drive, _HOMING_TIME)

    def await_rest(self, drive: Drive, timeout: float) -> None:
        deadline = self.clock.now() + timeout
        while drive.read().moving:
            if self.clock.now() > deadline:
                raise MotionError(f"the {drive.role} was still moving after {timeout:.0f} s")
            self.pause()
            self.clock.sleep(_POLL)
        self.motion_monitor.moving -= {drive.role}
        self.pause()

    def make_safe(self) -> list[str]:
        """Gives a loud message for each axis that is not known to be at rest."""
        self._halt.begin()
        if self._watchdog:
            self._watchdog.beat(True, within=_STOPPING_TIME + 4 * self._halt.ramp)
        return self._halt.complete()

    def _heartbeat(self) -> None:
        if self._watchdog:
            self._watchdog.beat(bool(self.motion_monitor.moving))


@contextmanager
def moving_axes(
    station: Station,
    envelope: Envelope,
    clock: Clock,
    abort_latch: AbortLatch,
    interrupts: Interrupts,
    report: Report,
) -> Iterator[Jog]:
    """The motorised axes of a station whose lock is held."""
    with interrupts.allowed(False), ExitStack() as stack:
        watchdog = None
        if not station.config.virtual:
            watchdog = stack.enter_context(Watchdog(station, lock_stems(station)))
            abort_latch.fault_sources.append(watchdog.trouble)
            stack.callback(abort_latch.fault_sources.remove, watchdog.trouble)
        links = stack.enter_context(
            Links(clock, lambda _, way, __: jog.motion_monitor.traffic(way))
        )
        drives = {
            role: Drive(role, open_axis(a.driver, a.address, a.options, links), a, envelope, clock)
            for role, a in station.axes.items()
            if not driver_class(a.driver).manual
        }
        jog: Jog = Jog(drives, clock, abort_latch, watchdog)
        stack.callback(jog.motion_monitor.close)
        if isinstance(clock, WallClock):
            jog.motion_monitor.start()
        try:
            with interrupts.allowed():
                yield jog
        finally:
            interrupts.defer()
            for hazard in jog.make_safe():
                report.add(problem(hazard))
                tell_operator(hazard, alarm=True)
