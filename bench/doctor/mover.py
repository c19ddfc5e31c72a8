"""The axes while the doctor may move them: under a run's limits, lookout and guard."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from bench.doctor.findings import Report, problem
from bench.product import Envelope
from bench.rig.drive import Drive
from bench.rig.halt import halt_for
from bench.rig.lookout import Lookout, WatchedAxis
from bench.rig.operator import tell_operator
from bench.safety.guard import Guard
from bench.safety.interrupts import Interrupts
from bench.safety.latch import Latch
from bench.safety.station_lock import lock_stems
from bench.station import Station
from instruments.clock import Clock, WallClock
from instruments.errors import MotionError
from instruments.links import Links
from instruments.motion import open_axis
from instruments.motion.drivers import driver_class

_HOMING_TIME = 180.0
_STOPPING_TIME = 60.0
_POLL = 0.1


class Mover:
    """Make one with `moving_axes`, which stops them however its block ends."""

    def __init__(self, drives: dict[str, Drive], clock: Clock, latch: Latch, guard: Guard | None):
        self.drives, self.clock, self._guard = drives, clock, guard
        self._halt = halt_for(drives, clock)
        self.lookout = Lookout(latch, self._halt, self._heartbeat)
        for role, drive in drives.items():
            drive.axis = WatchedAxis(role, drive.axis, self.lookout)

    def pause(self) -> None:
        """Call it in every wait. It raises if the motion must end."""
        self._heartbeat()
        self.lookout.check()

    def home(self) -> None:
        for drive in self.drives.values():
            drive.axis.enable()
            self.pause()
            drive.axis.home()
            self.await_rest(drive, _HOMING_TIME)

    def await_rest(self, drive: Drive, patience: float) -> None:
        deadline = self.clock.now() + patience
        while drive.read().moving:
            if self.clock.now() > deadline:
                raise MotionError(f"the {drive.role} was still moving after {patience:.0f} s")
            self.pause()
            self.clock.sleep(_POLL)
        self.lookout.moving -= {drive.role}
        self.pause()

    def make_safe(self) -> list[str]:
        """Gives a loud message for each axis that is not known to be at rest."""
        self._halt.begin()
        if self._guard:
            self._guard.beat(True, within=_STOPPING_TIME + 4 * self._halt.ramp)
        return self._halt.complete()

    def _heartbeat(self) -> None:
        if self._guard:
            self._guard.beat(bool(self.lookout.moving))


@contextmanager
def moving_axes(
    station: Station,
    envelope: Envelope,
    clock: Clock,
    latch: Latch,
    interrupts: Interrupts,
    report: Report,
) -> Iterator[Mover]:
    """The motorised axes of a station whose lock is held."""
    with interrupts.allowed(False), ExitStack() as stack:
        guard = None
        if not station.config.virtual:
            guard = stack.enter_context(Guard(station, lock_stems(station)))
            latch.fault_sources.append(guard.trouble)
            stack.callback(latch.fault_sources.remove, guard.trouble)
        links = stack.enter_context(Links(clock, lambda _, way, __: mover.lookout.traffic(way)))
        drives = {
            role: Drive(role, open_axis(a.driver, a.address, a.options, links), a, envelope, clock)
            for role, a in station.axes.items()
            if not driver_class(a.driver).manual
        }
        mover: Mover = Mover(drives, clock, latch, guard)
        stack.callback(mover.lookout.close)
        if isinstance(clock, WallClock):
            mover.lookout.start()
        try:
            with interrupts.allowed():
                yield mover
        finally:
            interrupts.defer()
            for danger in mover.make_safe():
                report.add(problem(danger))
                tell_operator(danger, alarm=True)
