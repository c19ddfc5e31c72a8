"""What the bench needs of a rate table or a tilt stage. Any driver can serve as either."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

from instruments.links import Traffic

__all__ = ["Axis", "AxisStatus", "Traffic"]


@dataclass(frozen=True)
class AxisStatus:
    """One reading of an axis: its position, and whether it is moving."""

    position: float
    """Measured angle in radians. It counts whole turns and never wraps."""
    moving: bool
    taken_between: tuple[float, float] | None = field(default=None, compare=False)
    """When the position's own query was sent and answered, if the reading took several."""


class Axis(ABC):
    """One rotary axis, in radians and seconds, positive by the right-hand rule.

    No call waits for motion: the caller polls `status` against its own deadline. A value that
    the controller cannot take raises `MotionError` and is never clipped. A dead or garbled link
    raises `LinkError`.
    """

    manual: ClassVar[bool] = False
    """True where a person turns the axis: it cannot spin, and a move returns once it is made."""

    @abstractmethod
    def identify(self) -> str:
        """The controller's model, version and serial number. Changes nothing."""

    @abstractmethod
    def enable(self) -> None:
        """Clear stale errors, check the controller's units and switch the servo on."""

    def limit_homing(self, rate: float, acceleration: float) -> bool:
        """Keep the next `home` within these. False if that cannot be promised: the run says so."""
        return self.manual or type(self).home is Axis.home

    def home(self) -> None:  # noqa: B027 - optional
        """Start a reference search, if the axis needs one before absolute moves."""

    @abstractmethod
    def move_to(self, position: float, rate: float, acceleration: float) -> None:
        """Start a move to an absolute, unwrapped position, however far away."""

    @abstractmethod
    def spin(self, rate: float, acceleration: float) -> None:
        """Start turning without end at a signed rate. Called only at rest."""

    @abstractmethod
    def stop(self) -> None:
        """Start a controlled stop. Works before `enable`, and reconnects if it must."""

    @abstractmethod
    def status(self) -> AxisStatus:
        """Read the axis. Works before `enable`; raises `MotionError` on a stall or trip.

        A fault is raised once, so that the stop which follows can be watched. Moves are then
        refused until the next `enable`.
        """

    @abstractmethod
    def close(self) -> None:
        """Release the link. Safe to call twice."""
