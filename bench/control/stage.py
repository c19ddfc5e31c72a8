"""Both axes together. Every wait polls them, and has a deadline."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import degrees, inf

from bench.control.absent_table import absent_table
from bench.control.drive import Drive
from instruments.clock import Clock
from instruments.errors import MotionError

POLL = 0.25
_CLOSE_POLL = 0.04
_STEADY_POLLS = 3
_SETTLED_SHARE = 0.25
"""An axis has settled once it stays within this share of its position tolerance."""
_RESTS_REMEMBERED = 8
_IDLE_SHARE, _LONGEST_UNREAD = 0.1, 0.6
"""While one axis moves, one that holds gets this share of a slow link's time, within that limit."""
_FRESH = 0.01
GRACE = 5.0
HOMING_TIME = 180.0
_INSTANT = 1e-9


class Stage:
    """The table and the tilt axis, moved together."""

    def __init__(
        self, drives: Mapping[str, Drive], clock: Clock, clock_accuracy: float, adaptive: bool
    ) -> None:
        self.drives, self.clock = drives, clock
        self.table, self.tilt = drives.get("table") or absent_table(clock), drives.get("tilt")
        self._clock_accuracy, self._adaptive = clock_accuracy, adaptive
        self.pauses = 0
        """How often a motion has been stopped as a precaution, and taken up again."""
        self.on_poll: list[Callable[[], None]] = []
        self.announce: Callable[[str], object] = lambda text: None
        """Tells the operator what must be known before a motion."""
        self.stopped_at, self.settle_time = -inf, 0.0
        """When the last move ended, and the `settle_time` of its axes."""
        self._stopped: Sequence[Drive] = ()
        self._settling = {role: deque[float](maxlen=_RESTS_REMEMBERED) for role in drives}
        self._polled_at, self._poll_time = -inf, 0.0

    @property
    def pose(self) -> tuple[float, float]:
        """The table's angle and the tilt: as demanded, or as last read while spinning."""
        return self.table.position, self.tilt.position if self.tilt else 0.0

    @property
    def timed(self) -> Drive:
        """The axis by whose query a poll is timed: the table, unless only the tilt moves."""
        tilting = self.tilt and not self.tilt.holding and not self.table.status.moving
        return self.tilt if self.tilt and tilting else self.table

    def note_settling(self, seconds: float, roles: Iterable[str] | None = None) -> None:
        """The units took this long to become calm after the last move, or after one of `roles`."""
        for role in roles or [drive.role for drive in self._stopped]:
            self._settling[role].append(seconds)

    def prepare(self) -> None:
        """Switch the servos on and find their references."""
        drives = _hands_first(self.drives.values())
        for drive in drives:
            drive.axis.enable()
        for drive in drives:
            drive.home(self.announce)
        self._come_to_rest(drives, 0.0, HOMING_TIME)

    def poll(self) -> None:
        began, moving = self.clock.now(), not all(each.holding for each in self.drives.values())
        for drive in self.drives.values():
            unread = min(drive.read_time / _IDLE_SHARE, _LONGEST_UNREAD)
            if not (moving and drive.holding and began - drive.read_at < unread):
                drive.read()
        if "table" not in self.drives:
            self.table.read()
        self._polled_at = self.clock.now()
        self._poll_time = self._polled_at - began
        # Listeners first, so that the reading that shows a fault is on the record.
        for listener in self.on_poll:
            listener()
        for drive in self.drives.values():
            drive.verify(POLL)

    def refresh(self) -> None:
        """Poll, unless a slow poll has only just ended."""
        if not self.clock.now() - self._polled_at < _FRESH < self._poll_time:
            self.poll()

    def wait(self, seconds: float, poll: float = POLL) -> None:
        if self.table.rate:
            poll = min(poll, POLL)
        end = self.clock.now() + seconds
        while (left := end - self.clock.now()) > _INSTANT:
            self.clock.sleep(max(min(left, poll - self._poll_time), 0.0))
            self.poll()

    def idle(self, seconds: float) -> None:
        """Wait at rest, through a time of which no segment is recorded."""
        self.wait(seconds, 1.0)

    def move(self, targets: Mapping[str, float], rate: float | None = None) -> None:
        """Move the axes together to absolute positions, and wait until they have settled."""
        moving = {
            self.drives[role]: target
            for role, target in targets.items()
            if abs(target - self.drives[role].position) > 1e-9
        }
        for drive, target in moving.items():
            drive.check_move(target, rate)
            if drive.manual and self.table.rate:
                raise MotionError(f"the {drive.role} cannot be set by hand while the table spins")
        if moving:
            expected = max(drive.move_to(moving[drive], rate) for drive in _hands_first(moving))
            self._come_to_rest(list(moving), expected, expected + GRACE)

    def spin(self, rate: float, seconds: float) -> None:
        """Bring the table up to `rate`, with room in its cable wrap for `seconds` of it."""
        settle = self.table.config.settle_time
        start = self.table.run_up(rate, seconds + settle + 3 * (POLL + self._poll_time))
        if start is not None:
            self.move({"table": start})
        self.wait(self.table.spin(rate) + settle)
        self.table.hold_rate(self._clock_accuracy)

    def halt(self) -> None:
        if self.table.rate:
            expected = self.table.stop()
            self._come_to_rest([self.table], expected, expected + GRACE)

    def _come_to_rest(self, drives: Sequence[Drive], expected: float, timeout: float) -> None:
        if expected > _INSTANT:
            self.wait(expected)
        else:
            self.poll()
        deadline = self.clock.now() + timeout
        while busy := [drive.role for drive in drives if drive.status.moving]:
            if self.clock.now() > deadline:
                raise MotionError(f"the {busy[0]} was still moving {timeout:.0f} s too late")
            self.wait(_CLOSE_POLL)
        self._settle(drives)
        for drive in drives:
            drive.hold()

    def _settling_time(self, drive: Drive) -> float:
        """Its `settle_time`, until the units have shown how long they need after its moves."""
        seen = sorted(self._settling[drive.role])
        return seen[3 * len(seen) // 4] if seen and self._adaptive else drive.config.settle_time

    def _settle(self, drives: Sequence[Drive]) -> None:
        """Wait out the settling time, and until the read-back is steady."""
        settle_time = max((drive.config.settle_time for drive in drives), default=0.0)
        self.stopped_at, self.settle_time, self._stopped = self.clock.now(), settle_time, drives
        earliest = self.stopped_at + max(map(self._settling_time, drives), default=0.0)
        deadline = self.stopped_at + 2 * settle_time + GRACE
        recent: dict[Drive, list[float]] = {drive: [] for drive in drives}
        while True:
            for drive, positions in recent.items():
                positions[:] = [*positions[1 - _STEADY_POLLS :], drive.status.position]
            overdue = self.clock.now() > self.stopped_at + settle_time
            restless = [each for each in drives if not _is_steady(each, recent[each], overdue)]
            if not restless and self.clock.now() >= earliest - 1e-9:
                return
            if restless and self.clock.now() > deadline:
                drive = restless[0]
                raise MotionError(
                    f"the {drive.role} did not settle: it reads "
                    f"{degrees(drive.status.position):.4f} deg for {degrees(drive.position):.4f}"
                )
            self.wait(_CLOSE_POLL if restless else min(earliest - self.clock.now(), POLL))


def _hands_first(drives: Iterable[Drive]) -> list[Drive]:
    """No motor starts until the operator has let go."""
    return sorted(drives, key=lambda drive: not drive.manual)


def _is_steady(drive: Drive, positions: Sequence[float], overdue: bool) -> bool:
    """A servo that hunts is never still, so in the end it need only stay within its tolerance."""
    if len(positions) < _STEADY_POLLS:
        return False
    spread = drive.tolerance * (1.0 if overdue else _SETTLED_SHARE)
    middle = (max(positions) + min(positions)) / 2
    return (
        max(positions) - min(positions) <= spread
        and abs(middle - drive.position) <= drive.tolerance / 2
    )
