"""What the drivers of remote controllers have in common."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import degrees, isfinite, radians
from typing import Generic, NoReturn, TypeVar

from instruments.errors import MotionError
from instruments.links import Link, LinkOptions, Links
from instruments.motion.axis import Axis, AxisStatus

L = TypeVar("L", bound=Link)

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?0?\d{1,2})?"  # some C libraries write 1e-005
AT_REST = 0.01
"""A measured rate below this, in deg/s, is standstill."""


def decimal(value: float) -> str:
    """Six decimals at most and never an exponent, which not every controller is known to read."""
    return f"{round(value, 6) + 0.0:.6f}".rstrip("0").rstrip(".")


class AxisOptions(LinkOptions):
    """The `options` that every driver of a remote controller takes."""

    reverse: bool = False
    """The controller counts against the right-hand rule."""


class LinkedAxis(Axis, Generic[L]):
    """The base of the drivers that reach their controller through a `Link`.

    Checks values, converts them to degrees, and lets no retry restart a stopped axis.
    """

    protocol: type[L]

    def __init__(self, address: str, options: AxisOptions, links: Links, name: str) -> None:
        self._link = links.open(self.protocol, address, options)
        self._clock = links.clock
        self._name = f"{name} at {address}"
        self._sign = -1 if options.reverse else 1
        self._enabled = False
        self._released = False
        self._stops = 0
        self._taken_between: tuple[float, float] | None = None

    @classmethod
    def check_address(cls, address: str) -> None:
        cls.protocol.check_address(address)

    @abstractmethod
    def _move_to(self, position: float, rate: float, acceleration: float) -> None:
        """The conversation that starts a move, in degrees. It may be repeated."""

    @abstractmethod
    def _spin(self, rate: float, acceleration: float) -> None:
        """The conversation that starts a spin, in degrees. It may be repeated."""

    @abstractmethod
    def _stop(self) -> None:
        """Stop through `Link.interrupt`."""

    @abstractmethod
    def _status(self) -> tuple[float, bool]:
        """The conversation that gives the position in degrees, and whether the axis is moving."""

    def status(self) -> AxisStatus:
        position, moving = self._link.transact(self._status)
        return AxisStatus(radians(self._sign * position), moving, self._taken_between)

    def move_to(self, position: float, rate: float, acceleration: float) -> None:
        if not isfinite(position):
            self._refuse(f"cannot move to {position}")
        self._check_profile(rate, acceleration)
        target = self._sign * degrees(position)
        self._start(lambda: self._move_to(target, degrees(rate), degrees(acceleration)))

    def spin(self, rate: float, acceleration: float) -> None:
        self._check_profile(abs(rate), acceleration)
        self._start(lambda: self._spin(self._sign * degrees(rate), degrees(acceleration)))

    def stop(self) -> None:
        self._stops += 1
        self._stop()

    def close(self) -> None:
        if not self._released:
            self._released = True
            self._link.release()

    @contextmanager
    def _taking_position(self) -> Iterator[None]:
        """Around the one query in `_status` that reads the position, so that it is timed alone."""
        asked = self._clock.now()
        yield
        self._taken_between = (asked, self._clock.now())

    def _start(self, conversation: Callable[[], None]) -> None:
        """Hold a conversation that sets the axis moving, unless a stop overtakes it."""
        if not self._enabled:
            self._refuse("is not enabled")
        stops = self._stops

        def unless_stopped() -> None:
            if self._stops != stops:
                self._refuse("was stopped while a move was being started")
            conversation()

        self._link.transact(unless_stopped)

    def _check_profile(self, rate: float, acceleration: float) -> None:
        # Zero means "no limit" to some controllers and "never stop" to others.
        for name, value in (("rate", degrees(rate)), ("acceleration", degrees(acceleration))):
            if not (isfinite(value) and value >= 1e-6):
                self._refuse(f"cannot take {value:g} as its {name}")

    def _refuse(self, reason: str) -> NoReturn:
        raise MotionError(f"{self._name} {reason}")

    def _fault(self, reason: str) -> NoReturn:
        self._enabled = False
        self._refuse(reason)
