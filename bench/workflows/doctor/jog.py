"""The axes while the doctor may move them: under a run's limits, motion monitor and watchdog."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from bench.config.product import Envelope
from bench.config.station import Station
from bench.control.drive import Drive
from bench.control.safety.abort_latch import AbortLatch
from bench.control.safety.interrupts import Interrupts
from bench.control.safety.watchdog import Watchdog
from bench.control.stage import HOMING_TIME
from bench.control.supervised_axes import SupervisedAxes
from bench.core.events import AlarmEvent
from bench.workflows.doctor.findings import Report, problem
from instruments.clock import Clock
from instruments.errors import MotionError
from instruments.links import Links
from instruments.motion.drivers import driver_class

_POLL = 0.1


class Jog:
    """The doctor's own moves. Make one with `moving_axes`, which stops them however it ends."""

    def __init__(self, axes: SupervisedAxes) -> None:
        self._axes, self.drives, self.clock = axes, axes.drives, axes.clock

    def pause(self) -> None:
        """Call it in every wait. It raises if the motion must end."""
        self._axes.heartbeat()
        self._axes.monitor.check()

    def home(self, announce: Callable[[str], object]) -> None:
        for drive in self.drives.values():
            drive.axis.enable()
            self.pause()
            drive.home(announce)
            self.await_rest(drive, HOMING_TIME)

    def await_rest(self, drive: Drive, timeout: float) -> None:
        deadline = self.clock.now() + timeout
        while drive.read().moving:
            if self.clock.now() > deadline:
                raise MotionError(f"the {drive.role} was still moving after {timeout:.0f} s")
            self.pause()
            self.clock.sleep(_POLL)
        self._axes.monitor.moving -= {drive.role}
        self.pause()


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
            watchdog = stack.enter_context(Watchdog(station, abort_latch))
        links = stack.enter_context(Links(clock, lambda _, way, __: axes.monitor.traffic(way)))
        motors = {r: a for r, a in station.axes.items() if not driver_class(a.driver).manual}
        axes: SupervisedAxes = SupervisedAxes(motors, envelope, links, abort_latch, watchdog)
        stack.callback(axes.close)
        axes.start()
        try:
            with interrupts.allowed():
                yield Jog(axes)
        finally:
            interrupts.defer()
            for hazard in axes.make_safe():
                report.add(problem(hazard))
                report.operator.publish(AlarmEvent(hazard))
