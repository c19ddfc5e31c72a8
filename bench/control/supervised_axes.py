"""The safety wiring around a station's axes, the same for a run and for the doctor."""

from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack

from bench.config.product import Envelope
from bench.config.station import AxisConfig, Station
from bench.control.drive import Drive
from bench.control.halt import halt_for
from bench.control.motion_monitor import MotionMonitor, WatchedAxis
from bench.control.safety.abort_latch import AbortLatch
from bench.control.safety.interrupts import Interrupts
from bench.control.safety.station_lock import StationLock
from bench.control.safety.watchdog import Watchdog
from instruments.clock import WallClock
from instruments.links import Links
from instruments.motion import open_axis

_STOPPING_TIME = 60.0
"""The watchdog's time once the stops are out, which allows for waiting on a dead link."""


def hold_station(
    station: Station,
    purpose: str,
    abort_latch: AbortLatch,
    interrupts: Interrupts,
    stack: ExitStack,
    unattended: bool = False,
) -> StationLock:
    """Take the station until `stack` closes. A signal or `gyrobench stop` then sets the latch."""
    lock = stack.enter_context(StationLock(station, purpose, unattended))
    abort_latch.abort_sources += [lock.stop_request, interrupts.pending]
    return lock


class SupervisedAxes:
    """Axes under their limits, the motion monitor and, on a real station, the watchdog."""

    def __init__(
        self,
        axes: Mapping[str, AxisConfig],
        envelope: Envelope,
        links: Links,
        abort_latch: AbortLatch,
        watchdog: Watchdog | None,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        """`check` is called at every heartbeat, and raises if the motion must end."""
        self.clock, self._watchdog, self._check = links.clock, watchdog, check
        self.clearing: Collection[tuple[str, str]] = ()
        """The (line, route) that would undo each fault now injected."""
        self.idle_timeout: Callable[[], float | None] = lambda: None
        """The seconds within which a heartbeat is due even at rest, as with a chamber in use."""
        self.drives = {
            role: Drive(role, open_axis(*config.connection, links), config, envelope, self.clock)
            for role, config in axes.items()
        }
        self._halt = halt_for(self.drives, self.clock)
        self.monitor = MotionMonitor(abort_latch, self._halt, self.heartbeat)
        for role, drive in self.drives.items():
            if not drive.manual:
                drive.axis = WatchedAxis(role, drive.axis, self.monitor)

    def start(self) -> None:
        if isinstance(self.clock, WallClock):
            self.monitor.start()

    def close(self) -> None:
        self.monitor.close()

    def heartbeat(self) -> None:
        self._check()
        if self.monitor.moving or self.clearing:
            self._beat(True)
        else:
            self._beat(bool(within := self.idle_timeout()), within)

    def expect_silence(self) -> None:
        """Every motor is at rest, and the next heartbeat may take any time."""
        self._beat(False)

    def make_safe(self, meanwhile: Callable[[], list[str]] = list) -> list[str]:
        """Stop the axes, and do `meanwhile` as they brake. Gives a loud message for each hazard."""
        self._halt.begin()
        for drive in self.drives.values():
            drive.abandon()
        self._beat(True, _STOPPING_TIME + 4 * self._halt.ramp)
        others = meanwhile()
        hazards = self._halt.complete() + others
        self.monitor.moving, self.monitor.paused = frozenset(), ""
        self._beat(False)
        return hazards

    def _beat(self, moving: bool, within: float | None = None) -> None:
        if self._watchdog:
            self._watchdog.beat(moving, self.clearing, within)
